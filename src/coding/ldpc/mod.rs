//! The LDPC codes of 5G NR, as 3GPP TS 38.212 has them.
//!
//! A frame is cut into code blocks (`block`), each a base graph lifted by circulants (`graph`). They are decoded by
//! layered belief propagation (`layered`), with A-Min* in 8 bits or with exact sum-product at the checks. An iteration
//! costs one update for each edge of the graph, and decoding ends once all checks hold.

mod a_min_star;
mod block;
mod encoder;
mod graph;
mod layered;
mod posteriors;
mod sum_product;

#[cfg(test)]
mod tests;

use std::fmt::{self, Display};

use self::a_min_star::AMinStar;
use self::block::Segmentation;
use self::layered::{CheckRule, LayeredDecoder};
use self::sum_product::SumProduct;
use super::{Codec, IterationLimit, ParityCheck, SoftDecoder};
use crate::vector::*;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Ldpc {
    /// The rate, in lowest terms.
    numerator: u32,
    denominator: u32,
    pub(super) uses_sum_product: bool,
}

impl Ldpc {
    pub(super) fn new(numerator: u32, denominator: u32) -> Result<Self> {
        let (above, below) = (u64::from(numerator), u64::from(denominator));
        if below == 0 || 5 * above < below || 15 * above > 14 * below {
            let fix = "use a fraction from 1/5 to 14/15";
            return Err(Error::setting("code.rate", format!("\"{numerator}/{denominator}\""), fix));
        }
        let divisor = greatest_common_divisor(numerator, denominator);
        Ok(Self { numerator: numerator / divisor, denominator: denominator / divisor, uses_sum_product: false })
    }

    pub(super) fn rate(&self) -> f64 {
        f64::from(self.numerator) / f64::from(self.denominator)
    }

    fn segmentation(&self, information_bits: usize) -> Segmentation {
        Segmentation::new(information_bits, self.rate())
    }

    fn decoder_with<R: CheckRule + 'static>(&self, information_bits: usize, sent_bits: usize) -> Box<dyn SoftDecoder> {
        let blocks = self.segmentation(information_bits).blocks(sent_bits).map(LayeredDecoder::<R>::new);
        Box::new(blocks.collect::<Vec<_>>())
    }
}

fn greatest_common_divisor(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

impl Display for Ldpc {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "5G LDPC, rate {}/{}", self.numerator, self.denominator)
    }
}

impl Codec for Ldpc {
    fn codeword_bits(&self, information_bits: usize) -> usize {
        let at_rate = (information_bits as u64 * u64::from(self.denominator)).div_ceil(self.numerator.into());
        self.segmentation(information_bits).least_sent_bits().max(at_rate as usize)
    }

    fn matches_rate(&self) -> bool {
        true
    }

    fn encode(&self, mut information: &[u8], mut codeword: &mut [u8]) -> Result<()> {
        for block in self.segmentation(information.len()).blocks(codeword.len()) {
            let (own, sent);
            (own, information) = information.split_at(block.information_bits);
            (sent, codeword) = codeword.split_at_mut(block.sent_bits);
            dispatch!(level(), _simd => encoder::encode(&block, own, sent));
        }
        Ok(())
    }

    fn decoder(&self, information_bits: usize, codeword_bits: usize) -> Box<dyn SoftDecoder> {
        if self.uses_sum_product {
            self.decoder_with::<SumProduct>(information_bits, codeword_bits)
        } else {
            self.decoder_with::<AMinStar>(information_bits, codeword_bits)
        }
    }
}

/// A decoder for each code block of a frame.
impl<R: CheckRule> SoftDecoder for Vec<LayeredDecoder<R>> {
    fn restart(&mut self) {
        self.iter_mut().for_each(LayeredDecoder::restart);
    }

    fn decode(
        &mut self,
        llrs: &[f32],
        limit: IterationLimit,
        information: &mut [f32],
        mut extrinsic: Option<&mut [f32]>,
    ) -> Result<ParityCheck> {
        let mut sent = 0..0;
        let mut own = 0..0;
        let mut all_hold = true;
        for decoder in self {
            sent = sent.end..sent.end + decoder.block.sent_bits;
            own = own.end..own.end + decoder.block.information_bits;
            dispatch!(level(), simd => {
                decoder.receive(&llrs[sent.clone()]);
                all_hold &= decoder.iterate(simd, limit);
                decoder.write_information(&mut information[own.clone()]);
                if let Some(extrinsic) = &mut extrinsic {
                    decoder.write_extrinsic(&llrs[sent.clone()], &mut extrinsic[sent.clone()]);
                }
            });
        }
        Ok(if all_hold { ParityCheck::Holds } else { ParityCheck::Fails })
    }
}
