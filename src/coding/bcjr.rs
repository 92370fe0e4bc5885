//! The BCJR algorithm on probabilities, 16 butterflies at a time.
//!
//! Probabilities need no logarithm per state. They are scaled at every step and kept above a floor,
//! which makes LLRs exact up to about 30 and keeps slow subnormal numbers away.

use super::Frame;
use super::code::MAX_POLYNOMIALS;
use super::trellis::{Butterflies, final_states};
use crate::Result;
use crate::detect::limit_llr;
use crate::error::{check_length, check_ratio};
use crate::vector::*;

const STAGE: &str = "BCJR decoder";
const FLOOR: f32 = 1e-18;
/// No coded bit is believed more than this, so that a product of two stays above the floor.
const INPUT_LIMIT: f32 = 20.0;

/// Gives the a-posteriori LLR of each information bit, and what the code says about each channel bit.
///
/// It needs true LLRs: their scale matters.
#[derive(Clone, Debug)]
pub struct BcjrDecoder {
    level: Level,
    frame: Frame,
    states: usize,
    antipodal: bool,
    /// For each group of butterflies, branch and polynomial in turn: 1 where the coded bit is 1, else 0.
    coded_bits: Vec<Row>,
    sums: Vec<f32>,
    /// For each coded bit, the likelihoods of 0 and of 1, the larger being 1.
    likelihoods: [Vec<f32>; 2],
    /// The forward probabilities before each step.
    forward: Vec<Row>,
    /// The odds of each coded bit and of each input, and then their logarithms.
    coded_odds: Vec<f32>,
    input_odds: Vec<f32>,
}

/// A vector for each state: those below S/2, and the others.
type States<S, const GROUPS: usize> = [[f32x16<S>; GROUPS]; 2];

impl BcjrDecoder {
    /// A decoder for `frame`.
    pub fn new(frame: &Frame) -> Self {
        let (butterflies, polynomials) = (Butterflies::new(frame.code(), LANES), frame.code().polynomials.len());
        let mut coded_bits = Vec::new();
        for (first, branch) in
            (0..butterflies.states / 2).step_by(LANES).flat_map(|first| (0..4).map(move |b| (first, b)))
        {
            let outputs: [u8; LANES] = std::array::from_fn(|lane| butterflies.outputs(first + lane, branch));
            coded_bits.extend((0..polynomials).map(|bit| Row(outputs.map(|outputs| f32::from(outputs >> bit & 1)))));
        }
        let codeword = vec![0.0; frame.steps() * polynomials];
        Self {
            level: level(),
            frame: frame.clone(),
            states: butterflies.states,
            antipodal: butterflies.are_antipodal(),
            coded_bits,
            sums: vec![0.0; frame.source_bits()],
            likelihoods: [codeword.clone(), codeword.clone()],
            forward: Row::zeros(frame.steps() * butterflies.states / LANES),
            coded_odds: codeword,
            input_odds: vec![0.0; frame.steps()],
        }
    }

    /// Decodes whole frames. `extrinsic` gets an LLR for each of `llrs` that leaves that one out: the
    /// priors for another pass of the detector.
    pub fn decode(&mut self, llrs: &[f32], information: &mut [f32], extrinsic: &mut [f32]) -> Result<()> {
        let unit = (self.frame.channel_bits(), self.frame.information_bits());
        check_ratio(STAGE, (llrs.len(), information.len()), unit)?;
        check_length(STAGE, "extrinsic output", extrinsic.len(), llrs.len())?;
        let outputs = information.chunks_mut(unit.1).zip(extrinsic.chunks_mut(unit.0));
        for (llrs, (information, extrinsic)) in llrs.chunks(unit.0).zip(outputs) {
            dispatch!(self.level, simd => self.decode_frame(simd, llrs, information, extrinsic));
        }
        Ok(())
    }

