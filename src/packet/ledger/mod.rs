//! The record of a reception: which packets of each transmission arrived, failed, came twice or are missing.

mod arrivals;
mod number_set;
mod unnamed;

use std::ops::Range;
use std::sync::OnceLock;

pub(super) use self::arrivals::Arrivals;
use self::arrivals::MOST_GAPS;
use self::number_set::unwrapped;
use self::unnamed::Unnamed;
use super::format::{Signature, Transmission};
use super::{BitErrors, Fault, Packet};
use crate::measure::{Measure, Tallies, Tally};

/// Past this many transmissions, only the counts of the smallest are kept. An assembler may have two files open for each.
const MOST_TRANSMISSIONS: usize = 64;

/// Keeps count of packets, and of those that are missing. A packet may come late or several times.
#[derive(Clone, Debug, Default)]
pub struct Ledger {
    intact: u64,
    failed: u64,
    duplicates: u64,
    bytes: u64,
    transmissions: Vec<Arrivals>,
    /// The transmission of the latest packet that told its own.
    current: usize,
    /// The numbers that damaged packets of format 2 have shown to be missing since then.
    unplaced: Range<u64>,
    forgotten: Forgotten,
    unnamed: Unnamed,
    /// Worked out when they are asked for.
    gaps: OnceLock<Vec<Range<u64>>>,
    has_ended: bool,
    mismatch: Option<String>,
    /// Those of the intact packets, each once.
    signatures: Vec<Signature>,
    snr_sum: f64,
    carrier_offset_sum: f64,
    passes: u64,
    errors: BitErrors,
}

/// The transmissions of which only counts are kept.
#[derive(Clone, Debug, Default)]
struct Forgotten {
    transmissions: u64,
    missing: u64,
    gaps: Vec<Range<u64>>,
    has_unfinished: bool,
}

/// Where the payloads belong that have neither arrived nor been repaired before.
pub(super) struct NewPayloads {
    pub(super) transmission: Transmission,
    /// That of the packet itself, unless it is damaged or brings nothing new.
    pub(super) number: Option<u64>,
    /// The numbers and payloads of the last duplicates, if this packet shows that they were none.
    pub(super) renumbered: Vec<(u64, Vec<u8>)>,
}

impl Ledger {
    /// Counts the next packet.
    pub fn record(&mut self, packet: &Packet) {
        self.make_room_for(packet, &[]);
        self.place(packet);
    }

    /// Whether the next transmission will push another out.
    pub(super) fn is_full(&self) -> bool {
        self.transmissions.len() >= MOST_TRANSMISSIONS
    }

    /// If `packet` starts one transmission too many, forgets the smallest but for those `spared`, and gives it.
    pub(super) fn make_room_for(&mut self, packet: &Packet, spared: &[Transmission]) -> Option<Transmission> {
        if !self.is_full() || self.arrivals(packet.envelope?.transmission).is_some() {
            return None;
        }
        let may_go = |transmission: Transmission| transmission.name().is_some() && !spared.contains(&transmission);
        let candidates = self.transmissions.iter().enumerate().filter(|(_, arrivals)| may_go(arrivals.transmission));
        let (smallest, _) = candidates.min_by_key(|(_, arrivals)| arrivals.arrived_packets())?;
        let arrivals = self.transmissions.remove(smallest);
        let forgotten = &mut self.forgotten;
        forgotten.transmissions += 1;
        forgotten.missing += arrivals.missing();
        forgotten.gaps.extend(arrivals.gaps().take(MOST_GAPS - forgotten.gaps.len()));
        forgotten.has_unfinished |= !arrivals.is_whole();
        Some(arrivals.transmission)
    }

