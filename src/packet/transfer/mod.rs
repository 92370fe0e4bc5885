//! Whole files and streams over packets: cutting a file up and adding repair packets, and putting it together again.
//!
//! `tx` takes a file's packets from [`Pieces`]. In `rx`, the [`Assembler`] keeps an assembly for each transmission
//! that it hears, rebuilds lost pieces with the RaptorQ erasure code, and writes one of them to an [`Outlet`].
//! What does not fit into a little memory waits in temporary files.

mod assembler;
mod assembly;
mod outlet;
mod pieces;
mod repair;
mod spool;
mod store;

#[cfg(test)]
mod tests;

pub(crate) use assembler::{Assembler, Delivery};
pub(crate) use assembly::{Completeness, Summary};
pub(crate) use outlet::Outlet;
pub(crate) use pieces::Pieces;
pub(crate) use spool::temporary_file;
