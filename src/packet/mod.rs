//! The packet modem: bytes to bursts, and back again without being told timing, frequency or channel.
//!
//! A *packet* is one payload in one frame. A *transmission* is the packets of one file or stream. The [`Ledger`] keeps
//! the statistics of what was received.
//!
//! ```
//! use ofdm_im::link::{Link, Registry};
//! use ofdm_im::packet::{Receiver, Transmitter};
//!
//! let link = Link::load("packet")?;
//! let mut antennas = [Vec::new()];
//! Transmitter::new(&link)?.send(b"hello", true, &mut antennas)?;
//!
//! let mut receiver = Receiver::new(&link, &Registry::default())?;
//! let mut packets = receiver.receive(&[&antennas[0]])?;
//! packets.extend(receiver.flush()?);
//! assert_eq!(packets[0].payload(), Some(&b"hello"[..]));
//! # Ok::<(), ofdm_im::Error>(())
//! ```

pub(crate) mod format;

// In the order of the signal's path. Between the header and the deframer lie the stages of `receive`.
mod transmitter;

mod stream_emulator;

mod cleaning;

mod header;

mod deframer;

mod decoder;

mod receiver;

mod ledger;

pub(crate) mod transfer;

mod caches;
mod plot_data;
mod report;
mod test_errors;

#[cfg(test)]
mod tests;

pub use decoder::PacketDecoder;
pub use deframer::Deframer;
pub use format::MAX_BYTES;
pub use header::PacketHeaderDecoder;
pub use ledger::Ledger;
pub(crate) use plot_data::{EqualizedCell, PlotData};
pub use receiver::Receiver;
pub use report::{BitErrors, Fault, Packet};
pub use stream_emulator::StreamEmulator;
pub use transfer::{Assembled, assemble};
pub use transmitter::Transmitter;
