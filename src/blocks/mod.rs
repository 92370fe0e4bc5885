//! FutureSDR blocks: thin kernels over the stages, built from a [`Link`](crate::link::Link).
//!
//! ```text
//! bits → Encoder → Mapper → Modulator → ChannelEmulator → Demodulator → Detector → Demapper → bits
//!                                              └───────── channel state ───┘
//! ```
//!
//! All blocks follow the same rules:
//!
//! - A block works on whole *units*, such as subblocks or OFDM symbols, and sizes its buffers for them.
//! - Tags pass from the first input to the first output. A tag lands on the first item of its unit, or
//!   keeps its exact offset where as many items leave as enter.
//! - The tag [`FRAME_TAG`] starts a frame, and its length is scaled by each block's ratio.
//! - Where a frame or the stream ends inside a unit, a transmitting block pads it with zeros and a
//!   receiving block drops the rest. Either posts `{"padded": n}` or `{"dropped": n}` on its message
//!   port `leftover`, and logs the first.
//! - A block with a port for each antenna calls them `inputs[i]` and `outputs[i]`. In `connect!`, the
//!   first is the default.

#[macro_use]
mod examples;

mod coding;
mod counter;
mod detector;
mod emulator;
mod observer;
mod pace;
mod ports;
mod ratio;
mod soft;
mod source;
mod transforms;
mod trellis;

pub use coding::{BcjrDecoder, Encoder, IterativeReceiver, ViterbiDecoder};
pub use counter::ErrorCounter;
pub use detector::Detector;
pub use emulator::ChannelEmulator;
use futuresdr::prelude::Runtime;
use futuresdr::runtime::scheduler::SmolScheduler;
pub(crate) use observer::Stopwatch;
pub use soft::{SoftDemapper, SoftDetector};
pub use source::BitSource;
pub(crate) use transforms::KnownPattern;
pub use transforms::{BytePacker, ByteUnpacker, Demapper, Demodulator, Mapper, Modulator};
pub use trellis::TrellisDetector;

/// The name of the `Tag::NamedUsize` on a frame's first item; its value is the frame's length.
/// FutureSDR's radio sinks read the same tag.
pub const FRAME_TAG: &str = "burst_start";

/// A runtime with one worker, which runs these blocks faster than several do. To use more cores, run
/// one such runtime on each.
pub fn single_worker() -> Runtime<SmolScheduler> {
    Runtime::with_scheduler(SmolScheduler::with_config(1, false))
}
