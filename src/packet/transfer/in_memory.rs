//! A transmission that is put together in memory.

use std::ops::Range;
use std::path::Path;

use super::{Assembler, Destination, DestinationKind, WriteTime};
use crate::packet::Packet;
use crate::{Error, Result};

/// What [`assemble`] has made of some packets.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Assembled {
    /// Every byte is at its offset, with zeros in the holes.
    pub data: Vec<u8>,
    /// The bytes that never arrived, up to the end if that is known.
    pub holes: Vec<Range<u64>>,
    /// Why `data` is not all that was sent. It is None if the checksum holds, or in format 1, if no packet is missing.
    pub shortfall: Option<String>,
    /// The name of the file or stream.
    pub transmission: Option<u32>,
    /// The packets that were rebuilt from repair packets.
    pub repaired_packets: u64,
}

/// Puts a file or a stream together from `packets` in any order, as `ofdm-im rx` does. It takes the transmission of
/// the name `only`, or else the first that is whole, or else the largest.
///
/// ```
/// use ofdm_im::link::{Link, Registry};
/// use ofdm_im::packet::{Receiver, Transmitter, assemble};
///
/// let link = Link::load("packet")?;
/// let mut air = [Vec::new()];
/// Transmitter::new(&link)?.send_file(&[7; 5000], 30.0, &mut air)?;
///
/// let packets = Receiver::new(&link, &Registry::default())?.receive(&[&air[0]])?;
/// let file = assemble(&packets[2..], None)?;
/// assert_eq!((file.shortfall, file.repaired_packets), (None, 2));
/// assert_eq!(file.data, [7; 5000]);
/// # Ok::<(), ofdm_im::Error>(())
/// ```
///
/// # Errors
///
/// If there is no room for the data, in memory or in a temporary file. Packets that are missing are no error.
pub fn assemble<'a>(packets: impl IntoIterator<Item = &'a Packet>, only: Option<u32>) -> Result<Assembled> {
    let mut assembler = Assembler::new(Vec::new(), WriteTime::AtTheEnd, only);
    packets.into_iter().try_for_each(|packet| assembler.add(packet))?;
    assembler.finish()?;
    let chosen = assembler.chosen();
    Ok(Assembled {
        shortfall: assembler.shortfall_with_mismatch(),
        transmission: chosen.as_ref().and_then(|chosen| chosen.transmission.name()),
        repaired_packets: chosen.map_or(0, |chosen| chosen.repaired_packets),
        data: assembler.destination,
        holes: assembler.holes,
    })
}

impl Destination for Vec<u8> {
    fn kind(&self) -> DestinationKind {
        DestinationKind::File
    }

    fn write(&mut self, payload: &[u8]) -> Result<()> {
        self.extend_from_slice(payload);
        Ok(())
    }

    fn set_length(&mut self, length: u64) -> Result<()> {
        let too_long =
            |_| Error::input("assembler", format!("a transmission of {length} bytes does not fit in memory"));
        let length = usize::try_from(length).unwrap_or(usize::MAX);
        self.try_reserve(length.saturating_sub(self.len())).map_err(too_long)?;
        self.resize(length, 0);
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    fn folder(&self) -> Option<&Path> {
        None
    }
}
