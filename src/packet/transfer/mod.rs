//! Whole files and streams over packets.
//!
//! The [`Segmenter`] cuts data into bursts, and takes a file's packets and repair packets from its [`Pieces`]. The
//! [`Assembler`] counts packets in a ledger, keeps the payloads of each transmission, rebuilds lost pieces with the
//! RaptorQ erasure code, and writes one transmission to a [`Destination`]. What does not fit into a little memory
//! waits in temporary files.

mod assembler;
mod assembly;
mod destination;
mod in_memory;
mod pieces;
mod repair;
mod segmenter;
mod shortfall;
mod spool;
mod store;

#[cfg(all(test, feature = "flowgraph"))]
mod tests;

pub(crate) use assembler::{Assembler, Heard, WriteTime};
pub(crate) use assembly::Completeness;
pub(crate) use destination::{Destination, DestinationKind};
pub use in_memory::{Assembled, assemble};
pub(crate) use pieces::{MOST_REDUNDANCY, Pieces, check_redundancy, check_room_for_data};
pub(crate) use segmenter::Segmenter;
pub(crate) use spool::temporary_file;
