//! Packets whose transmission has no name: all of format 1, and test packets.
//!
//! Only their sequence numbers and contents tell a repeat of one transmission from the start of another.

use std::collections::{HashMap, HashSet};

use super::arrivals::Arrivals;
use super::number_set::unwrapped;
use crate::packet::Packet;

/// The most packets at the start of a transmission of format 1 that may be just like those of the one before.
const MOST_REPEATS: usize = 1024;

/// What is kept of the present unnamed transmission, to tell it from the next.
#[derive(Clone, Debug, Default)]
pub(super) struct Unnamed {
    /// Whether an earlier one was not whole.
    has_unfinished: bool,
    /// The CRC of the payload with each sequence number.
    contents: HashMap<u16, u32>,
    /// The numbers and payloads of the duplicates in a row up to now, which may turn out to be the start of another
    /// transmission.
    repeats: Vec<(u64, Vec<u8>)>,
    has_repeated: bool,
    /// Whether a gap was filled after the end, by what may be a part of another transmission.
    was_filled_late: bool,
    /// The sequence numbers that only earlier recordings hold, and whether the present one has added others.
    inherited: HashSet<u16>,
    spans_recordings: bool,
}

impl Unnamed {
    pub(super) fn start_recording(&mut self) {
        self.inherited = self.contents.keys().copied().collect();
    }

    /// Notes that `packet` was sent, and gives its number in `arrivals`. If it shows that the last duplicates were
    /// none, they have now arrived, and it gives their new numbers and their payloads too.
    pub(super) fn note_sent(
        &mut self,
        packet: &Packet,
        follows_a_last: bool,
        arrivals: &mut Arrivals,
    ) -> (u64, Vec<(u64, Vec<u8>)>) {
        let sequence = u64::from(packet.sequence);
        let first = arrivals.first;
        let mut number = first + unwrapped(sequence, u16::BITS, arrivals.latest - first);
        if !arrivals.is_data(number) {
            number = first + sequence;
        }
        // Every test has the same payloads, and is a measurement of its own.
        let is_another = if is_of_a_test(packet) {
            arrivals.sent > first && (follows_a_last || number < arrivals.latest)
        } else {
            let is_unlike = |payload| self.contents.get(&packet.sequence) != Some(&crc32fast::hash(payload));
            let differs = packet.payload().is_some_and(is_unlike) && arrivals.has(number);
            differs || !arrivals.is_data(number) || (packet.is_last && number + 1 < arrivals.sent)
        };
        let mut renumbered = Vec::new();
        if is_another {
            renumbered = self.start_another(sequence, arrivals);
            number = arrivals.first + sequence;
        }
        if let Some(payload) = packet.payload() {
            self.note_payload(packet, number, payload, arrivals);
        }
        arrivals.note_sent(number, if packet.is_last { Some(number + 1) } else { None });
        (number, renumbered)
    }

    /// Takes a payload that `arrivals` is yet to be told of.
    fn note_payload(&mut self, packet: &Packet, number: u64, payload: &[u8], arrivals: &Arrivals) {
        let is_duplicate = arrivals.has(number);
        let own_number = number - arrivals.first;
        self.contents.insert(packet.sequence, crc32fast::hash(payload));
        if !is_duplicate || !self.repeats_lead_up_to(own_number) || self.repeats.len() == MOST_REPEATS {
            self.repeats.clear();
        }
        if is_duplicate && !is_of_a_test(packet) {
            self.repeats.push((own_number, payload.to_vec()));
            self.inherited.remove(&packet.sequence);
        }
        self.has_repeated |= is_duplicate;
        self.spans_recordings |= !is_duplicate && !is_of_a_test(packet);
        self.spans_recordings &= !self.inherited.is_empty();
        self.was_filled_late |= arrivals.data_packets.is_some() && !is_duplicate;
    }

    fn repeats_lead_up_to(&self, number: u64) -> bool {
        self.repeats.last().is_none_or(|&(last, _)| last < number)
    }

    /// Closes the transmission for one that has got to packet `number`, and gives the duplicates that led up to that.
    fn start_another(&mut self, number: u64, arrivals: &mut Arrivals) -> Vec<(u64, Vec<u8>)> {
        let mut repeats = if self.repeats_lead_up_to(number) { std::mem::take(&mut self.repeats) } else { Vec::new() };
        *self = Self { has_unfinished: !self.is_whole(arrivals), ..Self::default() };
        arrivals.start_another();
        for (number, payload) in &mut repeats {
            self.contents.insert(*number as u16, crc32fast::hash(payload));
            *number += arrivals.first;
            arrivals.arrived.insert(*number);
        }
        repeats
    }

    /// Whether all transmissions without a name arrived whole, as far as that can be told.
    pub(super) fn is_whole(&self, arrivals: &Arrivals) -> bool {
        arrivals.is_whole() && !self.has_unfinished && !self.has_doubtful_join()
    }

    /// Whether packets of format 1 were joined with nothing to show that they belong together.
    pub(super) fn has_doubtful_join(&self) -> bool {
        self.spans_recordings || (self.was_filled_late && !self.has_repeated)
    }
}

fn is_of_a_test(packet: &Packet) -> bool {
    packet.envelope.is_some() || packet.errors.is_some()
}
