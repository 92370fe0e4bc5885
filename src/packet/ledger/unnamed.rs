//! Packets whose transmission has no name: all of format 1, and test packets.
//!
//! Only their sequence numbers and contents tell a repeat of one transmission from the start of another.

use std::collections::{HashMap, HashSet};

use super::{Ledger, Placement, Progress};
use crate::packet::Packet;
use crate::packet::format::Transmission;
use crate::packet::number_set::unwrapped;

/// The most packets at the start of a transmission of format 1 that may be just like those of the one before.
pub(crate) const MOST_REPEATS: usize = 1024;

/// What is kept of the present unnamed transmission.
#[derive(Clone, Debug, Default)]
pub(super) struct Unnamed {
    /// The packets of all earlier transmissions.
    earlier: u64,
    has_unfinished: bool,
    /// The CRC of the payload with each sequence number.
    contents: HashMap<u16, u32>,
    /// The numbers of the duplicates in a row up to now, which may turn out to be the start of another transmission.
    repeats: Vec<u64>,
    has_repeated: bool,
    /// Whether a gap was filled after the end, by what may be a part of another transmission.
    was_filled_late: bool,
    /// The sequence numbers that only earlier recordings hold, and whether the present one has added others.
    inherited: HashSet<u16>,
    spans_recordings: bool,
}

impl Ledger {
    /// Says that the next packets come from another recording.
    pub(crate) fn start_recording(&mut self) {
        self.unnamed.inherited = self.unnamed.contents.keys().copied().collect();
    }

    pub(super) fn place_unnamed(&mut self, packet: &Packet) -> Option<Placement> {
        let sequence = u64::from(packet.sequence);
        let content = packet.payload().map(crc32fast::hash);
        let earlier_content = self.unnamed.contents.get(&packet.sequence).copied();
        let has_ended = self.has_ended;
        let progress = self.select(Transmission::Unnamed);
        let is_past_the_end = |number: u64| progress.data_packets.is_some_and(|count| number >= count);
        let mut number = unwrapped(sequence, u16::BITS, progress.latest);
        if is_past_the_end(number) {
            number = sequence;
        }
        // Every test has the same payloads, and is a measurement of its own.
        let is_test = packet.envelope.is_some() || packet.errors.is_some();
        let is_another = if is_test {
            progress.sent > 0 && (has_ended || number < progress.latest)
        } else {
            let differs = content.is_some() && content != earlier_content && progress.arrived.contains(number);
            differs || is_past_the_end(number) || (packet.is_last && number + 1 < progress.sent)
        };
        let mut renumbered = Vec::new();
        if is_another {
            number = sequence;
            renumbered = self.start_another_unnamed(number);
        }

        let progress = &mut self.transmissions[self.current];
        let unnamed = &mut self.unnamed;
        let is_late = progress.data_packets.is_some();
        progress.note_sent(number, if packet.is_last { Some(number + 1) } else { None });
        // A damaged packet only shows that it was sent.
        let content = content?;
        unnamed.contents.insert(packet.sequence, content);
        let is_duplicate = !progress.arrived.insert(number);
        if !is_duplicate || unnamed.repeats.last() >= Some(&number) || unnamed.repeats.len() == MOST_REPEATS {
            unnamed.repeats.clear();
        }
        if is_duplicate && !is_test {
            unnamed.repeats.push(number);
            unnamed.inherited.remove(&packet.sequence);
        }
        unnamed.has_repeated |= is_duplicate;
        unnamed.spans_recordings |= !is_duplicate && !is_test;
        unnamed.spans_recordings &= !unnamed.inherited.is_empty();
        unnamed.was_filled_late |= is_late && !is_duplicate;
        Some(Placement {
            transmission: Transmission::Unnamed,
            number: unnamed.earlier + number,
            is_duplicate,
            renumbered,
        })
    }

    /// Closes the unnamed transmission for one that has got to packet `number`. It gives the new numbers of the
    /// duplicates that led up to that.
    fn start_another_unnamed(&mut self, number: u64) -> Vec<u64> {
        let has_unfinished = !self.has_whole_unnamed();
        let earlier = self.unnamed.earlier + self.transmissions[self.current].sent;
        let old = std::mem::replace(&mut self.unnamed, Unnamed { earlier, has_unfinished, ..Unnamed::default() });
        self.closed.has_unfinished |= has_unfinished;
        self.close(self.current);
        let repeats = if old.repeats.last() < Some(&number) { old.repeats } else { Vec::new() };
        let progress = self.select(Transmission::Unnamed);
        for &number in &repeats {
            progress.arrived.insert(number);
        }
        self.duplicates -= repeats.len() as u64;
        let content = |&number: &u64| Some((number as u16, *old.contents.get(&(number as u16))?));
        self.unnamed.contents.extend(repeats.iter().filter_map(content));
        repeats.iter().map(|number| earlier + number).collect()
    }

    /// Whether all transmissions without a name arrived whole, as far as that can be told.
    pub(crate) fn has_whole_unnamed(&self) -> bool {
        let progress = self.transmissions.iter().find(|progress| progress.transmission == Transmission::Unnamed);
        progress.is_some_and(Progress::is_whole) && !self.unnamed.has_unfinished && !self.has_doubtful_join()
    }

    /// Whether packets of format 1 were joined with nothing to show that they belong together.
    pub(crate) fn has_doubtful_join(&self) -> bool {
        self.unnamed.spans_recordings || (self.unnamed.was_filled_late && !self.unnamed.has_repeated)
    }
}
