//! The stages of `packet` that need only the format of a link's packets.

use super::Link;
use crate::Result;
use crate::packet::{PacketHeaderDecoder, Transmitter};

impl Transmitter {
    /// A transmitter of the link's packets, the first of which has the sequence number 0.
    ///
    /// # Errors
    ///
    /// If the link cannot carry packets: it has under 12 carriers, they form a comb, or pilots leave no room for a
    /// subblock.
    pub fn new(link: &Link) -> Result<Self> {
        Self::from_format(link.format()?)
    }
}

impl PacketHeaderDecoder {
    /// A decoder for the packets of `link`.
    ///
    /// # Errors
    ///
    /// If the link's carriers cannot carry packets: there are under 12, they form a comb, or pilots leave no room for a
    /// subblock.
    pub fn new(link: &Link) -> Result<Self> {
        Self::from_format(link.format()?)
    }
}
