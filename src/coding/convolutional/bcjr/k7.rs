//! The recursions for (133, 171) and its like, of K = 7: 64 states in four vectors, and two coded bits in a step.
//!
//! Each step waits for the last, so the forward and the backward recursion run side by side. Each stores its half of
//! the trellis, and past the middle combines its states with those that the other has left.

use super::butterflies::{Labels, Paths, States};
use super::limited;
use crate::coding::convolutional::Convolutional;
use crate::vector::*;

/// The steps whose paths become LLRs together.
const BATCH: usize = 2 * LANES;
/// The steps after which the states are brought back into range.
const ROUND: usize = 8;

#[derive(Clone, Debug)]
pub(in crate::coding::convolutional) struct K7 {
    labels: Labels,
    /// The likelihood of each label in each step. Steps that allow only zeros fill up both halves to whole batches.
    weights: Vec<[f32; 4]>,
    /// For each step, the states before it in the first half, and the butterflies' ends in the second.
    stored: Vec<[Lanes; 4]>,
    /// The LLR of the input two steps before each.
    input_llrs: Vec<f32>,
}

/// The paths through the steps of a batch. Lane i of each vector counts towards case i mod 4.
struct Sums {
    /// By the label of each step, without its weight.
    by_label: [Lanes; BATCH],
    /// By the two inputs before every other step.
    by_inputs: [Lanes; BATCH / 2],
}

impl K7 {
    pub(super) fn new(code: &Convolutional, steps: usize) -> Option<Self> {
        let steps = steps.next_multiple_of(2 * BATCH);
        Some(Self {
            labels: Labels::new(code)?,
            weights: vec![[0.0; 4]; steps],
            stored: vec![Default::default(); steps],
            input_llrs: vec![0.0; steps],
        })
    }

    /// `extrinsic` may be empty.
    #[inline(always)]
    pub(super) fn run<S: Simd>(&mut self, simd: S, llrs: &[f32], information: &mut [f32], extrinsic: &mut [f32]) {
        self.weigh(simd, llrs);
        let (mut forward, mut backward) = self.run_to_the_middle(simd);
        let empty = || Sums { by_label: [Lanes::default(); BATCH], by_inputs: [Lanes::default(); BATCH / 2] };
        let mut sums = [empty(), empty()];
        let middle = self.weights.len() / 2;
        for done in (0..middle).step_by(BATCH) {
            let firsts = [middle + done, middle - done - BATCH];
            (forward, backward) = self.run_batches(firsts, (forward, backward), &mut sums);
            for (first, sums) in firsts.into_iter().zip(&sums) {
                self.write_llrs(simd, first, sums, llrs, extrinsic);
            }
        }
        information.copy_from_slice(&self.input_llrs[2..][..information.len()]);
    }

    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S, llrs: &[f32]) {
        for (step, weights) in (0..llrs.len() / 2).step_by(LANES).zip(self.weights.chunks_exact_mut(LANES)) {
            let (first, second) = llr_pairs(simd, llrs, step);
            let (first, second) = (likelihoods(first), likelihoods(second));
            let by_label = [first.0 * second.0, first.1 * second.0, first.0 * second.1, first.1 * second.1];
            for (vector, place) in
                interleave_four(by_label).into_iter().zip(weights.as_flattened_mut().as_chunks_mut().0)
            {
                vector.store_array(place);
            }
        }
        self.weights[llrs.len() / 2..].fill([1.0, 0.0, 0.0, 0.0]);
    }

    #[inline(always)]
    fn run_to_the_middle<S: Simd>(&mut self, simd: S) -> (States<S>, States<S>) {
        let mut forward = States::in_zero(simd);
        let mut backward = States::in_zero(simd);
        let labels = self.labels;
        let weights = self.weights.as_chunks::<ROUND>().0;
        let stored = self.stored.as_chunks_mut::<ROUND>().0;
        for early in 0..weights.len() / 2 {
            let late = weights.len() - 1 - early;
            let scales = (forward.scale(), backward.scale());
            for (step, mirrored) in (0..ROUND).zip((0..ROUND).rev()) {
                let ends = backward.by_input();
                stored[early][step] = forward.to_memory();
                stored[late][mirrored] = ends.to_memory();
                forward = forward.step_forward(labels.branches(simd, &weights[early][step]));
                backward = ends.step_back(labels.branches(simd, &weights[late][mirrored]));
            }
            (forward, backward) = (forward.times(scales.0), backward.times(scales.1));
        }
        (forward, backward)
    }

    /// Takes each recursion through the batch that starts at its one of `firsts`.
    #[inline(always)]
    fn run_batches<S: Simd>(
        &self,
        firsts: [usize; 2],
        (mut forward, mut backward): (States<S>, States<S>),
        [late_sums, early_sums]: &mut [Sums; 2],
    ) -> (States<S>, States<S>) {
        let simd = forward.simd();
        let labels = self.labels;
        let late_weights = &self.weights[firsts[0]..][..BATCH];
        let late_stored = &self.stored[firsts[0]..][..BATCH];
        let early_weights = &self.weights[firsts[1]..][..BATCH];
        let early_stored = &self.stored[firsts[1]..][..BATCH];
        for round in 0..BATCH / ROUND {
            let scales = (forward.scale(), backward.scale());
            for step in round * ROUND..(round + 1) * ROUND {
                let branches = labels.branches(simd, &late_weights[step]);
                late_sums.note(step, forward.paths_to(States::load(simd, &late_stored[step])), branches, &labels);
                forward = forward.step_forward(branches);

                let step = BATCH - 1 - step;
                let ends = backward.by_input();
                let branches = labels.branches(simd, &early_weights[step]);
                early_sums.note(step, States::load(simd, &early_stored[step]).paths_to(ends), branches, &labels);
                backward = ends.step_back(branches);
            }
            (forward, backward) = (forward.times(scales.0), backward.times(scales.1));
        }
        (forward, backward)
    }

    #[inline(always)]
    fn write_llrs<S: Simd>(&mut self, simd: S, first: usize, sums: &Sums, llrs: &[f32], extrinsic: &mut [f32]) {
        let (newer, older) = bit_llrs(totals(simd, &sums.by_inputs));
        store_interleaved(older, newer, &mut self.input_llrs, first);
        for (step, by_label) in (first..extrinsic.len() / 2).step_by(LANES).zip(sums.by_label.as_chunks().0) {
            let mut paths = totals(simd, by_label);
            let mut weights = [Lanes::default(); 4];
            transpose_to_lanes(simd, self.weights[step..][..LANES].as_flattened(), &mut weights);
            for (paths, weight) in paths.iter_mut().zip(&weights) {
                *paths *= weight.get(simd);
            }
            let posteriors = bit_llrs(paths);
            let own = llr_pairs(simd, llrs, step);
            store_interleaved(posteriors.0 - own.0, posteriors.1 - own.1, extrinsic, 2 * step);
        }
    }
}

