//! Exact ML over patterns that come as a [`PatternTree`]: the best tail of each group, and then the best head.

use num_complex::Complex32;

use super::evidence::{Best, Evidence};
use super::exhaustive::squared_distance;
use super::placements::sum_of;
use super::{Detector, Observation};
use crate::Result;
use crate::scheme::{PatternTree, Scheme, Site};
use crate::vector::*;

pub(crate) struct PatternTreeMl {
    width: usize,
    tree: PatternTree,
    evidence: Evidence,
    /// The metric of each symbol and of each group of tails, with the best point and the best tail.
    symbol_metrics: Vec<Lanes>,
    group_metrics: Vec<Lanes>,
    points: Vec<[u32; LANES]>,
    tails: Vec<[u32; LANES]>,
}

impl PatternTreeMl {
    /// None for a scheme that has no tree of patterns.
    pub(crate) fn new(scheme: &Scheme) -> Option<Self> {
        let tree = scheme.mapping()?.pattern_tree()?;
        Some(Self {
            width: scheme.subcarriers(),
            evidence: Evidence::new(scheme.subcarriers()),
            symbol_metrics: Lanes::zeros(tree.symbols.len()),
            group_metrics: Lanes::zeros(tree.groups.len()),
            points: vec![[0; LANES]; tree.symbols.len()],
            tails: vec![[0; LANES]; tree.groups.len()],
            tree,
        })
    }

    /// Writes −ln P(sent | seen) for each of the whole subblocks in `sent`.
    pub(crate) fn surprisals(&mut self, seen: Observation<'_>, sent: &[Complex32], nats: &mut [f32]) {
        let width = self.width;
        let batch = self.evidence.capacity();
        let mut decisions = vec![0; batch];
        let mut likeliest = vec![Complex32::ZERO; width];
        for ((seen, sent), nats) in seen.chunks(batch).zip(sent.chunks(batch)).zip(nats.chunks_mut(LANES)) {
            // Metrics are huge at a high SNR, so the way leads through the likeliest word, where they cancel exactly.
            let beyond_likeliest = dispatch!(level(), simd => {
                let best = self.detect_lanes(simd, seen, seen.precision(), &mut decisions);
                (self.ln_sum(simd) - best).to_array()
            });
            for (lane, (subblock, sent)) in seen.chunks(width).zip(sent.chunks(width)).enumerate() {
                for (value, &decision) in likeliest.iter_mut().zip(&decisions[lane * width..]) {
                    *value = usize::from(decision).checked_sub(1).map_or(0.0.into(), |point| self.tree.points[point]);
                }
                let behind = squared_distance(subblock, sent) - squared_distance(subblock, &likeliest);
                nats[lane] = beyond_likeliest[lane] + (behind as f32 * seen.precision()).max(0.0);
            }
        }
    }

    /// Decides up to 16 subblocks, and gives their metrics.
    #[inline(always)]
    fn detect_lanes<S: Simd>(
        &mut self,
        simd: S,
        seen: Observation<'_>,
        precision: f32,
        decisions: &mut [u16],
    ) -> f32x16<S> {
        let tree = &self.tree;
        self.evidence.read_transposed(simd, seen, precision);
        for (entry, symbol) in tree.symbols.iter().enumerate() {
            let terms = self.evidence.across_subblocks(simd, Site::whole(symbol.subcarrier));
            let mut best = Best::new(simd);
            for (label, &point) in tree.points[symbol.points()].iter().enumerate() {
                best.offer(terms.metric(point), label);
            }
            self.symbol_metrics[entry].set(best.metric);
            self.points[entry] = (best.choice + symbol.first_point as u32).to_array();
        }
        for (entry, group) in tree.groups.iter().enumerate() {
            let mut best = Best::new(simd);
            for (number, tail) in tree.tails[group.clone()].iter().enumerate() {
                best.offer(sum_of(simd, tail, &self.symbol_metrics), number);
            }
            self.group_metrics[entry].set(best.metric);
            self.tails[entry] = (best.choice + group.start as u32).to_array();
        }
        let mut best = Best::new(simd);
        for (entry, head) in tree.heads.iter().enumerate() {
            best.offer(
                sum_of(simd, &head.symbols, &self.symbol_metrics) + self.group_metrics[head.group].get(simd),
                entry,
            );
        }

        decisions.fill(0);
        for (lane, subblock) in decisions.chunks_exact_mut(self.width).enumerate() {
            let head = &tree.heads[best.choice[lane] as usize];
            for &entry in head.symbols.iter().chain(&tree.tails[self.tails[head.group][lane] as usize]) {
                subblock[tree.symbols[entry].subcarrier] = 1 + self.points[entry][lane] as u16;
            }
        }
        best.metric
    }

    /// Joins the metrics of all words, for the subblocks that were last decided.
    #[inline(always)]
    fn ln_sum<S: Simd>(&mut self, simd: S) -> f32x16<S> {
        let tree = &self.tree;
        let nothing = splat(simd, f32::MIN / 2.0);
        for (symbol, metric) in tree.symbols.iter().zip(&mut self.symbol_metrics) {
            let terms = self.evidence.across_subblocks(simd, Site::whole(symbol.subcarrier));
            let mut sum = nothing;
            for &point in &tree.points[symbol.points()] {
                sum = Exact::join(sum, terms.metric(point));
            }
            metric.set(sum);
        }
        for (group, metric) in tree.groups.iter().zip(&mut self.group_metrics) {
            let mut sum = nothing;
            for tail in &tree.tails[group.clone()] {
                sum = Exact::join(sum, sum_of(simd, tail, &self.symbol_metrics));
            }
            metric.set(sum);
        }
        let mut sum = nothing;
        for head in &tree.heads {
            let metric = sum_of(simd, &head.symbols, &self.symbol_metrics) + self.group_metrics[head.group].get(simd);
            sum = Exact::join(sum, metric);
        }
        sum
    }
}

impl Detector for PatternTreeMl {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        seen.check(self.width, self.width, decisions.len())?;
        let batch = self.evidence.capacity();
        for (seen, decisions) in seen.chunks(batch).zip(decisions.chunks_mut(batch)) {
            dispatch!(level(), simd => {
                self.detect_lanes(simd, seen, 1.0, decisions);
            });
        }
        Ok(())
    }
}
