//! Soft detection of 16 subblocks at a time, one in each lane.

use std::marker::PhantomData;

use super::limits::{check, limit};
use super::marginals::differences;
use crate::Result;
use crate::detect::{Observation, SoftDetector};
use crate::scheme::Scheme;
use crate::vector::*;

/// An algorithm that works on 16 subblocks at once, with a vector for each bit.
pub(super) trait BatchAlgorithm {
    /// Fills the a-posteriori `sides` of every bit. `priors` is empty if there are none.
    fn compute<S: Simd, J: Join>(&mut self, simd: S, seen: Observation<'_>, priors: &[Lanes], sides: &mut [Lanes]);
}

pub(super) struct Batched<P, J> {
    width: usize,
    algorithm: P,
    priors: Vec<Lanes>,
    sides: Vec<Lanes>,
    llrs: Vec<Lanes>,
    join: PhantomData<J>,
}

impl<P: BatchAlgorithm + Send + 'static, J: Join + Send + 'static> Batched<P, J> {
    pub(super) fn boxed(scheme: &Scheme, algorithm: P) -> Box<dyn SoftDetector> {
        let priors = Lanes::zeros(scheme.bits());
        let sides = Lanes::zeros(2 * scheme.bits());
        let llrs = Lanes::zeros(scheme.bits());
        Box::new(Self { width: scheme.subcarriers(), algorithm, priors, sides, llrs, join: PhantomData })
    }

    #[inline(always)]
    fn detect_lanes<S: Simd>(&mut self, simd: S, seen: Observation<'_>, priors: Option<&[f32]>, llrs: &mut [f32]) {
        let priors = match priors {
            Some(flat) => {
                transpose_to_lanes(simd, flat, &mut self.priors);
                for prior in &mut self.priors {
                    prior.set(limit(prior.get(simd)));
                }
                &self.priors[..]
            }
            None => &[],
        };
        self.algorithm.compute::<S, J>(simd, seen, priors, &mut self.sides);
        differences(simd, &self.sides, &mut self.llrs);
        for (llr, prior) in self.llrs.iter_mut().zip(priors) {
            llr.set(llr.get(simd) - prior.get(simd));
        }
        for llr in &mut self.llrs {
            llr.set(limit(llr.get(simd)));
        }
        transpose_from_lanes(simd, &self.llrs, llrs);
    }
}

impl<P: BatchAlgorithm + Send + 'static, J: Join + Send + 'static> SoftDetector for Batched<P, J> {
    fn detect_soft(&mut self, seen: Observation<'_>, priors: Option<&[f32]>, llrs: &mut [f32]) -> Result<()> {
        check(seen, self.width, self.llrs.len(), priors, llrs)?;
        let batch = self.llrs.len() * LANES;
        let mut priors = priors.map(|priors| priors.chunks(batch));
        for (seen, llrs) in seen.chunks(self.width * LANES).zip(llrs.chunks_mut(batch)) {
            let priors = priors.as_mut().and_then(Iterator::next);
            dispatch!(level(), simd => self.detect_lanes(simd, seen, priors, llrs));
        }
        Ok(())
    }
}
