//! What every family of codes implements.

use std::fmt::{Debug, Display};

use crate::Result;

/// A family of codes with a soft-in, soft-out decoder. [`Code::custom`](super::Code::custom) makes a code of it,
/// which then serves every scheme, sweeps, packets and the blocks. `examples/own_code.rs` shows one.
///
/// Interleaving and filling whole OFDM symbols are not its job. Its `Display` text names it in a link's summary.
pub trait Codec: Display + Debug + Send + Sync {
    /// The length of the codeword for this many information bits, which are 1 or more.
    fn codeword_bits(&self, information_bits: usize) -> usize;

    /// Whether it has codewords of any greater length too. It then gets all the room in the frame's last OFDM
    /// symbol, which is otherwise filled by repeating the codeword.
    fn matches_rate(&self) -> bool {
        false
    }

    /// Writes one codeword. Each byte holds one bit.
    fn encode(&self, information: &[u8], codeword: &mut [u8]) -> Result<()>;

    /// A decoder for codewords of this size.
    fn decoder(&self, information_bits: usize, codeword_bits: usize) -> Box<dyn SoftDecoder>;
}

/// The decoder of a [`Codec`].
pub trait SoftDecoder: Send {
    /// Forgets the last codeword. It is called before the first turn on each.
    fn restart(&mut self) {}

    /// Takes one turn on a codeword. `llrs` are the detector's latest, and finite; a decoder that iterates may keep its
    /// own messages from the last turn. `information` gets the a-posteriori LLR of each information bit, and
    /// `extrinsic` an LLR for each bit of the codeword that leaves that bit's own input out.
    fn decode(
        &mut self,
        llrs: &[f32],
        limit: IterationLimit,
        information: &mut [f32],
        extrinsic: Option<&mut [f32]>,
    ) -> Result<ParityCheck>;
}

/// How long a decoder that iterates may work in one turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IterationLimit {
    /// The most iterations, which are 1 or more.
    pub iterations: usize,
    /// Whether it may end as soon as it has found a codeword.
    pub stops_early: bool,
}

/// What a code's own checks say about the decoded bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ParityCheck {
    /// They are a codeword, and very likely the one that was sent.
    Holds,
    /// They are no codeword.
    Fails,
    /// The decoder cannot tell, as for a convolutional code.
    Unchecked,
}
