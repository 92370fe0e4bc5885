//! Exact soft output for patterns that can be listed, at a cost linear in M.

use super::BatchAlgorithm;
use super::marginals::{IMPOSSIBLE, SymbolMarginals, add_priors, marginalise};
use crate::detect::Observation;
use crate::detect::evidence::Evidence;
use crate::detect::placements::{Placements, sum_of};
use crate::scheme::Scheme;
use crate::vector::*;

pub(super) struct Listed {
    index_bits: usize,
    label_bits: usize,
    placements: Placements,
    evidence: Evidence,
    modes: Vec<SymbolMarginals>,
    /// For each placement: its symbol's metric over all points, and the sides of its bits.
    totals: Vec<Lanes>,
    placement_sides: Vec<Lanes>,
    /// For each placement, the metric of the patterns that have it.
    weights: Vec<Lanes>,
    pattern_metrics: Vec<Lanes>,
}

impl Listed {
    pub(super) fn new(scheme: &Scheme, placements: Placements) -> Self {
        let index_bits = scheme.index_bits();
        let label_bits = placements.modes[0].bits();
        let count = placements.distinct.len();
        Self {
            index_bits,
            label_bits,
            evidence: Evidence::new(scheme.subcarriers()),
            modes: placements.modes.iter().map(SymbolMarginals::new).collect(),
            totals: Lanes::zeros(count),
            placement_sides: Lanes::zeros(count * 2 * label_bits),
            weights: Lanes::zeros(count),
            pattern_metrics: Lanes::zeros(placements.of_pattern.len()),
            placements,
        }
    }

    #[inline(always)]
    fn score_placements<S: Simd, J: Join>(&mut self, simd: S, label_priors: &[Lanes]) {
        let bits = self.label_bits;
        for (entry, placement) in self.placements.distinct.iter().enumerate() {
            let terms = self.evidence.across_subblocks(simd, placement.site);
            let priors = label_priors.get(placement.symbol * bits..(placement.symbol + 1) * bits).unwrap_or_default();
            let sides = &mut self.placement_sides[entry * 2 * bits..][..2 * bits];
            self.totals[entry].set(self.modes[placement.mode].compute::<S, J>(simd, &terms, priors, sides));
        }
    }

    /// Scores the patterns relative to the best one, and weighs each placement by those that have it.
    #[inline(always)]
    fn score_patterns<S: Simd, J: Join>(&mut self, simd: S, index_priors: &[Lanes]) {
        for (metric, entries) in self.pattern_metrics.iter_mut().zip(&self.placements.of_pattern) {
            metric.set(sum_of(simd, entries, &self.totals));
        }
        add_priors(simd, index_priors, &mut self.pattern_metrics);
        let mut best = splat(simd, IMPOSSIBLE);
        for metric in &self.pattern_metrics {
            best = best.max(metric.get(simd));
        }
        fill_lanes(simd, &mut self.weights, IMPOSSIBLE);
        for (metric, entries) in self.pattern_metrics.iter_mut().zip(&self.placements.of_pattern) {
            let relative = metric.get(simd) - best;
            metric.set(relative);
            for &entry in entries {
                let weight = &mut self.weights[entry];
                weight.set(J::join(weight.get(simd), relative));
            }
        }
    }
}

impl BatchAlgorithm for Listed {
    #[inline(always)]
    fn compute<S: Simd, J: Join>(&mut self, simd: S, seen: Observation<'_>, priors: &[Lanes], sides: &mut [Lanes]) {
        let (index_priors, label_priors) = priors.split_at_checked(self.index_bits).unwrap_or_default();
        self.evidence.read_transposed(simd, seen, seen.precision());
        self.score_placements::<S, J>(simd, label_priors);
        self.score_patterns::<S, J>(simd, index_priors);

        let (index_sides, label_sides) = sides.split_at_mut(2 * self.index_bits);
        marginalise::<S, J>(simd, &mut self.pattern_metrics, index_sides);
        fill_lanes(simd, label_sides, IMPOSSIBLE);
        let per_symbol = 2 * self.label_bits;
        for (entry, placement) in self.placements.distinct.iter().enumerate() {
            let weight = self.weights[entry].get(simd);
            let sums = &mut label_sides[placement.symbol * per_symbol..][..per_symbol];
            for (sum, side) in sums.iter_mut().zip(&self.placement_sides[entry * per_symbol..]) {
                sum.set(J::join(sum.get(simd), weight + side.get(simd)));
            }
        }
    }
}
