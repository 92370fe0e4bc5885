//! The statistics of a reception: which packets of each transmission arrived, failed, came twice or are missing.

mod unnamed;

use std::ops::Range;
use std::sync::OnceLock;

pub(crate) use self::unnamed::MOST_REPEATS;
use self::unnamed::Unnamed;
use super::number_set::{NumberSet, unwrapped};
use super::{BitErrors, Fault, Packet};
use crate::measure::{Measure, Tallies, Tally};
use crate::packet::format::{Envelope, NUMBER_BITS, Role, Transmission};

/// Past this many gaps, later ones are counted but not listed.
const MOST_GAPS: usize = 10_000;
/// Past this many transmissions, only the counts of the smallest are kept.
const MOST_TRANSMISSIONS: usize = 256;

/// Keeps count of packets, and of those that are missing. A packet may come late or several times.
#[derive(Clone, Debug, Default)]
pub struct Ledger {
    intact: u64,
    failed: u64,
    duplicates: u64,
    bytes: u64,
    transmissions: Vec<Progress>,
    /// The transmission of the latest packet that told its own.
    current: usize,
    /// The numbers that damaged packets of format 2 have shown to be missing since then.
    unplaced: Range<u64>,
    closed: Closed,
    unnamed: Unnamed,
    /// Worked out when they are asked for.
    gaps: OnceLock<Vec<Range<u64>>>,
    has_ended: bool,
    mismatch: Option<String>,
    snr_sum: f64,
    errors: BitErrors,
}

/// How far one transmission has got.
#[derive(Clone, Debug)]
struct Progress {
    transmission: Transmission,
    arrived: NumberSet,
    latest: u64,
    /// How many packets are known to have been sent, and how many of all hold data.
    sent: u64,
    data_packets: Option<u64>,
}

/// The transmissions of which only counts are kept.
#[derive(Clone, Debug, Default)]
struct Closed {
    missing: u64,
    gaps: Vec<Range<u64>>,
    has_unfinished: bool,
}

/// Where a payload belongs.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Placement {
    pub(crate) transmission: Transmission,
    /// Unnamed transmissions are numbered as one, in the order in which they came.
    pub(crate) number: u64,
    pub(crate) is_duplicate: bool,
    /// The new numbers of the last duplicates, if this packet shows that they were none.
    pub(crate) renumbered: Vec<u64>,
}

impl Progress {
    fn missing(&self) -> u64 {
        self.sent - self.arrived.count()
    }

    fn is_whole(&self) -> bool {
        self.data_packets.is_some_and(|count| self.arrived.gaps(count).next().is_none())
    }

    fn note_sent(&mut self, number: u64, data_packets: Option<u64>) {
        self.latest = number;
        self.sent = self.sent.max(number + 1);
        self.data_packets = self.data_packets.or(data_packets);
    }
}

impl Ledger {
    /// Counts the next packet.
    pub fn record(&mut self, packet: &Packet) {
        self.place(packet);
    }

    /// Counts the next packet, and says where its payload belongs if it has one.
    pub(crate) fn place(&mut self, packet: &Packet) -> Option<Placement> {
        self.gaps = OnceLock::new();
        self.snr_sum += f64::from(packet.snr_db);
        if let Some(errors) = packet.errors {
            self.errors.before_decoding += errors.before_decoding;
            self.errors.after_decoding += errors.after_decoding;
        }
        if packet.outcome.is_ok() {
            self.intact += 1;
        } else {
            self.failed += 1;
        }
        if let Err(Fault::Mismatch { difference }) = &packet.outcome {
            self.mismatch = Some(difference.clone());
            return None;
        }
        let placement = match packet.envelope {
            Some(envelope) if envelope.transmission != Transmission::Unnamed => Some(self.place_named(envelope)),
            None if packet.format() == 2 && packet.errors.is_none() => {
                self.note_damaged(packet.sequence);
                None
            }
            _ => self.place_unnamed(packet),
        };
        self.has_ended = packet.is_last;
        if placement.as_ref().is_some_and(|placement| placement.is_duplicate) {
            self.duplicates += 1;
        } else if let Some(payload) = packet.payload() {
            self.bytes += payload.len() as u64;
        }
        placement
    }

