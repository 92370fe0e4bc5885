//! What has arrived of one transmission.

use super::repair::SourceBlocks;
use super::store::PayloadStore;
use crate::Result;
use crate::packet::NumberSet;
use crate::packet::format::{Checksum, Envelope, Role, Transmission};

/// With this many symbols to spare, RaptorQ practically never fails, and more would only take memory.
const SPARE_SYMBOLS: usize = 32;

pub(super) struct Assembly {
    pub(super) transmission: Transmission,
    /// The packets that have arrived or been repaired, and one more than the highest of their numbers.
    present: NumberSet,
    extent: u64,
    /// None if the payloads go straight out, and nothing will need them again.
    store: Option<PayloadStore>,
    end: Option<End>,
    bytes: u64,
    repaired: u64,
    /// How many packets were present at the last attempt at repair.
    attempted: u64,
    verified: Verified,
}

/// What writing does where a packet is missing.
#[derive(Clone, Copy)]
pub(super) enum AtHole {
    Wait,
    Skip,
}

/// What the final piece or a repair packet tells of the whole.
#[derive(Clone, Copy)]
struct End {
    data_packets: u64,
    size: u64,
    checksum: u32,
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
    Incomplete,
    /// Nothing is missing, but the checksum fails.
    Corrupt,
}

#[derive(Clone, Debug)]
pub(crate) struct Summary {
    pub(crate) transmission: Transmission,
    pub(crate) state: Completeness,
    /// The bytes that are there, and those that were sent if that is known.
    pub(crate) bytes: u64,
    pub(crate) size: Option<u64>,
    pub(crate) repaired_packets: u64,
}

impl Assembly {
    pub(super) fn new(transmission: Transmission, store: Option<PayloadStore>) -> Self {
        Self {
            transmission,
            present: NumberSet::default(),
            extent: 0,
            store,
            end: None,
            bytes: 0,
            repaired: 0,
            attempted: 0,
            verified: Verified::default(),
        }
    }

    pub(super) fn packets(&self) -> u64 {
        self.present.count()
    }

    /// Says whether the packet was new.
    pub(super) fn add(&mut self, number: u64, role: Role, payload: &[u8]) -> Result<bool> {
        let (offset, end) = match (role, self.transmission) {
            (Role::Data { offset }, _) => (Some(offset), None),
            (Role::Final { offset, checksum }, _) => {
                (Some(offset), Some(End { data_packets: number + 1, size: offset + payload.len() as u64, checksum }))
            }
            (Role::Repair { size }, Transmission::File { name, piece_bytes }) => {
                (None, Some(End { data_packets: size.div_ceil(piece_bytes as u64), size, checksum: name }))
            }
            (Role::Repair { .. }, _) => return Ok(false),
        };
        if !self.present.insert(number) {
            return Ok(false);
        }
        self.extent = self.extent.max(number + 1);
        self.end = self.end.or(end);
        if let Some(store) = &mut self.store {
            store.put(number, offset.unwrap_or(0), payload)?;
        }
        if let Some(offset) = offset {
            self.bytes += payload.len() as u64;
            self.extend_checksum(number, offset, payload)?;
        }
        Ok(true)
    }

    /// The packet of data that is to be written next, if it is there, given that those before `number` are done.
    pub(super) fn next_data(&self, number: u64, at_hole: AtHole) -> Option<u64> {
        let next = match at_hole {
            AtHole::Skip => self.present.first_from(number)?,
            AtHole::Wait if self.present.contains(number) => number,
            AtHole::Wait => return None,
        };
        if self.is_data(next) { Some(next) } else { None }
    }

    pub(super) fn is_data(&self, number: u64) -> bool {
        self.end.is_none_or(|end| number < end.data_packets)
    }

    /// The offset and the payload of a packet that is present, unless they were not stored.
    pub(super) fn get(&mut self, number: u64) -> Result<Option<(u64, Vec<u8>)>> {
        self.store.as_mut().map(|store| store.get(number)).transpose()
    }

    /// Takes a new packet into the checksum if it is the next, and then those that waited for it.
    fn extend_checksum(&mut self, number: u64, offset: u64, payload: &[u8]) -> Result<()> {
        if number != self.verified.packets || !self.is_data(number) || self.transmission == Transmission::Unnamed {
            return Ok(());
        }
        self.verified.add(offset, payload);
        while self.present.contains(self.verified.packets)
            && self.is_data(self.verified.packets)
            && let Some((offset, payload)) = self.get(self.verified.packets)?
        {
            self.verified.add(offset, &payload);
        }
        Ok(())
    }

    /// Rebuilds the data of every block that has enough packets.
    pub(super) fn repair(&mut self) -> Result<()> {
        let Transmission::File { name, piece_bytes } = self.transmission else { return Ok(()) };
        let Some(End { size, data_packets, .. }) = self.end else { return Ok(()) };
        if self.state() != Completeness::Incomplete || self.extent <= data_packets || self.attempted == self.packets() {
            return Ok(());
        }
        let blocks = SourceBlocks::new(size, piece_bytes);
        for block in 0..blocks.count {
            let needed = blocks.data_in(block);
            if self.packets() < needed as u64 {
                continue;
            }
            let all = blocks.packets(block, self.extent).filter(|&number| self.present.contains(number));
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
                let role = Envelope::in_file(name, size, piece_bytes, number as u32).role;
                let length = (size - number * piece_bytes as u64).min(piece_bytes as u64) as usize;
                if self.add(number, role, &payload[..length])? {
                    self.repaired += 1;
                }
            }
        }
        self.attempted = self.packets();
        Ok(())
    }

    pub(super) fn state(&self) -> Completeness {
        let Verified { packets, bytes, checksum, is_misplaced } = &self.verified;
        match self.end {
            Some(end) if *packets >= end.data_packets => {
                let fits = (*packets, *bytes) == (end.data_packets, end.size) && !is_misplaced;
                if fits && checksum.value() == end.checksum { Completeness::Whole } else { Completeness::Corrupt }
            }
            _ => Completeness::Incomplete,
        }
    }

    pub(super) fn summary(&self) -> Summary {
        Summary {
            transmission: self.transmission,
            state: self.state(),
            bytes: self.bytes,
            size: self.end.map(|end| end.size),
            repaired_packets: self.repaired,
        }
    }
}

impl Verified {
    fn add(&mut self, offset: u64, payload: &[u8]) {
        self.is_misplaced |= offset != self.bytes;
        self.checksum.add(payload);
        self.packets += 1;
        self.bytes += payload.len() as u64;
    }
}
