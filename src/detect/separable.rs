//! Detectors that score each subcarrier alone, and then choose the pattern.

use super::scores::Slicer;
use super::search::Search;
use super::{Detector, Observation};
use crate::Result;
use crate::scheme::{IndexMapping, Scheme};
use crate::vector::*;

/// About this many subcarriers are scored at once, so that their scores stay in the nearest cache.
const BATCH: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    Ml,
    Llr,
    Greedy,
    TopK,
}

pub(super) struct Separable {
    level: Level,
    rule: Rule,
    n: usize,
    slicer: Slicer,
    /// None if every subcarrier is active.
    search: Option<Search>,
    scores: Vec<f32>,
    rows: Vec<Row>,
}

impl Separable {
    pub(super) fn boxed(scheme: &Scheme, name: &str, rule: Rule) -> Result<Box<dyn Detector>> {
        match scheme.as_index() {
            Some(index) if !index.interleaves_coordinates => Ok(Box::new(Self::new(index, rule))),
            _ => Err(scheme.refusal(&format!("deciding by \"{name}\""), "use the detector \"ml\"")),
        }
    }

    pub(super) fn new(index: &IndexMapping, rule: Rule) -> Self {
        let patterns = &index.patterns;
        let width = patterns.n() * index.clusters;
        let is_restricted = match rule {
            Rule::Ml | Rule::Greedy => true,
            Rule::Llr => patterns.is_table(),
            Rule::TopK => false,
        };
        let search = if is_restricted { Search::legal(patterns) } else { Search::unrestricted(patterns) };
        Self {
            level: level(),
            rule,
            n: patterns.n(),
            slicer: Slicer::new(&index.constellation),
            search: (patterns.k() < patterns.n()).then_some(search),
            scores: vec![0.0; BATCH.next_multiple_of(width * LANES)],
            rows: Row::zeros(width),
        }
    }

    #[inline(always)]
    fn detect_batch<S: Simd>(&mut self, simd: S, seen: Observation<'_>, decisions: &mut [u16]) {
        let scores = &mut self.scores;
        if self.rule == Rule::Llr && self.search.is_some() {
            self.slicer.score::<S, Exact>(simd, seen, seen.precision(), scores, decisions);
        } else {
            self.slicer.score::<S, MaxLog>(simd, seen, 1.0, scores, decisions);
        }
        let Some(search) = &mut self.search else { return };
        if self.rule == Rule::Greedy {
            scores.iter_mut().zip(seen.received()).for_each(|(score, y)| *score = y.norm_sqr());
        }

        let width = self.rows.len();
        for (scores, decisions) in scores.chunks(width * LANES).zip(decisions.chunks_mut(width * LANES)) {
            to_rows(simd, scores, &mut self.rows);
            let (sums, later_clusters) = self.rows.split_at_mut(self.n);
            for cluster in later_clusters.chunks(self.n) {
                for (sum, score) in sums.iter_mut().zip(cluster) {
                    sum.set(sum.get(simd) + score.get(simd));
                }
            }
            search.keep_best(simd, sums, width, decisions);
        }
    }
}

impl Detector for Separable {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        seen.check(self.rows.len(), self.rows.len(), decisions.len())?;
        let batch = self.scores.len();
        for (seen, decisions) in seen.chunks(batch).zip(decisions.chunks_mut(batch)) {
            dispatch!(self.level, simd => self.detect_batch(simd, seen, decisions));
        }
        Ok(())
    }
}
