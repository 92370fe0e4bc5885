//! Exact soft output over a [`PatternTree`]. A pattern costs two sums and three joins, whatever its size.
//!
//! The *weight* of a head, a tail, a symbol or some bits of a prefix is the join of all patterns that have it.

use std::collections::HashMap;
use std::ops::Range;

use super::BatchAlgorithm;
use super::marginals::{IMPOSSIBLE, SymbolMarginals};
use crate::detect::Observation;
use crate::detect::evidence::Evidence;
use crate::detect::placements::sum_of;
use crate::scheme::{Constellation, PatternRun, PatternTree, Scheme, Site};
use crate::vector::*;

const NO_WEIGHT: Lanes = Lanes([IMPOSSIBLE; LANES]);

pub(super) struct SoftPatternTree {
    tree: PatternTree,
    evidence: Evidence,
    /// One for each set of points, and each symbol's entry there.
    marginals: Vec<SymbolMarginals>,
    marginals_of: Vec<usize>,
    /// The sides of each symbol's bits.
    label_sides: Vec<Vec<Lanes>>,
    symbols: Weighed,
    tails: Weighed,
    /// The two parts of each run's prefixes.
    prefixes: Vec<[Field; 2]>,
}

struct Weighed {
    metrics: Vec<Lanes>,
    weights: Vec<Lanes>,
}

impl Weighed {
    fn new(count: usize) -> Self {
        Self { metrics: Lanes::zeros(count), weights: Lanes::zeros(count) }
    }

    #[inline(always)]
    fn add<S: Simd, J: Join>(&mut self, entries: &[usize], weight: f32x16<S>) {
        for &entry in entries {
            join_into::<S, J>(&mut self.weights[entry], weight);
        }
    }
}

#[inline(always)]
fn join_into<S: Simd, J: Join>(sum: &mut Lanes, weight: f32x16<S>) {
    sum.set(J::join(sum.get(weight.simd), weight));
}

/// Some bits of a prefix, and the values that they take. A value's metric is its prior.
struct Field {
    bits: Range<usize>,
    first_value: u128,
    values: Weighed,
}

impl Field {
    /// The high and the low bits of a run's prefixes, which take about equally many values.
    fn pair(run: PatternRun) -> [Self; 2] {
        let low_bits = (run.patterns.ilog2() as usize).div_ceil(2);
        let border = run.prefix_bits - low_bits;
        let first_value = run.first_prefix >> low_bits;
        let last_value = (run.first_prefix + run.patterns as u128 - 1) >> low_bits;
        [
            Self { bits: 0..border, first_value, values: Weighed::new((last_value - first_value) as usize + 1) },
            Self { bits: border..run.prefix_bits, first_value: 0, values: Weighed::new(1 << low_bits) },
        ]
    }

    #[inline(always)]
    fn start<S: Simd>(&mut self, simd: S, priors: &[Lanes]) {
        let priors = priors.get(self.bits.clone()).unwrap_or_default();
        for (metric, value) in self.values.metrics.iter_mut().zip(self.first_value..) {
            let mut sum = splat(simd, 0.0);
            for (weight, prior) in priors.iter().rev().enumerate() {
                if value >> weight & 1 == 1 {
                    sum += prior.get(simd);
                }
            }
            metric.set(sum);
        }
        self.values.weights.fill(NO_WEIGHT);
    }

    /// Adds each value's weight, relative to `best`, to the sides that its bits spell.
    #[inline(always)]
    fn spell<S: Simd, J: Join>(&self, best: f32x16<S>, sides: &mut [Lanes]) {
        for (weight, value) in self.values.weights.iter().zip(self.first_value..) {
            let relative = weight.get(best.simd) - best;
            for (shift, bit) in self.bits.clone().rev().enumerate() {
                join_into::<S, J>(&mut sides[2 * bit + (value >> shift & 1) as usize], relative);
            }
        }
    }
}

impl SoftPatternTree {
    pub(super) fn new(scheme: &Scheme, tree: PatternTree) -> Self {
        let mut marginals = Vec::new();
        let mut entries = HashMap::new();
        let mut entry = |points: Range<usize>| {
            *entries.entry(points.clone()).or_insert_with(|| {
                marginals.push(SymbolMarginals::new(&Constellation::part_of(&tree.points, points)));
                marginals.len() - 1
            })
        };
        Self {
            evidence: Evidence::new(scheme.subcarriers()),
            marginals_of: tree.symbols.iter().map(|symbol| entry(symbol.points())).collect(),
            marginals,
            label_sides: tree.symbols.iter().map(|symbol| Lanes::zeros(2 * symbol.bits)).collect(),
            symbols: Weighed::new(tree.symbols.len()),
            tails: Weighed::new(tree.tails.len()),
            prefixes: tree.runs.iter().map(|(run, _)| Field::pair(*run)).collect(),
            tree,
        }
    }

