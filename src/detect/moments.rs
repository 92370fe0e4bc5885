//! What each subcarrier is expected to hold, for estimators that learn from the data.

use num_complex::Complex32;

use super::Observation;
use super::soft::marginals::add_priors;
use super::words::WordSearch;
use crate::scheme::Scheme;
use crate::vector::*;

/// Past this many bits in a subblock, trying every word costs more than the decoder.
const MOST_BITS: usize = 8;

pub(crate) struct Moments {
    search: WordSearch,
    width: usize,
    priors: Vec<Lanes>,
}

impl Moments {
    /// None for a scheme with too many subblocks to list.
    pub(crate) fn new(scheme: &Scheme) -> Option<Self> {
        if scheme.bits() > MOST_BITS {
            return None;
        }
        let search = WordSearch::new(scheme, "soft symbols").ok()?;
        Some(Self { search, width: scheme.subcarriers(), priors: Lanes::zeros(scheme.bits()) })
    }

    /// Writes the posterior mean of each subcarrier and of its energy, given a prior LLR for each bit.
    pub(crate) fn compute(
        &mut self,
        seen: Observation<'_>,
        priors: &[f32],
        means: &mut [Complex32],
        energies: &mut [f32],
    ) {
        let batch = self.width * LANES;
        let inputs = seen.chunks(batch).zip(priors.chunks(self.priors.len() * LANES));
        for ((seen, priors), (means, energies)) in inputs.zip(means.chunks_mut(batch).zip(energies.chunks_mut(batch))) {
            dispatch!(level(), simd => self.compute_lanes(simd, seen, priors, means, energies));
        }
    }

    #[inline(always)]
    fn compute_lanes<S: Simd>(
        &mut self,
        simd: S,
        seen: Observation<'_>,
        priors: &[f32],
        means: &mut [Complex32],
        energies: &mut [f32],
    ) {
        self.search.score(simd, seen, seen.precision());
        transpose_to_lanes(simd, priors, &mut self.priors);
        let weights = &mut self.search.metrics;
        add_priors(simd, &self.priors, weights);
        normalise(simd, weights);
        for subcarrier in 0..self.width {
            let mut mean = Cx::zero(simd);
            let mut energy = splat(simd, 0.0);
            for (weight, word) in weights.iter().zip(self.search.words.subcarriers.chunks_exact(self.width)) {
                mean = mean + Cx::splat(simd, word[subcarrier]).scale(weight.get(simd));
                energy = weight.get(simd).mul_add(word[subcarrier].norm_sqr(), energy);
            }
            let re = mean.re.to_array();
            let im = mean.im.to_array();
            let energy = energy.to_array();
            for (lane, place) in (subcarrier..means.len()).step_by(self.width).enumerate() {
                (means[place], energies[place]) = (Complex32::new(re[lane], im[lane]), energy[lane]);
            }
        }
    }
}
