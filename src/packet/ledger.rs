use std::ops::Range;

use super::{BitErrors, Fault, Packet};
use crate::measure::{Measure, Tallies, Tally};

/// Past this many gaps, later ones are counted but not named.
const MOST_GAPS: usize = 10_000;

/// Keeps count of packets, and of those that are missing.
#[derive(Clone, Debug, Default)]
pub struct Ledger {
    intact: u64,
    failed: u64,
    bytes: u64,
    missing: u64,
    gaps: Vec<Range<u64>>,
    /// The number of the next packet of the present transmission.
    next: u64,
    has_ended: bool,
    unfinished: u64,
    mismatch: Option<String>,
    snr_sum: f64,
    errors: BitErrors,
}

impl Ledger {
    /// Enters the next packet.
    pub fn record(&mut self, packet: &Packet) {
        self.snr_sum += f64::from(packet.snr_db);
        if let Some(errors) = packet.errors {
            self.errors.before_decoding += errors.before_decoding;
            self.errors.after_decoding += errors.after_decoding;
        }
        match &packet.outcome {
            Ok(payload) => (self.intact, self.bytes) = (self.intact + 1, self.bytes + payload.len() as u64),
            Err(Fault::Damaged) => self.failed += 1,
            Err(Fault::Mismatch { difference }) => {
                (self.failed, self.mismatch) = (self.failed + 1, Some(difference.clone()));
                return;
            }
        }
        let mut skipped = u64::from(packet.sequence.wrapping_sub(self.next as u16));
        // A number that goes back starts another transmission.
        if self.has_ended || (skipped >= 1 << 15 && self.next > 0) {
            self.unfinished += u64::from(!self.has_ended);
            (self.next, skipped) = (0, packet.sequence.into());
        }
        self.lose(self.next..self.next + skipped + u64::from(packet.outcome.is_err()));
        (self.next, self.has_ended) = (self.next + skipped + 1, packet.is_last);
    }

    fn lose(&mut self, numbers: Range<u64>) {
        self.missing += numbers.end - numbers.start;
        let has_room = self.gaps.len() < MOST_GAPS && !numbers.is_empty();
        match self.gaps.last_mut() {
            Some(gap) if gap.end == numbers.start => gap.end = numbers.end,
            _ if has_room => self.gaps.push(numbers),
            _ => {}
        }
    }

    /// The packets that were delivered.
    pub fn intact(&self) -> u64 {
        self.intact
    }

    /// The packets whose header was read, but not their payload.
    pub fn failed(&self) -> u64 {
        self.failed
    }

    /// The bytes that were delivered.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// How many packets are missing up to the latest, whether they failed or were never seen.
    pub fn missing(&self) -> u64 {
        self.missing
    }

    /// Their numbers, each counted from the start of its transmission. The first 10,000 gaps are kept.
    pub fn gaps(&self) -> &[Range<u64>] {
        &self.gaps
    }

    /// Whether the latest packet was the last of its transmission.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Whether every transmission arrived whole.
    pub fn is_complete(&self) -> bool {
        self.has_ended && self.missing == 0 && self.unfinished == 0
    }

    /// What differed about the latest packet from another link, if there was one.
    pub fn mismatch(&self) -> Option<&str> {
        self.mismatch.as_deref()
    }

    /// The mean of the packets' SNRs in dB.
    pub fn snr_db(&self) -> Option<f64> {
        (self.intact + self.failed > 0).then(|| self.snr_sum / (self.intact + self.failed) as f64)
    }

    /// The wrong bits in all test packets.
    pub fn errors(&self) -> BitErrors {
        self.errors
    }

    /// The error rates, given how many test packets were sent.
    pub(crate) fn tallies(&self, sent: u64) -> Tallies {
        let (lost, mut tallies) = (sent.saturating_sub(self.intact), Tallies::default());
        tallies[Measure::Ber] = self.errors.after_decoding;
        tallies[Measure::Per] = Tally { errors: lost, trials: sent, groups: sent, squares: lost.into() };
        tallies
    }
}
