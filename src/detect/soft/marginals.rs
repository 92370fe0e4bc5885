//! From a metric for each label to a metric for each value of each bit.
//!
//! *Sides* are those results: two vectors for each bit, for its being 0 and its being 1.

use num_complex::Complex32;

use crate::detect::evidence::SymbolTerms;
use crate::scheme::Constellation;
use crate::vector::*;

/// The metric of what cannot happen. It is finite, so that differences are never NaN.
pub(in crate::detect) const IMPOSSIBLE: f32 = -1e38;

/// Adds to each label's metric the priors of its bits that are 1.
#[inline(always)]
pub(in crate::detect) fn add_priors<S: Simd>(simd: S, priors: &[Lanes], metrics: &mut [Lanes]) {
    for (weight, prior) in priors.iter().rev().enumerate() {
        let prior = prior.get(simd);
        for (label, metric) in metrics.iter_mut().enumerate() {
            if label >> weight & 1 == 1 {
                metric.set(metric.get(simd) + prior);
            }
        }
    }
}

/// Fills `sides` and gives the join of all labels. It halves `metrics` in place once for each bit,
/// so the cost is linear in their number.
#[inline(always)]
pub(super) fn marginalise<S: Simd, J: Join>(simd: S, mut metrics: &mut [Lanes], sides: &mut [Lanes]) -> f32x16<S> {
    for [zero_side, one_side] in sides.as_chunks_mut().0 {
        let (zeros, ones) = metrics.split_at_mut(metrics.len() / 2);
        let (mut zero, mut one) = (zeros[0].get(simd), ones[0].get(simd));
        zeros[0].set(J::join(zero, one));
        for (low, high) in zeros[1..].iter_mut().zip(&ones[1..]) {
            let (a, b) = (low.get(simd), high.get(simd));
            (zero, one) = (J::join(zero, a), J::join(one, b));
            low.set(J::join(a, b));
        }
        zero_side.set(zero);
        one_side.set(one);
        metrics = zeros;
    }
    metrics[0].get(simd)
}

/// The LLR of each bit.
#[inline(always)]
pub(in crate::detect) fn differences<S: Simd>(simd: S, sides: &[Lanes], llrs: &mut [Lanes]) {
    for ([zero, one], llr) in sides.as_chunks().0.iter().zip(llrs) {
        llr.set(one.get(simd) - zero.get(simd));
    }
}

/// Marginals of one symbol.
pub(in crate::detect) struct SymbolMarginals {
    points: Vec<Complex32>,
    /// If set, each bit has an axis of its own and needs no sum over the points.
    antipodal_levels: Option<Vec<f32>>,
    metrics: Vec<Lanes>,
}

impl SymbolMarginals {
    pub(in crate::detect) fn new(constellation: &Constellation) -> Self {
        let points = constellation.points().to_vec();
        Self { antipodal_levels: constellation.antipodal_levels(), metrics: Lanes::zeros(points.len()), points }
    }

    /// Gives the join of all points, and fills `sides` relative to it. Small differences then
    /// survive beside the huge metrics of a high SNR.
    #[inline(always)]
    pub(in crate::detect) fn compute<S: Simd, J: Join>(
        &mut self,
        simd: S,
        terms: &SymbolTerms<S>,
        priors: &[Lanes],
        sides: &mut [Lanes],
    ) -> f32x16<S> {
        if let Some(levels) = &self.antipodal_levels {
            let sides = sides.as_chunks_mut().0;
            let mut total = antipodal_bit::<S, J>((terms.re, terms.power_re), levels[0], priors.first(), &mut sides[0]);
            if let Some(&level) = levels.get(1) {
                total += antipodal_bit::<S, J>((terms.im, terms.power_im), level, priors.get(1), &mut sides[1]);
            }
            return total;
        }
        for (metric, &point) in self.metrics.iter_mut().zip(&self.points) {
            metric.set(terms.metric(point));
        }
        add_priors(simd, priors, &mut self.metrics);
        let total = marginalise::<S, J>(simd, &mut self.metrics, sides);
        for side in sides {
            side.set(side.get(simd) - total);
        }
        total
    }
}

/// The same for a bit that is sent as `level` if it is 0, and as its negative if it is 1.
#[inline(always)]
fn antipodal_bit<S: Simd, J: Join>(
    (along, power): (f32x16<S>, f32x16<S>),
    level: f32,
    prior: Option<&Lanes>,
    sides: &mut [Lanes; 2],
) -> f32x16<S> {
    let zero = along * level;
    let one = match prior {
        Some(prior) => prior.get(along.simd) - zero,
        None => -zero,
    };
    let either = J::join(zero, one);
    sides[0].set(zero - either);
    sides[1].set(one - either);
    power.mul_add(-level * level, either)
}
