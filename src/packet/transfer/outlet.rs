//! Where the bytes of a transmission go.

use std::ops::Range;
use std::path::Path;

use crate::Result;

/// Past this many holes, later ones are not listed.
const MOST_HOLES: usize = 100_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DestinationKind {
    /// Packets are only counted and checked.
    Nowhere,
    /// Each payload lies at its offset, and what was written can be taken back.
    File,
    /// The payloads close up.
    Pipe,
    /// Each payload stands alone.
    Datagrams,
}

/// What an [`Assembler`](super::Assembler) writes to.
pub(crate) trait Destination {
    fn kind(&self) -> DestinationKind;

    fn write(&mut self, payload: &[u8]) -> Result<()>;

    /// Cuts a file to `length`, or fills it up with zeros, and goes on from there.
    fn set_length(&mut self, length: u64) -> Result<()>;

    /// Makes what was written the whole contents of a file.
    fn flush(&mut self) -> Result<()>;

    /// That of a file, which has room for temporary files if anything has.
    fn folder(&self) -> Option<&Path>;
}

/// Takes payloads in order, and notes the holes between them.
pub(super) struct Outlet<D> {
    pub(super) destination: D,
    /// The offset after the last payload.
    position: u64,
    pub(super) holes: Vec<Range<u64>>,
}

impl<D: Destination> Outlet<D> {
    pub(super) fn new(destination: D) -> Self {
        Self { destination, position: 0, holes: Vec::new() }
    }

    /// Without an `offset`, the payload follows the last one.
    pub(super) fn write(&mut self, offset: Option<u64>, payload: &[u8]) -> Result<()> {
        self.advance(offset, payload.len())?;
        if payload.is_empty() { Ok(()) } else { self.destination.write(payload) }
    }

    /// Moves on as a payload of this `length` does.
    pub(super) fn advance(&mut self, offset: Option<u64>, length: usize) -> Result<()> {
        self.skip_to(offset.unwrap_or(self.position))?;
        self.position += length as u64;
        Ok(())
    }

    /// Notes a hole up to `offset`, which a file then holds as zeros.
    pub(super) fn skip_to(&mut self, offset: u64) -> Result<()> {
        if offset <= self.position {
            return Ok(());
        }
        if self.holes.len() < MOST_HOLES {
            self.holes.push(self.position..offset);
        }
        self.position = offset;
        self.destination.set_length(offset)
    }

    /// Empties a file.
    pub(super) fn restart(&mut self) -> Result<()> {
        self.position = 0;
        self.holes.clear();
        self.destination.set_length(0)
    }
}