    #[inline(always)]
    fn score_symbols_and_tails<S: Simd, J: Join>(&mut self, simd: S, priors: &[Lanes]) {
        for (entry, symbol) in self.tree.symbols.iter().enumerate() {
            let terms = self.evidence.across_subblocks(simd, Site::whole(symbol.subcarrier));
            let priors = priors.get(symbol.label()).unwrap_or_default();
            let sides = &mut self.label_sides[entry];
            let metric = self.marginals[self.marginals_of[entry]].compute::<S, J>(simd, &terms, priors, sides);
            self.symbols.metrics[entry].set(metric);
        }
        for (metric, tail) in self.tails.metrics.iter_mut().zip(&self.tree.tails) {
            metric.set(sum_of(simd, tail, &self.symbols.metrics));
        }
    }

    /// Visits every pattern, and gives the largest weight of a head.
    #[inline(always)]
    fn weigh<S: Simd, J: Join>(&mut self, simd: S, priors: &[Lanes]) -> f32x16<S> {
        self.symbols.weights.fill(NO_WEIGHT);
        self.tails.weights.fill(NO_WEIGHT);
        let mut best = NO_WEIGHT.get(simd);
        for ((run, heads), [high, low]) in self.tree.runs.iter().zip(&mut self.prefixes) {
            high.start(simd, priors);
            low.start(simd, priors);
            let (high, low) = (&mut high.values, &mut low.values);
            let (mut high_value, mut low_value) = (0, (run.first_prefix % low.metrics.len() as u128) as usize);
            for head in &self.tree.heads[heads.clone()] {
                let head_metric = sum_of(simd, &head.symbols, &self.symbols.metrics);
                let mut head_weight = NO_WEIGHT.get(simd);
                let mut tails = self.tree.groups[head.group].clone();
                while !tails.is_empty() {
                    // These patterns share the head and the high bits.
                    let count = tails.len().min(low.metrics.len() - low_value);
                    let shared = head_metric + high.metrics[high_value].get(simd);
                    let weight = weigh_pairs::<S, J>(shared, count, (&mut self.tails, tails.start), (low, low_value));
                    head_weight = J::join(head_weight, weight);
                    join_into::<S, J>(&mut high.weights[high_value], weight);
                    tails.start += count;
                    low_value += count;
                    if low_value == low.metrics.len() {
                        high_value += 1;
                        low_value = 0;
                    }
                }
                self.symbols.add::<S, J>(&head.symbols, head_weight);
                best = best.max(head_weight);
            }
        }
        for (tail, weight) in self.tree.tails.iter().zip(&self.tails.weights) {
            self.symbols.add::<S, J>(tail, weight.get(simd));
        }
        best
    }
}

/// Weighs `count` patterns that take the next tail and the next low bits in turn, and gives their join.
#[inline(always)]
fn weigh_pairs<S: Simd, J: Join>(
    shared: f32x16<S>,
    count: usize,
    (tails, first_tail): (&mut Weighed, usize),
    (lows, first_low): (&mut Weighed, usize),
) -> f32x16<S> {
    let simd = shared.simd;
    let tails = tails.metrics[first_tail..][..count].iter().zip(&mut tails.weights[first_tail..]);
    let lows = lows.metrics[first_low..].iter().zip(&mut lows.weights[first_low..]);
    let mut all = NO_WEIGHT.get(simd);
    for ((tail_metric, tail_weight), (low_metric, low_weight)) in tails.zip(lows) {
        let metric = shared + tail_metric.get(simd) + low_metric.get(simd);
        join_into::<S, J>(tail_weight, metric);
        join_into::<S, J>(low_weight, metric);
        all = J::join(all, metric);
    }
    all
}

impl BatchAlgorithm for SoftPatternTree {
    #[inline(always)]
    fn compute<S: Simd, J: Join>(&mut self, simd: S, seen: Observation<'_>, priors: &[Lanes], sides: &mut [Lanes]) {
        self.evidence.read_transposed(simd, seen, seen.precision());
        self.score_symbols_and_tails::<S, J>(simd, priors);
        let best = self.weigh::<S, J>(simd, priors);

        sides.fill(NO_WEIGHT);
        for field in self.prefixes.iter().flatten() {
            field.spell::<S, J>(best, sides);
        }
        for ((symbol, weight), own) in self.tree.symbols.iter().zip(&self.symbols.weights).zip(&self.label_sides) {
            let relative = weight.get(simd) - best;
            for (sum, side) in sides[2 * symbol.first_bit..].iter_mut().zip(own) {
                join_into::<S, J>(sum, relative + side.get(simd));
            }
        }
    }
}