    /// Counts the next packet, for which there is room, and says what is new in its transmission.
    pub(super) fn place(&mut self, packet: &Packet) -> Option<NewPayloads> {
        self.count(packet);
        if let Err(Fault::Mismatch { difference }) = &packet.outcome {
            self.mismatch = Some(difference.clone());
            return None;
        }
        let follows_a_last = std::mem::replace(&mut self.has_ended, packet.is_last);
        let (number, renumbered) = match packet.envelope {
            Some(envelope) if envelope.transmission != Transmission::Unnamed => {
                self.select(envelope.transmission);
                (self.transmissions[self.current].note_envelope(envelope, packet.payload()?.len()), Vec::new())
            }
            None if packet.format() == 2 && packet.errors.is_none() => {
                self.note_damaged(packet.sequence, follows_a_last);
                return None;
            }
            _ => {
                self.select(Transmission::Unnamed);
                self.unnamed.note_sent(packet, follows_a_last, &mut self.transmissions[self.current])
            }
        };
        self.duplicates -= renumbered.len() as u64;
        self.bytes += renumbered.iter().map(|(_, payload)| payload.len() as u64).sum::<u64>();

        let arrivals = &mut self.transmissions[self.current];
        let is_new = packet.outcome.is_ok() && !arrivals.has(number);
        match packet.payload() {
            Some(payload) if arrivals.arrived.insert(number) => self.bytes += payload.len() as u64,
            Some(_) => self.duplicates += 1,
            None => {}
        }
        Some(NewPayloads { transmission: arrivals.transmission, number: is_new.then_some(number), renumbered })
    }

    fn count(&mut self, packet: &Packet) {
        self.gaps = OnceLock::new();
        self.snr_sum += f64::from(packet.snr_db);
        self.carrier_offset_sum += f64::from(packet.carrier_offset);
        self.passes += packet.passes as u64;
        if let Some(errors) = packet.errors {
            self.errors.before_decoding += errors.before_decoding;
            self.errors.after_decoding += errors.after_decoding;
        }
        if packet.outcome.is_err() {
            self.failed += 1;
            return;
        }
        self.intact += 1;
        if !self.signatures.contains(&packet.signature) {
            self.signatures.push(packet.signature);
        }
    }

    /// A damaged packet of format 2 does not tell its transmission, so it is taken to follow the latest.
    fn note_damaged(&mut self, sequence: u16, follows_a_last: bool) {
        let open = self.transmissions.get(self.current).filter(|arrivals| arrivals.data_packets.is_none());
        let (latest, sent) = match open {
            Some(arrivals) => (arrivals.latest - arrivals.first, arrivals.sent - arrivals.first),
            None if self.transmissions.is_empty() || follows_a_last || !self.unplaced.is_empty() => (0, 0),
            None => return,
        };
        self.unplaced = sent..sent.max(unwrapped(sequence.into(), u16::BITS, latest.max(self.unplaced.end)) + 1);
    }

    /// Makes `transmission` the current one, and adds it if it is new.
    fn select(&mut self, transmission: Transmission) {
        self.unplaced = 0..0;
        self.current = self.find(transmission).unwrap_or_else(|| {
            self.transmissions.push(Arrivals::new(transmission));
            self.transmissions.len() - 1
        });
    }

    fn find(&self, transmission: Transmission) -> Option<usize> {
        self.transmissions.iter().rposition(|arrivals| arrivals.transmission == transmission)
    }

    pub(super) fn arrivals(&self, transmission: Transmission) -> Option<&Arrivals> {
        Some(&self.transmissions[self.find(transmission)?])
    }

    pub(super) fn arrivals_mut(&mut self, transmission: Transmission) -> Option<&mut Arrivals> {
        self.find(transmission).map(|place| &mut self.transmissions[place])
    }

    pub(super) fn forgotten_transmissions(&self) -> u64 {
        self.forgotten.transmissions
    }

    /// Says that the next packets come from another recording.
    pub(crate) fn start_recording(&mut self) {
        self.unnamed.start_recording();
    }

    /// Whether all transmissions without a name arrived whole, as far as that can be told.
    pub(super) fn has_whole_unnamed(&self) -> bool {
        self.arrivals(Transmission::Unnamed).is_some_and(|arrivals| self.unnamed.is_whole(arrivals))
    }

    /// Whether packets of format 1 were joined with nothing to show that they belong together.
    pub(super) fn has_doubtful_join(&self) -> bool {
        self.unnamed.has_doubtful_join()
    }

