//! The payloads of one transmission, their repair and their checksum.

use std::cmp::Ordering;

use super::repair::SourceBlocks;
use super::store::PayloadStore;
use crate::Result;
use crate::packet::format::{Checksum, Transmission};
use crate::packet::ledger::Arrivals;

/// With this many symbols to spare, RaptorQ practically never fails, and more would only take memory.
const SPARE_SYMBOLS: usize = 32;

/// It asks the ledger's [`Arrivals`] which packets it has.
pub(super) struct Assembly {
    pub(super) transmission: Transmission,
    /// None if the payloads go straight out, and nothing will need them again.
    store: Option<PayloadStore>,
    /// The bytes of data, whether they arrived or were repaired.
    pub(super) bytes: u64,
    pub(super) completeness: Completeness,
    /// How many packets had arrived at the last attempt at repair.
    attempted: u64,
    verified: Verified,
}

/// The packets from the first on that have gone into the checksum.
#[derive(Default)]
struct Verified {
    packets: u64,
    bytes: u64,
    checksum: Checksum,
    is_misplaced: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Completeness {
    /// Its checksum holds.
    Whole,
    /// Nothing is missing, but there is no checksum.
    Unverified,
    Incomplete,
    /// Nothing is missing, but the checksum fails.
    Corrupt,
}

impl Completeness {
    pub(crate) fn lacks_nothing(self) -> bool {
        matches!(self, Self::Whole | Self::Unverified)
    }
}

impl Assembly {
    pub(super) fn new(transmission: Transmission, store: Option<PayloadStore>) -> Self {
        let verified = Verified::default();
        Self { transmission, store, bytes: 0, completeness: Completeness::Incomplete, attempted: 0, verified }
    }

    /// Takes the payload of a packet that `arrivals` has just noted. A repair packet has no `offset`.
    pub(super) fn add(&mut self, arrivals: &Arrivals, number: u64, offset: Option<u64>, payload: &[u8]) -> Result<()> {
        if let Some(store) = &mut self.store {
            store.put(number, offset.unwrap_or(0), payload)?;
        }
        if let Some(offset) = offset {
            self.bytes += payload.len() as u64;
            if number == self.verified.packets && arrivals.is_data(number) && self.transmission.name().is_some() {
                self.verified.add(offset, payload);
                self.verify_stored(arrivals)?;
            }
        }
        self.completeness = self.verified.completeness(arrivals);
        Ok(())
    }

    /// The offset and the payload of a packet that has arrived or been repaired, unless they were not stored.
    pub(super) fn get(&mut self, number: u64) -> Result<Option<(u64, Vec<u8>)>> {
        self.store.as_mut().map(|store| store.get(number)).transpose()
    }

    /// Takes the packets into the checksum that have waited for an earlier one.
    fn verify_stored(&mut self, arrivals: &Arrivals) -> Result<()> {
        while arrivals.has(self.verified.packets)
            && arrivals.is_data(self.verified.packets)
            && let Some((offset, payload)) = self.get(self.verified.packets)?
        {
            self.verified.add(offset, &payload);
        }
        Ok(())
    }

    /// Repairs what the packet of this `number` may have made whole, once there are as many packets as data.
    pub(super) fn repair_after(&mut self, arrivals: &mut Arrivals, number: u64) -> Result<()> {
        match arrivals.data_packets.map(|count| arrivals.arrived_packets().cmp(&count)) {
            Some(Ordering::Equal) => self.repair(arrivals, None),
            Some(Ordering::Greater) => self.repair(arrivals, Some(number)),
            _ => Ok(()),
        }
    }

    /// Rebuilds the data of every block that has enough packets, or only of the block with the packet `member`.
    pub(super) fn repair(&mut self, arrivals: &mut Arrivals, member: Option<u64>) -> Result<()> {
        let Transmission::File { piece_bytes, .. } = self.transmission else { return Ok(()) };
        let Some((size, data_packets)) = arrivals.size.zip(arrivals.data_packets) else { return Ok(()) };
        let arrived = arrivals.arrived_packets();
        if self.completeness != Completeness::Incomplete || arrivals.sent <= data_packets || self.attempted == arrived {
            return Ok(());
        }
        let blocks = SourceBlocks::new(size, piece_bytes);
        for block in (0..blocks.count).filter(|&block| member.is_none_or(|number| number % blocks.count == block)) {
            let needed = blocks.data_in(block);
            if arrived < needed as u64 {
                continue;
            }
            let all = blocks.packets(block, arrivals.sent).filter(|&number| arrivals.has(number));
            let numbers: Vec<u64> = all.take(needed + SPARE_SYMBOLS).collect();
            // A block with too few packets cannot be decoded, and one with all its data need not be.
            if numbers.get(needed - 1).is_none_or(|&number| number < data_packets) {
                continue;
            }
            let mut packets = Vec::new();
            for number in numbers {
                packets.extend(self.get(number)?.map(|(_, payload)| (number, payload)));
            }
            let Some(data) = blocks.decode(block, packets) else { continue };
            for (number, payload) in blocks.packets(block, data_packets).zip(data.chunks(piece_bytes)) {
                if !arrivals.has(number) {
                    let offset = number * piece_bytes as u64;
                    let length = (size - offset).min(piece_bytes as u64) as usize;
                    arrivals.note_repaired(number);
                    self.add(arrivals, number, Some(offset), &payload[..length])?;
                }
            }
        }
        if member.is_none() {
            self.attempted = arrived;
        }
        Ok(())
    }
}

impl Verified {
    fn add(&mut self, offset: u64, payload: &[u8]) {
        self.is_misplaced |= offset != self.bytes;
        self.checksum.add(payload);
        self.packets += 1;
        self.bytes += payload.len() as u64;
    }

    fn completeness(&self, arrivals: &Arrivals) -> Completeness {
        if arrivals.data_packets.is_none_or(|count| self.packets < count) {
            return Completeness::Incomplete;
        }
        let found = (Some(self.packets), Some(self.bytes), Some(self.checksum.value()));
        let fits = found == (arrivals.data_packets, arrivals.size, arrivals.checksum) && !self.is_misplaced;
        if fits { Completeness::Whole } else { Completeness::Corrupt }
    }
}
