//! Convolutional codes, and the frames that carry their codewords.
//!
//! A soft bit is an LLR, ln P(1)/P(0).

mod bcjr;
mod code;
mod frame;
mod iterative;
mod trellis;
mod viterbi;

#[cfg(test)]
mod tests;

pub use bcjr::BcjrDecoder;
pub use code::{Code, Coverage, Puncturing};
pub use frame::{Encoder, Frame};
pub use iterative::IterativeReceiver;
pub(crate) use iterative::{MAX_PASSES, PRIOR_LIMIT};
pub use viterbi::ViterbiDecoder;