impl Sums {
    #[inline(always)]
    fn note<S: Simd>(&mut self, step: usize, paths: Paths<S>, branches: Paths<S>, labels: &Labels) {
        self.by_label[step].set(labels.sort(paths));
        if step.is_multiple_of(2) {
            self.by_inputs[step / 2].set(paths.through_butterflies(branches));
        }
    }
}

/// The LLRs of the first and of the second coded bit, for 16 steps.
#[inline(always)]
fn llr_pairs<S: Simd>(simd: S, llrs: &[f32], step: usize) -> (f32x16<S>, f32x16<S>) {
    limited(simd, llrs, 2 * step).deinterleave(limited(simd, llrs, llrs.len().min(2 * step + LANES)))
}

/// Those of 0 and of 1, the larger being 1.
#[inline(always)]
fn likelihoods<S: Simd>(llr: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    let is_one = llr.simd_gt(0.0);
    let larger = splat(llr.simd, 1.0);
    let smaller = exp(-llr.abs());
    (is_one.select(smaller, larger), is_one.select(larger, smaller))
}

/// The LLRs of the low and of the high bit of a number, from the likelihoods of its four values.
#[inline(always)]
fn bit_llrs<S: Simd>([zero, one, two, three]: [f32x16<S>; 4]) -> (f32x16<S>, f32x16<S>) {
    (ln_ratio(one + three, zero + two), ln_ratio(two + three, zero + one))
}

/// Lane j of output i gets the sum of those lanes of input j whose number is i mod 4.
#[inline(always)]
fn totals<S: Simd>(simd: S, vectors: &[Lanes; LANES]) -> [f32x16<S>; 4] {
    let mut folded = [splat(simd, 0.0); 4];
    for (i, folded) in folded.iter_mut().enumerate() {
        let even = fold(vectors[i].get(simd), vectors[i + 8].get(simd));
        *folded = fold(even, fold(vectors[i + 4].get(simd), vectors[i + 12].get(simd)));
    }
    interleave_four(folded)
}

/// Adds the two halves of each, and interleaves the results.
#[inline(always)]
fn fold<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
    let (low, high) = a.interleave(b);
    low + high
}