    #[inline(always)]
    fn decode_frame<S: Simd>(&mut self, simd: S, llrs: &[f32], information: &mut [f32], extrinsic: &mut [f32]) {
        self.frame.collect(llrs, &mut self.sums);
        let (plain, polynomials) = (self.frame.plain_bits(), self.frame.code().polynomials.len());
        for start in (0..self.coded_odds.len()).step_by(LANES) {
            let llr = f32x16::load_array(simd, padded(&self.sums[plain..], start)).max(-INPUT_LIMIT).min(INPUT_LIMIT);
            store_clipped(&exp(-llr.max(0.0)).to_array(), &mut self.likelihoods[0], start);
            store_clipped(&exp(llr.min(0.0)).to_array(), &mut self.likelihoods[1], start);
        }
        match (self.states / 2 / LANES, polynomials) {
            (1, _) => self.both_ways::<S, 1, false>(simd),
            (2, 2) if self.antipodal => self.both_ways::<S, 2, true>(simd),
            (2, _) => self.both_ways::<S, 2, false>(simd),
            (4, _) => self.both_ways::<S, 4, false>(simd),
            _ => self.both_ways::<S, 8, false>(simd),
        }
        for odds in [&mut self.coded_odds, &mut self.input_odds] {
            for start in (0..odds.len()).step_by(LANES) {
                let bounded = f32x16::load_array(simd, padded(odds, start)).max(1e-36).min(1e36);
                store_clipped(&ln(bounded).to_array(), odds, start);
            }
        }

        let (plain_llrs, coded_llrs) = information.split_at_mut(plain);
        plain_llrs.copy_from_slice(&self.sums[..plain]);
        coded_llrs.copy_from_slice(&self.input_odds[..coded_llrs.len()]);
        for (sum, posterior) in self.sums[plain..].iter_mut().zip(&self.coded_odds) {
            *sum += posterior - sum.clamp(-INPUT_LIMIT, INPUT_LIMIT);
        }
        for ((output, &own), &source) in extrinsic.iter_mut().zip(llrs).zip(self.frame.sources()) {
            *output = self.sums[source as usize] - limit_llr(own);
        }
    }

    /// `USUAL` promises two polynomials and antipodal branches.
    #[inline(always)]
    fn both_ways<S: Simd, const GROUPS: usize, const USUAL: bool>(&mut self, simd: S) {
        let polynomials = if USUAL { 2 } else { self.frame.code().polynomials.len() };
        let coded_bits = &self.coded_bits[..GROUPS * 4 * polynomials];
        let [if_zero, if_one] = &self.likelihoods;
        let likelihoods = if_zero.chunks_exact(polynomials).zip(if_one.chunks_exact(polynomials));

        let mut forward = certain::<S, GROUPS>(simd, [0].into_iter());
        for (likelihoods, stored) in likelihoods.clone().zip(self.forward.chunks_exact_mut(2 * GROUPS)) {
            for (row, &vector) in stored.iter_mut().zip(forward.as_flattened()) {
                row.set(vector);
            }
            let [lower, upper] = forward;
            for group in 0..GROUPS {
                let branch = branch_weights::<S, USUAL>(simd, likelihoods, &coded_bits[group * 4 * polynomials..]);
                let zero = lower[group].mul_add(branch[0], upper[group] * branch[2]);
                let one = lower[group].mul_add(branch[1], upper[group] * branch[3]);
                let next = forward.as_flattened_mut();
                (next[2 * group], next[2 * group + 1]) = zero.interleave(one);
            }
            rescale(&mut forward);
        }

        let mut backward = certain::<S, GROUPS>(simd, final_states(self.frame.code(), self.states));
        let odds = self.coded_odds.chunks_exact_mut(polynomials).zip(&mut self.input_odds);
        let steps = likelihoods.zip(self.forward.chunks_exact(2 * GROUPS)).zip(odds);
        for ((likelihoods, forward), (coded_odds, input_odds)) in steps.rev() {
            let later = backward;
            let mut inputs = [splat(simd, 0.0); 2];
            let mut outputs = [inputs; MAX_POLYNOMIALS];
            for group in 0..GROUPS {
                let coded_bits = &coded_bits[group * 4 * polynomials..];
                let weights = branch_weights::<S, USUAL>(simd, likelihoods, coded_bits);
                let after = later.as_flattened()[2 * group].deinterleave(later.as_flattened()[2 * group + 1]);
                let mut paths = [splat(simd, 0.0); 4];
                for half in 0..2 {
                    let onward = [weights[2 * half] * after.0, weights[2 * half + 1] * after.1];
                    backward[half][group] = onward[0] + onward[1];
                    for input in 0..2 {
                        paths[2 * half + input] = forward[half * GROUPS + group].get(simd) * onward[input].max(FLOOR);
                        inputs[input] += paths[2 * half + input];
                    }
                }
                add_sides::<S, USUAL>(paths, coded_bits, &mut outputs[..polynomials]);
            }
            rescale(&mut backward);
            *input_odds = inputs[1].reduce_sum() / inputs[0].reduce_sum();
            for (odds, sides) in coded_odds[..polynomials].iter_mut().zip(&outputs) {
                *odds = sides[1].reduce_sum() / sides[0].reduce_sum();
            }
        }
    }
}

