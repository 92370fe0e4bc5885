//! From subcarriers and channel state to bits: equalizer, detector and decoder, and the passes between them.
//!
//! `build` chooses the parts. Where the channel is a matrix, from ICI or from several antennas, `matrix` reduces it to
//! one tap. `run` then takes the subcarriers through the detectors and the decoder, and `passes` iterates.

mod build;
mod matrix;
mod passes;
mod run;
mod soft_symbols;

pub use build::Output;
pub(crate) use passes::CheckedFrame;
pub use run::DetectorChain;
pub(crate) use run::Stopwatch;
