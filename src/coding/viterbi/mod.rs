//! Soft Viterbi decoding, 32 butterflies at a time.

mod narrow;
mod wide;

use self::narrow::Narrow;
use self::wide::Wide;
use super::Frame;
use crate::Result;
use crate::error::check_ratio;
use crate::vector::*;

const WIDTH: usize = 32;
/// The most that the soft bits of one step add up to.
const STEP_LIMIT: i16 = 1200;
/// The largest soft bit, over the typical one.
const HEADROOM: f32 = 16.0;

#[derive(Clone, Debug)]
enum Search {
    Narrow(Box<Narrow>),
    Wide(Wide),
}

/// Finds the likeliest information bits of each frame. The scale of the soft bits does not matter, up to a
/// typical size of 10⁴. They are clipped at 16 times the typical size; for two polynomials of K = 7, at 7 times.
#[derive(Clone, Debug)]
pub struct ViterbiDecoder {
    level: Level,
    frame: Frame,
    search: Search,
    /// For each bit of the codeword, the channel bit that carries it first; one past the last if none does.
    carriers: Vec<u32>,
    /// Each (channel bit, bit of the codeword) that repeats another, and the channel bit of each plain one.
    repeats: Vec<(u32, u32)>,
    plain: Vec<u32>,
    /// The soft bits in the order of the channel with zeros up to a power of two, and in that of the codeword.
    received: Vec<i16>,
    quantised: Vec<i16>,
}

impl ViterbiDecoder {
    /// A decoder for `frame`.
    pub fn new(frame: &Frame) -> Self {
        let (polynomials, unsent) = (frame.code().polynomials.len(), frame.channel_bits() as u32);
        let (mut plain, mut repeats) = (vec![unsent; frame.source_bits()], Vec::new());
        for (channel_bit, &source) in (0..).zip(frame.sources()) {
            match &mut plain[source as usize] {
                first if *first == unsent => *first = channel_bit,
                _ => repeats.push((channel_bit, source - frame.plain_bits() as u32)),
            }
        }
        Self {
            level: level(),
            frame: frame.clone(),
            search: Narrow::new(frame).map(Box::new).map_or_else(|| Search::Wide(Wide::new(frame)), Search::Narrow),
            carriers: plain.split_off(frame.plain_bits()),
            repeats,
            plain,
            received: vec![0; (frame.channel_bits() + 1).next_power_of_two()],
            quantised: vec![0; frame.steps() * polynomials],
        }
    }

    /// Decodes whole frames.
    pub fn decode(&mut self, llrs: &[f32], information: &mut [u8]) -> Result<()> {
        let unit = (self.frame.channel_bits(), self.frame.information_bits());
        check_ratio("Viterbi decoder", (llrs.len(), information.len()), unit)?;
        for (llrs, information) in llrs.chunks(unit.0).zip(information.chunks_mut(unit.1)) {
            let (plain, coded) = information.split_at_mut(self.plain.len());
            plain.iter_mut().zip(&self.plain).for_each(|(bit, &from)| *bit = u8::from(llrs[from as usize] > 0.0));
            self.collect(llrs);
            match &mut self.search {
                Search::Narrow(search) => dispatch!(self.level, simd => search.run(simd, &self.quantised, coded)),
                Search::Wide(search) => dispatch!(self.level, simd => search.run(simd, &self.quantised, coded)),
            }
        }
        Ok(())
    }

    /// Quantises a frame's soft bits into the order of the codeword.
    fn collect(&mut self, llrs: &[f32]) {
        let limit = STEP_LIMIT / self.frame.code().polynomials.len() as i16;
        let repetition = (llrs.len() as f32 / self.quantised.len() as f32).clamp(1.0, 8.0);
        dispatch!(self.level, simd => quantise(simd, llrs, f32::from(limit) / repetition, &mut self.received[..llrs.len()]));
        // The mask changes no index, but spares the check of each.
        let mask = self.received.len() - 1;
        let received = &self.received[..=mask];
        self.quantised.iter_mut().zip(&self.carriers).for_each(|(soft, &from)| *soft = received[from as usize & mask]);
        for &(from, to) in &self.repeats {
            let sum = &mut self.quantised[to as usize];
            *sum = (*sum + received[from as usize]).clamp(-limit, limit);
        }
    }
}

/// Scales by the geometric mean of the soft bits that are not 0, which a few huge ones barely move.
#[inline(always)]
fn quantise<S: Simd>(simd: S, llrs: &[f32], limit: f32, quantised: &mut [i16]) {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let (mut exponents, mut count) = (zero, zero);
    for start in (0..llrs.len()).step_by(if llrs.len() > 2048 { 4 * LANES } else { LANES }) {
        let size = f32x16::load_array(simd, padded(llrs, start)).abs();
        let (counts, size) = (size.simd_gt(1e-30), size.min(1e4));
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