    /// How many packets of one transmission are missing, and their numbers.
    pub(super) fn missing_from(&self, transmission: Transmission) -> (u64, Vec<Range<u64>>) {
        let place = match self.find(transmission) {
            Some(place) if transmission != Transmission::Unnamed => place,
            _ => return (self.missing(), self.gaps().to_vec()),
        };
        let arrivals = &self.transmissions[place];
        let unplaced =
            if place == self.current && arrivals.data_packets.is_none() { self.unplaced.clone() } else { 0..0 };
        let count = arrivals.missing() + unplaced.end - unplaced.start;
        (count, listed_gaps(arrivals.gaps().chain([unplaced])))
    }

    /// The packets that passed their CRC.
    pub fn intact(&self) -> u64 {
        self.intact
    }

    /// The packets whose header was read, but not their payload.
    pub fn failed(&self) -> u64 {
        self.failed
    }

    /// Those of the intact packets that had arrived before.
    pub fn duplicates(&self) -> u64 {
        self.duplicates
    }

    /// The bytes of data in the intact packets, without those of duplicates.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// How many packets are missing up to the latest, whether they failed or were never seen.
    pub fn missing(&self) -> u64 {
        let open: u64 = self.transmissions.iter().map(Arrivals::missing).sum();
        self.forgotten.missing + open + self.unplaced.end - self.unplaced.start
    }

    /// Their numbers, each counted from the start of its transmission. The first 10,000 gaps are kept.
    pub fn gaps(&self) -> &[Range<u64>] {
        self.gaps.get_or_init(|| {
            let open = self.transmissions.iter().flat_map(Arrivals::gaps);
            listed_gaps(self.forgotten.gaps.iter().cloned().chain(open).chain([self.unplaced.clone()]))
        })
    }

    /// Whether the latest packet was the last of its transmission.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Whether all the data of every transmission arrived. Repair packets count for nothing here.
    pub fn is_complete(&self) -> bool {
        let is_whole = |arrivals: &Arrivals| match arrivals.transmission {
            Transmission::Unnamed => self.unnamed.is_whole(arrivals),
            _ => arrivals.is_whole(),
        };
        let is_in_doubt = self.forgotten.has_unfinished || !self.unplaced.is_empty();
        !self.transmissions.is_empty() && self.transmissions.iter().all(is_whole) && !is_in_doubt
    }

    /// What differed about the latest packet from another link, if there was one.
    pub fn mismatch(&self) -> Option<&str> {
        self.mismatch.as_deref()
    }

    /// The mean of the packets' SNRs in dB.
    pub fn snr_db(&self) -> Option<f64> {
        self.mean(self.snr_sum)
    }

    pub(crate) fn mean_carrier_offset(&self) -> Option<f64> {
        self.mean(self.carrier_offset_sum)
    }

    pub(crate) fn mean_passes(&self) -> Option<f64> {
        self.mean(self.passes as f64)
    }

    fn mean(&self, sum: f64) -> Option<f64> {
        let packets = self.intact + self.failed;
        if packets > 0 { Some(sum / packets as f64) } else { None }
    }

    /// The modes that the headers of intact packets have named.
    pub(crate) fn modes(&self) -> Vec<String> {
        self.signatures.iter().map(|signature| signature.mode_name()).filter(|name| !name.is_empty()).collect()
    }

    /// The wrong bits in all test packets.
    pub fn errors(&self) -> BitErrors {
        self.errors
    }

    /// The error rates, given how many test packets were sent.
    pub(crate) fn tallies(&self, sent: u64) -> Tallies {
        let lost = sent.saturating_sub(self.intact);
        let mut tallies = Tallies::default();
        tallies[Measure::Ber] = self.errors.after_decoding;
        tallies[Measure::Per] = Tally { errors: lost, trials: sent, groups: sent, squares: lost.into() };
        tallies
    }
}

fn listed_gaps(gaps: impl Iterator<Item = Range<u64>>) -> Vec<Range<u64>> {
    gaps.filter(|gap| !gap.is_empty()).take(MOST_GAPS).collect()
}
