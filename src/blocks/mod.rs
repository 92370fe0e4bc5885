//! FutureSDR blocks: thin kernels over the stages, built from a [`Link`](crate::link::Link).
//!
//! ```text
//! bits → [Encoder] → Mapper → Modulator → ChannelEmulator → Demodulator ─┐ subcarriers and true state
//!                                                                        ├→ [Equalizer] ─┬→ Detector → Demapper → bits
//! a radio's samples → Synchronizer → ChannelEstimator ───────────────────┘               └→ SoftDetector → Decoder → bits
//!                                                      subcarriers and estimated state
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
//! - A message port of a setting answers `Null` with its present value. It answers any other message with `Ok`, or
//!   with a string that says why it was refused, and the flowgraph runs on.
//! - A block is built on FutureSDR's default buffers, and `with_buffers` moves it to other [`Buffers`].
//!
//! [`FixedRate`] and [`StateReader`] keep these rules in our blocks, and can in yours.

mod assembler;
mod buffers;
mod bytes;
mod cleaning;
mod clock;
mod coding;
mod counter;
mod deframer;
mod delivery;
mod detector;
mod emulator;
mod endpoints;
mod equalizer;
mod estimator;
mod feedback;
mod filtering;
mod fixed_rate;
mod framer;
mod frames;
mod iterative;
mod leftovers;
mod mapping;
mod medium;
mod messages;
mod modem;
mod monitor;
mod optional_output;
mod output_queue;
mod packet_decoder;
mod packet_receiver;
mod packet_transmitter;
mod pass;
mod ports;
mod rate_meter;
mod resampling;
mod soft;
mod source;
mod splitter;
mod state_reader;
mod synchronizer;
mod trellis;
#[cfg(feature = "zeromq")]
mod zeromq;

pub use assembler::Assembler;
pub use buffers::{Buffers, DefaultBuffers, SlabBuffers};
pub use bytes::{BytePacker, ByteUnpacker};
pub use cleaning::{Blanker, Exciser};
pub use coding::{Decoder, Encoder};
pub use counter::ErrorCounter;
pub use deframer::Deframer;
pub use detector::Detector;
pub use emulator::ChannelEmulator;
pub use endpoints::{SampleSink, SampleSource};
pub use equalizer::Equalizer;
pub use estimator::ChannelEstimator;
pub use feedback::DecoderFeedback;
pub use fixed_rate::{FixedRate, Step, Unit};
pub use framer::Framer;
pub use frames::frame_info;
use futuresdr::prelude::Runtime;
use futuresdr::runtime::scheduler::SmolScheduler;
pub use iterative::IterativeReceiver;
pub use mapping::{Demapper, Mapper};
pub use medium::Medium;
pub use modem::{Demodulator, Modulator};
pub use monitor::Monitor;
pub use optional_output::OptionalOutput;
pub use output_queue::OutputQueue;
pub use packet_decoder::PacketDecoder;
pub use packet_receiver::PacketReceiver;
pub use packet_transmitter::{PacketTransmitter, mode_tag};
pub(crate) use rate_meter::RateMeter;
pub use resampling::{ClockOffset, Resampler};
pub use soft::{SoftDemapper, SoftDetector};
pub use source::BitSource;
pub use splitter::AntennaSplitter;
pub use state_reader::StateReader;
pub use synchronizer::Synchronizer;
pub use trellis::TrellisDetector;
#[cfg(feature = "zeromq")]
pub use zeromq::{ZmqSink, ZmqSource};

pub use crate::io::FRAME_TAG;

/// A runtime with one worker, which runs these blocks faster than several do. To use more cores, run
/// one such runtime on each.
///
/// The feature `page` compiles FutureSDR's control port in, which any web page could call. With it, this turns that port
/// off for the whole process.
pub fn single_worker() -> Runtime<SmolScheduler> {
    #[cfg(feature = "page")]
    futuresdr::runtime::config::set("ctrlport_enable", false);
    Runtime::with_scheduler(SmolScheduler::with_config(1, false))
}