/// Adds the paths through each of the four branches to the side, 0 or 1, that they take for each coded bit.
#[inline(always)]
fn add_sides<S: Simd, const USUAL: bool>(paths: [f32x16<S>; 4], coded_bits: &[Row], outputs: &mut [[f32x16<S>; 2]]) {
    let (simd, polynomials) = (paths[0].simd, outputs.len());
    if USUAL {
        let (straight, crossed) = (paths[0] + paths[3], paths[1] + paths[2]);
        for (sides, bit) in outputs.iter_mut().zip(&coded_bits[..2]) {
            let is_one = bit.get(simd).simd_gt(0.5);
            *sides = [sides[0] + is_one.select(crossed, straight), sides[1] + is_one.select(straight, crossed)];
        }
        return;
    }
    for (path, bits) in paths.into_iter().zip(coded_bits.chunks_exact(polynomials)) {
        for (sides, bit) in outputs.iter_mut().zip(bits) {
            let as_one = path * bit.get(simd);
            *sides = [sides[0] + (path - as_one), sides[1] + as_one];
        }
    }
}

/// The likelihood of each of the four branches of 16 butterflies.
#[inline(always)]
fn branch_weights<S: Simd, const USUAL: bool>(
    simd: S,
    (if_zero, if_one): (&[f32], &[f32]),
    coded_bits: &[Row],
) -> [f32x16<S>; 4] {
    if USUAL {
        let (zero, one) =
            ([splat(simd, if_zero[0]), splat(simd, if_zero[1])], [splat(simd, if_one[0]), splat(simd, if_one[1])]);
        let (first, second) = (coded_bits[0].get(simd).simd_gt(0.5), coded_bits[1].get(simd).simd_gt(0.5));
        let straight = first.select(one[0], zero[0]) * second.select(one[1], zero[1]);
        let crossed = first.select(zero[0], one[0]) * second.select(zero[1], one[1]);
        return [straight, crossed, crossed, straight];
    }
    let mut weights = [splat(simd, 1.0); 4];
    for (branch, weight) in weights.iter_mut().enumerate() {
        let bits = &coded_bits[branch * if_zero.len()..][..if_zero.len()];
        for ((bit, &zero), &one) in bits.iter().zip(if_zero).zip(if_one) {
            *weight *= bit.get(simd).simd_gt(0.5).select(splat(simd, one), splat(simd, zero));
        }
        if if_zero.len() > 2 {
            *weight = weight.max(FLOOR);
        }
    }
    weights
}

#[inline(always)]
fn certain<S: Simd, const GROUPS: usize>(simd: S, possible: impl Iterator<Item = usize>) -> States<S, GROUPS> {
    let mut states = [[splat(simd, FLOOR); GROUPS]; 2];
    for state in possible {
        states.as_flattened_mut()[state / LANES][state % LANES] = 1.0;
    }
    states
}

#[inline(always)]
fn rescale<S: Simd, const GROUPS: usize>(states: &mut States<S, GROUPS>) {
    let mut largest = states[0][0];
    for &vector in &states.as_flattened()[1..] {
        largest = largest.max(vector);
    }
    let scale = largest.reduce_max().recip();
    for vector in states.as_flattened_mut() {
        *vector = (*vector * scale).max(FLOOR);
    }
}
