//! Which packets of one transmission have arrived.

use std::ops::Range;

use super::number_set::{NumberSet, unwrapped};
use crate::packet::format::{Envelope, NUMBER_BITS, Role, Transmission};

/// Past this many gaps, later ones are counted but not listed.
pub(super) const MOST_GAPS: usize = 10_000;

/// The record of one file or stream. All transmissions without a name share one, in which each goes on from the
/// numbers of the one before.
#[derive(Clone, Debug, Default)]
pub(crate) struct Arrivals {
    pub(crate) transmission: Transmission,
    pub(super) arrived: NumberSet,
    /// The packets that were rebuilt from repair packets.
    repaired: NumberSet,
    pub(super) latest: u64,
    /// How many packets are known to have been sent, and how many of all hold data.
    pub(crate) sent: u64,
    pub(crate) data_packets: Option<u64>,
    /// What the final piece or a repair packet has told of the whole.
    pub(crate) size: Option<u64>,
    pub(crate) checksum: Option<u32>,
    /// The number at which the latest transmission without a name starts, and the gaps in those before it.
    pub(super) first: u64,
    earlier_gaps: Vec<Range<u64>>,
}

impl Arrivals {
    pub(super) fn new(transmission: Transmission) -> Self {
        Self { transmission, ..Self::default() }
    }

    pub(super) fn note_sent(&mut self, number: u64, data_packets: Option<u64>) {
        self.latest = number;
        self.sent = self.sent.max(number + 1);
        self.data_packets = self.data_packets.or(data_packets);
    }

    /// Notes what the envelope of a payload of `length` bytes tells, and gives the packet's whole number.
    pub(super) fn note_envelope(&mut self, envelope: Envelope, length: usize) -> u64 {
        let number = match self.transmission {
            Transmission::Stream { .. } => unwrapped(envelope.number.into(), NUMBER_BITS, self.latest),
            _ => envelope.number.into(),
        };
        let (data_packets, size, checksum) = match (envelope.role, self.transmission) {
            (Role::Final { offset, checksum }, _) => (Some(number + 1), Some(offset + length as u64), Some(checksum)),
            (Role::Repair { size }, Transmission::File { name, piece_bytes }) => {
                (Some(size.div_ceil(piece_bytes as u64)), Some(size), Some(name))
            }
            _ => (None, None, None),
        };
        self.note_sent(number, data_packets);
        self.size = self.size.or(size);
        self.checksum = self.checksum.or(checksum);
        number
    }

    pub(crate) fn note_repaired(&mut self, number: u64) {
        self.repaired.insert(number);
    }

    /// Goes on to the next transmission without a name.
    pub(super) fn start_another(&mut self) {
        let gaps: Vec<_> = self.latest_gaps().take(MOST_GAPS - self.earlier_gaps.len()).collect();
        self.earlier_gaps.extend(gaps);
        self.first = self.sent;
        self.data_packets = None;
    }

    /// Whether this packet has arrived or been repaired.
    pub(crate) fn has(&self, number: u64) -> bool {
        self.arrived.contains(number) || self.repaired.contains(number)
    }

    /// The first such packet from `start` on.
    pub(crate) fn first_from(&self, start: u64) -> Option<u64> {
        if self.has(start) {
            return Some(start);
        }
        [&self.arrived, &self.repaired].into_iter().filter_map(|numbers| numbers.first_from(start)).min()
    }

    /// Whether this is no repair packet, as far as that is known.
    pub(crate) fn is_data(&self, number: u64) -> bool {
        self.data_packets.is_none_or(|count| number < count)
    }

    pub(crate) fn arrived_packets(&self) -> u64 {
        self.arrived.count()
    }

    pub(crate) fn repaired_packets(&self) -> u64 {
        self.repaired.count()
    }

    /// The packets that never arrived, even if they were repaired.
    pub(super) fn missing(&self) -> u64 {
        self.sent - self.arrived.count()
    }

    /// Their numbers, each counted from the start of its transmission.
    pub(super) fn gaps(&self) -> impl Iterator<Item = Range<u64>> {
        self.earlier_gaps.iter().cloned().chain(self.latest_gaps())
    }

    fn latest_gaps(&self) -> impl Iterator<Item = Range<u64>> {
        self.arrived.gaps(self.first..self.sent).map(|gap| gap.start - self.first..gap.end - self.first)
    }

    /// Whether every packet of data has arrived.
    pub(super) fn is_whole(&self) -> bool {
        self.data_packets.is_some_and(|count| self.arrived.gaps(self.first..count).next().is_none())
    }
}
