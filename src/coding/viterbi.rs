//! Soft Viterbi decoding with 16-bit metrics, 32 butterflies at a time.

use fearless_simd::{i8x64, i16x32};

use super::Frame;
use super::trellis::{Butterflies, final_states};
use crate::Result;
use crate::error::check_ratio;
use crate::vector::*;

const WIDTH: usize = 32;
/// Metrics are brought back near 0 after this many steps.
const STEPS_PER_SHIFT: usize = 8;
/// The most that one step adds. Metrics lie within 16 such steps of each other, and drift by 8 more.
const STEP_LIMIT: i16 = 1200;
/// The largest soft bit, over the typical one.
const HEADROOM: f32 = 16.0;

/// Finds the likeliest information bits of each frame. The scale of the soft bits does not matter.
#[derive(Clone, Debug)]
pub struct ViterbiDecoder {
    level: Level,
    frame: Frame,
    states: usize,
    /// For each group of butterflies, branch and polynomial in turn: +1 where the coded bit is 1, else −1.
    signs: Vec<[i16; WIDTH]>,
    antipodal: bool,
    /// For each bit of the codeword, the channel bit that carries it first; one past the last if none does.
    carriers: Vec<u32>,
    /// Each (channel bit, bit of the codeword) that repeats another, and the channel bit of each plain one.
    repeats: Vec<(u32, u32)>,
    plain: Vec<u32>,
    /// The soft bits in the order of the channel with a 0 at the end, and in that of the codeword.
    received: Vec<i16>,
    quantised: Vec<i16>,
    /// For each step and group: the lanes that came from the upper state, for the input 0 and then 1.
    survivors: Vec<u64>,
}

