//! Convolutional codes with a zero tail. The Viterbi algorithm decodes them to bits, and BCJR to the LLRs that an
//! iterative receiver needs. Both cost 2ᴷ⁻¹ states for each information bit, at a constraint length of K.

mod bcjr;
mod catastrophe;
mod polynomials;
mod trellis;
mod viterbi;

#[cfg(test)]
mod tests;

pub use bcjr::BcjrDecoder;
pub(crate) use polynomials::Convolutional;
pub use polynomials::Puncturing;
pub use viterbi::ViterbiDecoder;

use self::polynomials::MAX_POLYNOMIALS;
use super::{Codec, SoftDecoder};
use crate::Result;

impl Codec for Convolutional {
    fn codeword_bits(&self, information_bits: usize) -> usize {
        self.steps(information_bits) * self.polynomials.len()
    }

    fn encode(&self, information: &[u8], codeword: &mut [u8]) -> Result<()> {
        let memory = self.constraint_length() - 1;
        let mut stream = vec![0; self.steps(information.len())];
        for (first, taps) in self.polynomials.iter().enumerate() {
            stream.fill(0);
            for delay in (0..=memory).filter(|delay| taps >> (memory - delay) & 1 == 1) {
                stream[delay..].iter_mut().zip(information).for_each(|(sum, bit)| *sum ^= bit);
            }
            codeword.chunks_exact_mut(self.polynomials.len()).zip(&stream).for_each(|(step, &bit)| step[first] = bit);
        }
        Ok(())
    }

    fn decoder(&self, information_bits: usize, _codeword_bits: usize) -> Box<dyn SoftDecoder> {
        Box::new(bcjr::Bcjr::new(self, information_bits))
    }
}
