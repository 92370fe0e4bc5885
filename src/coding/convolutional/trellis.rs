//! The trellis of a code as butterflies, in the order that vector decoders want.
//!
//! A state holds the last inputs with the newest in its lowest bit. Of S states, j and j + S/2 both
//! lead to 2j and 2j + 1. A short code gets extra memory that no polynomial taps, so that its
//! butterflies fill a vector and every code takes the same path.

use super::Convolutional;

/// The butterflies in one vector of the Viterbi decoder.
pub(super) const WIDTH: usize = 32;

pub(super) struct Butterflies<'a> {
    code: &'a Convolutional,
    pub(super) states: usize,
}

impl<'a> Butterflies<'a> {
    pub(super) fn new(code: &'a Convolutional, lanes: usize) -> Self {
        Self { code, states: (1 << (code.constraint_length() - 1)).max(2 * lanes) }
    }

    /// Whether a butterfly's branches are one codeword and its complement, as in all good codes.
    pub(super) fn are_antipodal(&self) -> bool {
        [1, 2].iter().all(|&branch| self.outputs(0, branch).count_ones() as usize == self.code.polynomials.len())
    }

    /// The coded bits on one of the four branches of `butterfly`: those from the lower state come
    /// first, and of each two, the one for the input 0.
    pub(super) fn outputs(&self, butterfly: usize, branch: usize) -> u8 {
        let history = (butterfly + branch / 2 * self.states / 2) * 2 + branch % 2;
        self.code.outputs(history.reverse_bits() >> (usize::BITS as usize - self.code.constraint_length()))
    }
}

/// The states in which a zero tail can end: the extra memory may hold anything.
pub(super) fn final_states(code: &Convolutional, states: usize) -> impl Iterator<Item = usize> + use<> {
    (0..states).step_by(1 << (code.constraint_length() - 1))
}