impl ViterbiDecoder {
    /// A decoder for `frame`.
    pub fn new(frame: &Frame) -> Self {
        let (butterflies, polynomials) = (Butterflies::new(frame.code(), WIDTH), frame.code().polynomials.len());
        let groups = butterflies.states / 2 / WIDTH;
        let mut signs = Vec::new();
        for (group, branch) in (0..groups).flat_map(|group| (0..4).map(move |branch| (group, branch))) {
            let outputs: [u8; WIDTH] = std::array::from_fn(|lane| butterflies.outputs(group * WIDTH + lane, branch));
            signs.extend((0..polynomials).map(|bit| outputs.map(|outputs| i16::from(outputs >> bit & 1) * 2 - 1)));
        }
        let unsent = frame.channel_bits() as u32;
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
            states: butterflies.states,
            signs,
            antipodal: butterflies.are_antipodal(),
            carriers: plain.split_off(frame.plain_bits()),
            repeats,
            plain,
            received: vec![0; frame.channel_bits() + 1],
            quantised: vec![0; frame.steps() * polynomials],
            survivors: vec![0; frame.steps() * groups],
        }
    }

    /// Decodes whole frames.
    pub fn decode(&mut self, llrs: &[f32], information: &mut [u8]) -> Result<()> {
        let unit = (self.frame.channel_bits(), self.frame.information_bits());
        check_ratio("Viterbi decoder", (llrs.len(), information.len()), unit)?;
        for (llrs, information) in llrs.chunks(unit.0).zip(information.chunks_mut(unit.1)) {
            dispatch!(self.level, simd => self.decode_frame(simd, llrs, information));
        }
        Ok(())
    }

    #[inline(always)]
    fn decode_frame<S: Simd>(&mut self, simd: S, llrs: &[f32], information: &mut [u8]) {
        let (plain, coded) = information.split_at_mut(self.plain.len());
        plain.iter_mut().zip(&self.plain).for_each(|(bit, &from)| *bit = u8::from(llrs[from as usize] > 0.0));
        let polynomials = self.frame.code().polynomials.len();
        let limit = STEP_LIMIT / polynomials as i16;
        let repetition = (llrs.len() as f32 / self.quantised.len() as f32).max(1.0);
        quantise(simd, llrs, f32::from(limit) / repetition.sqrt().min(4.0), &mut self.received[..llrs.len()]);
        let received = &self.received[..];
        self.quantised.iter_mut().zip(&self.carriers).for_each(|(soft, &from)| *soft = received[from as usize]);
        for &(from, to) in &self.repeats {
            let sum = &mut self.quantised[to as usize];
            *sum = (*sum + received[from as usize]).clamp(-limit, limit);
        }
        // With known sizes the metrics and signs stay in registers.
        match (self.states / 2 / WIDTH, polynomials, self.antipodal) {
            (1, 2, true) => self.search::<S, 1, true>(simd, coded),
            (1, ..) => self.search::<S, 1, false>(simd, coded),
            (2, ..) => self.search::<S, 2, false>(simd, coded),
            _ => self.search::<S, 4, false>(simd, coded),
        }
    }

    /// `USUAL` promises two polynomials and antipodal branches.
    #[inline(always)]
    fn search<S: Simd, const GROUPS: usize, const USUAL: bool>(&mut self, simd: S, bits: &mut [u8]) {
        let (polynomials, antipodal) =
            if USUAL { (2, true) } else { (self.frame.code().polynomials.len(), self.antipodal) };
        let signs = &self.signs[..GROUPS * 4 * polynomials];
        let usual = [i16x32::load_array_ref(simd, &signs[0]), i16x32::load_array_ref(simd, &signs[1])];
        let mut first = [i16::MIN; WIDTH];
        first[0] = 0;
        let mut metrics = [[i16x32::splat(simd, i16::MIN); GROUPS]; 2];
        metrics[0][0] = i16x32::load_array(simd, first);

        let steps = self.quantised.chunks_exact(polynomials).zip(self.survivors.as_chunks_mut::<GROUPS>().0);
        for (step, (soft, survivors)) in steps.enumerate() {
            let ([lower, upper], soft) = (metrics, &soft[..polynomials]);
            for group in 0..GROUPS {
                let signs = &signs[group * 4 * polynomials..];
                let straight = if USUAL { usual[0] * soft[0] + usual[1] * soft[1] } else { correlate(simd, soft, signs) };
                let (lower, upper) = (lower[group], upper[group]);
                let (zero, one) = if antipodal {
                    (
                        (lower.saturating_add(straight), upper.saturating_sub(straight)),
                        (lower.saturating_sub(straight), upper.saturating_add(straight)),
                    )
                } else {
                    let (second, third) = (
                        correlate(simd, soft, &signs[polynomials..]),
                        correlate(simd, soft, &signs[2 * polynomials..]),
                    );
                    let fourth = correlate(simd, soft, &signs[3 * polynomials..]);
                    (
                        (lower.saturating_add(straight), upper.saturating_add(third)),
                        (lower.saturating_add(second), upper.saturating_add(fourth)),
                    )
                };
                // A mask of 16-bit lanes would take PEXT, which older AMD processors need 100 ns for.
                let leads: i8x64<S> = zero.0.saturating_sub(zero.1).saturating_narrow(one.0.saturating_sub(one.1));
                survivors[group] = leads.simd_lt(0).to_bitmask();
                let next = metrics.as_flattened_mut();
                (next[2 * group], next[2 * group + 1]) = zero.0.max(zero.1).interleave(one.0.max(one.1));
            }
            if step % STEPS_PER_SHIFT == STEPS_PER_SHIFT - 1 {
                let reference = metrics[0][0].to_array()[0];
                for vector in metrics.as_flattened_mut() {
                    *vector = vector.saturating_sub(reference);
                }
            }
        }

        let mut ends = [[[0; WIDTH]; GROUPS]; 2];
        for (end, vector) in ends.as_flattened_mut().iter_mut().zip(metrics.as_flattened()) {
            *end = vector.to_array();
        }
        let ends = ends.as_flattened().as_flattened();
        let last = final_states(self.frame.code(), self.states).max_by_key(|&state| ends[state]);
        trace_back::<GROUPS>(self.survivors.as_chunks().0, last.unwrap_or(0), bits);
    }
}

#[inline(always)]
fn correlate<S: Simd>(simd: S, soft: &[i16], signs: &[[i16; WIDTH]]) -> i16x32<S> {
    let mut sum = i16x32::splat(simd, 0);
    for (&value, signs) in soft.iter().zip(signs) {
        sum += i16x32::load_array_ref(simd, signs) * value;
    }
    sum
}

#[inline(always)]
fn trace_back<const GROUPS: usize>(survivors: &[[u64; GROUPS]], mut state: usize, bits: &mut [u8]) {
    for (step, groups) in survivors.iter().enumerate().rev() {
        let (input, butterfly) = (state & 1, state >> 1);
        if let Some(bit) = bits.get_mut(step) {
            *bit = input as u8;
        }
        let from_upper = groups[butterfly / WIDTH % GROUPS] >> (input * WIDTH + butterfly % WIDTH) & 1;
        state = butterfly | (from_upper as usize * GROUPS * WIDTH);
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
        let scaled = f32x16::load_array(simd, padded(llrs, start)) * scale;
        let scaled = scaled.is_nan().select(zero, scaled.max(-limit).min(limit));
        let (low, high) = scaled.round_ties_even().to_int::<i32x16<S>>().split();
        store_clipped(&low.narrow(high).to_array(), quantised, start);
    }
}