    fn place_named(&mut self, Envelope { transmission, number, role }: Envelope) -> Placement {
        let progress = self.select(transmission);
        let number = match transmission {
            Transmission::Stream { .. } => unwrapped(number.into(), NUMBER_BITS, progress.latest),
            _ => number.into(),
        };
        let data_packets = match (role, transmission) {
            (Role::Final { .. }, _) => Some(number + 1),
            (Role::Repair { size }, Transmission::File { piece_bytes, .. }) => Some(size.div_ceil(piece_bytes as u64)),
            _ => None,
        };
        progress.note_sent(number, data_packets);
        Placement { transmission, number, is_duplicate: !progress.arrived.insert(number), renumbered: Vec::new() }
    }

    /// A damaged packet of format 2 does not tell its transmission, so it is taken to follow the latest.
    fn note_damaged(&mut self, sequence: u16) {
        let open = self.transmissions.get(self.current).filter(|progress| progress.data_packets.is_none());
        let (latest, sent) = match open {
            Some(progress) => (progress.latest, progress.sent),
            None if self.transmissions.is_empty() || self.has_ended || !self.unplaced.is_empty() => (0, 0),
            None => return,
        };
        self.unplaced = sent..sent.max(unwrapped(sequence.into(), u16::BITS, latest.max(self.unplaced.end)) + 1);
    }

    /// Makes `transmission` the current one, and adds it if it is new.
    fn select(&mut self, transmission: Transmission) -> &mut Progress {
        self.unplaced = 0..0;
        let found = self.transmissions.iter().rposition(|progress| progress.transmission == transmission);
        self.current = found.unwrap_or_else(|| {
            let named =
                self.transmissions.iter().enumerate().filter(|(_, progress)| progress.transmission.name().is_some());
            if self.transmissions.len() >= MOST_TRANSMISSIONS
                && let Some((smallest, _)) = named.min_by_key(|(_, progress)| progress.arrived.count())
            {
                self.close(smallest);
            }
            let arrived = NumberSet::default();
            self.transmissions.push(Progress { transmission, arrived, latest: 0, sent: 0, data_packets: None });
            self.transmissions.len() - 1
        });
        &mut self.transmissions[self.current]
    }

    fn close(&mut self, place: usize) {
        let progress = self.transmissions.remove(place);
        let closed = &mut self.closed;
        closed.missing += progress.missing();
        closed.gaps.extend(progress.arrived.gaps(progress.sent).take(MOST_GAPS - closed.gaps.len()));
        closed.has_unfinished |= !progress.is_whole();
    }

    /// How many packets of one transmission are missing, and their numbers.
    pub(crate) fn missing_from(&self, transmission: Transmission) -> (u64, Vec<Range<u64>>) {
        let place = self.transmissions.iter().position(|progress| progress.transmission == transmission);
        let place = match place {
            Some(place) if transmission != Transmission::Unnamed => place,
            _ => return (self.missing(), self.gaps().to_vec()),
        };
        let progress = &self.transmissions[place];
        let unplaced =
            if place == self.current && progress.data_packets.is_none() { self.unplaced.clone() } else { 0..0 };
        let count = progress.missing() + unplaced.end - unplaced.start;
        (count, listed_gaps(progress.arrived.gaps(progress.sent).chain([unplaced])))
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
        let open: u64 = self.transmissions.iter().map(Progress::missing).sum();
        self.closed.missing + open + self.unplaced.end - self.unplaced.start
    }

    /// Their numbers, each counted from the start of its transmission. The first 10,000 gaps are kept.
    pub fn gaps(&self) -> &[Range<u64>] {
        self.gaps.get_or_init(|| {
            let open = self.transmissions.iter().flat_map(|progress| progress.arrived.gaps(progress.sent));
            listed_gaps(self.closed.gaps.iter().cloned().chain(open).chain([self.unplaced.clone()]))
        })
    }

    /// Whether the latest packet was the last of its transmission.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Whether all the data of every transmission arrived. Repair packets count for nothing here.
    pub fn is_complete(&self) -> bool {
        let is_in_doubt = self.closed.has_unfinished || self.has_doubtful_join() || !self.unplaced.is_empty();
        !self.transmissions.is_empty() && self.transmissions.iter().all(Progress::is_whole) && !is_in_doubt
    }

    /// What differed about the latest packet from another link, if there was one.
    pub fn mismatch(&self) -> Option<&str> {
        self.mismatch.as_deref()
    }

    /// The mean of the packets' SNRs in dB.
    pub fn snr_db(&self) -> Option<f64> {
        let packets = self.intact + self.failed;
        if packets > 0 { Some(self.snr_sum / packets as f64) } else { None }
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
