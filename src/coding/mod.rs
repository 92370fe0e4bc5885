//! Forward error correction (FEC): convolutional and LDPC codes, and the frames that carry their codewords.
//!
//! It is bit-interleaved coded modulation (BICM). A [`Code`] names a [`Codec`] and its settings, and a [`Frame`] lays
//! one codeword into whole OFDM symbols. The [`Encoder`] and the [`Decoder`] serve any code. A
//! [`DetectorChain`](crate::receive::DetectorChain) passes the decoder's extrinsic output back to the detector.
//!
//! A soft bit is a log-likelihood ratio (LLR), ln P(1)/P(0).
//!
//! # References
//!
//! - Caire, Taricco and Biglieri, "Bit-Interleaved Coded Modulation".

mod code;
mod codec;
mod convolutional;
mod decoder;
mod deinterleaver;
mod encoder;
mod frame;
mod ldpc;

pub use code::Code;
pub(crate) use code::Coverage;
pub use codec::{Codec, IterationLimit, ParityCheck, SoftDecoder};
pub use convolutional::{BcjrDecoder, Puncturing, ViterbiDecoder};
pub use decoder::Decoder;
pub use encoder::Encoder;
pub use frame::Frame;
