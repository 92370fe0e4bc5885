//! The recursions for any convolutional code.

use super::{FLOOR, limited};
use crate::coding::convolutional::trellis::{Butterflies, final_states};
use crate::coding::convolutional::{Convolutional, MAX_POLYNOMIALS};
use crate::vector::*;

#[derive(Clone, Debug)]
pub(in crate::coding::convolutional) struct General {
    code: Convolutional,
    states: usize,
    /// For each group of butterflies, branch and polynomial in turn: 1 where the coded bit is 1, else 0.
    coded_bits: Vec<Lanes>,
    /// For each coded bit, the likelihoods of 0 and of 1, the larger being 1.
    likelihoods: [Vec<f32>; 2],
    /// The forward probabilities before each step.
    forward: Vec<Lanes>,
    /// The odds of each coded bit and of each input.
    coded_odds: Vec<f32>,
    input_odds: Vec<f32>,
}

/// A vector for each state: those below S/2, and the others.
type StateVectors<S, const GROUPS: usize> = [[f32x16<S>; GROUPS]; 2];

impl General {
    pub(super) fn new(code: &Convolutional, steps: usize) -> Self {
        let butterflies = Butterflies::new(code, LANES);
        let polynomials = code.polynomials.len();
        let mut coded_bits = Vec::new();
        for (first, branch) in
            (0..butterflies.states / 2).step_by(LANES).flat_map(|first| (0..4).map(move |b| (first, b)))
        {
            let outputs: [u8; LANES] = std::array::from_fn(|lane| butterflies.outputs(first + lane, branch));
            coded_bits.extend((0..polynomials).map(|bit| Lanes(outputs.map(|outputs| f32::from(outputs >> bit & 1)))));
        }
        let codeword = vec![0.0; steps * polynomials];
        Self {
            code: code.clone(),
            states: butterflies.states,
            coded_bits,
            likelihoods: [codeword.clone(), codeword.clone()],
            forward: Lanes::zeros(steps * butterflies.states / LANES),
            coded_odds: codeword,
            input_odds: vec![0.0; steps],
        }
    }

    /// `extrinsic` may be empty.
    #[inline(always)]
    pub(super) fn run<S: Simd>(&mut self, simd: S, llrs: &[f32], information: &mut [f32], extrinsic: &mut [f32]) {
        for start in (0..llrs.len()).step_by(LANES) {
            let llr = limited(simd, llrs, start);
            store_clipped(&exp(-llr.max(0.0)).to_array(), &mut self.likelihoods[0], start);
            store_clipped(&exp(llr.min(0.0)).to_array(), &mut self.likelihoods[1], start);
        }
        match self.states / 2 / LANES {
            1 => self.both_ways::<S, 1>(simd),
            2 => self.both_ways::<S, 2>(simd),
            4 => self.both_ways::<S, 4>(simd),
            _ => self.both_ways::<S, 8>(simd),
        }
        for start in (0..information.len()).step_by(LANES) {
            store_clipped(&log_odds(simd, &self.input_odds, start).to_array(), information, start);
        }
        for start in (0..extrinsic.len()).step_by(LANES) {
            let others = log_odds(simd, &self.coded_odds, start) - limited(simd, llrs, start);
            store_clipped(&others.to_array(), extrinsic, start);
        }
    }

    #[inline(always)]
    fn both_ways<S: Simd, const GROUPS: usize>(&mut self, simd: S) {
        let polynomials = self.code.polynomials.len();
        let coded_bits = &self.coded_bits[..GROUPS * 4 * polynomials];
        let [if_zero, if_one] = &self.likelihoods;
        let likelihoods = if_zero.chunks_exact(polynomials).zip(if_one.chunks_exact(polynomials));

        let mut forward = certain::<S, GROUPS>(simd, [0].into_iter());
        for (likelihoods, stored) in likelihoods.clone().zip(self.forward.chunks_exact_mut(2 * GROUPS)) {
            for (place, &vector) in stored.iter_mut().zip(forward.as_flattened()) {
                place.set(vector);
            }
            let [lower, upper] = forward;
            for group in 0..GROUPS {
                let branch = branch_weights(simd, likelihoods, &coded_bits[group * 4 * polynomials..]);
                let zero = lower[group].mul_add(branch[0], upper[group] * branch[2]);
                let one = lower[group].mul_add(branch[1], upper[group] * branch[3]);
                let next = forward.as_flattened_mut();
                (next[2 * group], next[2 * group + 1]) = zero.interleave(one);
            }
            rescale(&mut forward);
        }

        let mut backward = certain::<S, GROUPS>(simd, final_states(&self.code, self.states));
        let odds = self.coded_odds.chunks_exact_mut(polynomials).zip(&mut self.input_odds);
        let steps = likelihoods.zip(self.forward.chunks_exact(2 * GROUPS)).zip(odds);
        for ((likelihoods, forward), (coded_odds, input_odds)) in steps.rev() {
            let later = backward;
            let mut inputs = [splat(simd, 0.0); 2];
            let mut outputs = [inputs; MAX_POLYNOMIALS];
            for group in 0..GROUPS {
                let coded_bits = &coded_bits[group * 4 * polynomials..];
                let weights = branch_weights(simd, likelihoods, coded_bits);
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
                add_sides(paths, coded_bits, &mut outputs[..polynomials]);
            }
            rescale(&mut backward);
            *input_odds = inputs[1].reduce_sum() / inputs[0].reduce_sum();
            for (odds, sides) in coded_odds[..polynomials].iter_mut().zip(&outputs) {
                *odds = sides[1].reduce_sum() / sides[0].reduce_sum();
            }
        }
    }
}

#[inline(always)]
fn log_odds<S: Simd>(simd: S, odds: &[f32], start: usize) -> f32x16<S> {
    ln(f32x16::load_array(simd, padded(odds, start)).max(1e-36).min(1e36))
}

/// Adds the paths through each of the four branches to the side, 0 or 1, that they take for each coded bit.
#[inline(always)]
fn add_sides<S: Simd>(paths: [f32x16<S>; 4], coded_bits: &[Lanes], outputs: &mut [[f32x16<S>; 2]]) {
    let simd = paths[0].simd;
    let polynomials = outputs.len();
    for (path, bits) in paths.into_iter().zip(coded_bits.chunks_exact(polynomials)) {
        for (sides, bit) in outputs.iter_mut().zip(bits) {
            let as_one = path * bit.get(simd);
            *sides = [sides[0] + (path - as_one), sides[1] + as_one];
        }
    }
}

/// The likelihood of each of the four branches of 16 butterflies.
#[inline(always)]
fn branch_weights<S: Simd>(simd: S, (if_zero, if_one): (&[f32], &[f32]), coded_bits: &[Lanes]) -> [f32x16<S>; 4] {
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
fn certain<S: Simd, const GROUPS: usize>(simd: S, possible: impl Iterator<Item = usize>) -> StateVectors<S, GROUPS> {
    let mut states = [[splat(simd, FLOOR); GROUPS]; 2];
    for state in possible {
        states.as_flattened_mut()[state / LANES][state % LANES] = 1.0;
    }
    states
}

#[inline(always)]
fn rescale<S: Simd, const GROUPS: usize>(states: &mut StateVectors<S, GROUPS>) {
    let mut largest = states[0][0];
    for &vector in &states.as_flattened()[1..] {
        largest = largest.max(vector);
    }
    let scale = largest.reduce_max().recip();
    for vector in states.as_flattened_mut() {
        *vector = (*vector * scale).max(FLOOR);
    }
}
