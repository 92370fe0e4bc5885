//! Where the bytes of a transmission go.

use std::path::Path;

use crate::Result;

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
