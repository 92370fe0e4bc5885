//! The packet modem: bytes to bursts, and back again without being told timing, frequency or channel.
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

mod acquire;
mod drift;
mod estimator;
mod front;
mod gate;
mod glance;
mod grid;
mod header;
mod leakage;
mod ledger;
mod payload;
mod receiver;
mod report;
mod tracker;
mod transmitter;
mod window;

pub use ledger::Ledger;
pub use receiver::Receiver;
pub(crate) use report::View;
pub use report::{BitErrors, Fault, Packet};
pub use transmitter::Transmitter;

/// The most bytes in a payload.
pub const MAX_BYTES: usize = crate::framing::MAX_BYTES;
