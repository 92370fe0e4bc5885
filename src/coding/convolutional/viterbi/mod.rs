//! Soft Viterbi decoding, 32 butterflies at a time, on soft bits that are scaled and rounded to integers.
//!
//! # References
//!
//! - Viterbi, "Error Bounds for Convolutional Codes and an Asymptotically Optimum Decoding Algorithm".

mod narrow;
mod wide;

use self::narrow::Narrow;
use self::wide::Wide;
use super::trellis::WIDTH;
use crate::Result;
use crate::coding::Frame;
use crate::coding::deinterleaver::Deinterleaver;
use crate::error::check_ratio;
use crate::vector::*;

/// The most that the soft bits of one step add up to.
const STEP_LIMIT: i16 = 1200;
/// The largest soft bit, over the typical one.
const HEADROOM: f32 = 16.0;

#[derive(Clone, Debug)]
enum PathSearch {
    Narrow(Box<Narrow>),
    Wide(Wide),
}

/// Finds the likeliest information bits of each frame. The scale of the soft bits does not matter, up to a
/// typical size of 10⁴. They are clipped at 16 times the typical size; for two polynomials of K = 7, at 7 times.
///
/// It takes only convolutional codes, and [`Decoder`](crate::coding::Decoder) takes any.
#[derive(Clone, Debug)]
pub struct ViterbiDecoder {
    frame: Frame,
    /// None for a code that is not convolutional.
    search: Option<PathSearch>,
    /// The largest soft bit of the codeword.
    limit: i16,
    deinterleaver: Deinterleaver<i16>,
}

impl ViterbiDecoder {
    /// A decoder for `frame`.
    pub fn new(frame: &Frame) -> Self {
        let code = frame.code().as_convolutional();
        let search = code.map(|code| {
            let steps = code.steps(frame.coded_bits());
            match Narrow::new(code, steps) {
                Some(narrow) => PathSearch::Narrow(Box::new(narrow)),
                None => PathSearch::Wide(Wide::new(code, steps)),
            }
        });
        let limit = STEP_LIMIT / code.map_or(1, |code| code.polynomials.len() as i16);
        Self { frame: frame.clone(), search, limit, deinterleaver: Deinterleaver::new(frame) }
    }

    /// Decodes whole frames.
    ///
    /// # Errors
    ///
    /// If the code is not convolutional, or the slices do not hold the same whole number of frames.
    pub fn decode(&mut self, llrs: &[f32], information: &mut [u8]) -> Result<()> {
        let search = self.search.as_mut().ok_or_else(|| self.frame.code().not_convolutional("the Viterbi decoder"))?;
        let channel_bits = self.frame.channel_bits();
        let information_bits = self.frame.information_bits();
        check_ratio("Viterbi decoder", (llrs.len(), information.len()), (channel_bits, information_bits))?;
        let repetition = (channel_bits as f32 / self.frame.codeword_bits() as f32).clamp(1.0, 8.0);
        for (llrs, information) in llrs.chunks(channel_bits).zip(information.chunks_mut(information_bits)) {
            let received = &mut self.deinterleaver.received[..llrs.len()];
            dispatch!(level(), simd => quantise(simd, llrs, f32::from(self.limit) / repetition, received));
            self.deinterleaver.collect(|sum, soft| (sum + soft).clamp(-self.limit, self.limit));
            let (plain, codeword) = self.deinterleaver.sources.split_at(self.frame.plain_bits());
            let (plain_bits, coded_bits) = information.split_at_mut(plain.len());
            plain_bits.iter_mut().zip(plain).for_each(|(bit, &soft)| *bit = u8::from(soft > 0));
            match search {
                PathSearch::Narrow(search) => dispatch!(level(), simd => search.run(simd, codeword, coded_bits)),
                PathSearch::Wide(search) => dispatch!(level(), simd => search.run(simd, codeword, coded_bits)),
            }
        }
        Ok(())
    }
}

/// Scales by the geometric mean of the soft bits that are not 0, which a few huge ones barely move.
#[inline(always)]
fn quantise<S: Simd>(simd: S, llrs: &[f32], limit: f32, quantised: &mut [i16]) {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let mut exponents = zero;
    let mut count = zero;
    for start in (0..llrs.len()).step_by(if llrs.len() > 2048 { 4 * LANES } else { LANES }) {
        let size = f32x16::load_array(simd, padded(llrs, start)).abs();
        let counts = size.simd_gt(1e-30);
        let size = size.min(1e4);
        exponents += counts.select(split_exponent(size).0, zero);
        count += counts.select(one, zero);
    }
    let typical = (exponents.reduce_sum() / count.reduce_sum().max(1.0)).exp2();
    let scale = limit / HEADROOM / typical;
    for start in (0..llrs.len()).step_by(LANES) {
        let llr = f32x16::load_array(simd, padded(llrs, start));
        // No sign is rounded away: beside the symbol bits of a high SNR, decided index bits are tiny.
        let size = llr.abs().simd_gt(0.0).select(llr.abs().mul_add(scale, 0.5).max(1.0).min(limit), zero);
        let (low, high) = size.copysign(llr).to_int::<i32x16<S>>().split();
        store_clipped(&low.saturating_narrow(high).to_array(), quantised, start);
    }
}
