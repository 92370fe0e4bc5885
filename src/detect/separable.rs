//! Detectors that score each subcarrier alone, and then choose the pattern.
//!
//! A subblock costs n scores of at most M points each. Then a table costs k additions for each of its patterns, and
//! many combinadic patterns cost one ranking of the n scores.

use super::scores::Slicer;
use super::search::PatternSearch;
use super::{Detector, Observation};
use crate::Result;
use crate::scheme::{IndexMapping, Scheme};
use crate::vector::*;

/// About this many subcarriers are scored at once, so that their scores stay in the nearest cache.
const BATCH: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Criterion {
    Ml,
    Llr,
    Greedy,
    TopK,
}

pub(super) struct Separable {
    criterion: Criterion,
    n: usize,
    slicer: Slicer,
    /// None if every subcarrier is active.
    search: Option<PatternSearch>,
    scores: Vec<f32>,
    /// The same for 16 subblocks, with one in each lane.
    transposed_scores: Vec<Lanes>,
}

impl Separable {
    pub(super) fn boxed(scheme: &Scheme, name: &str, criterion: Criterion) -> Result<Box<dyn Detector>> {
        match scheme.as_index() {
            Some(index) if !index.interleaves_coordinates => Ok(Box::new(Self::new(index, criterion))),
            _ => Err(scheme.refusal(&format!("deciding by \"{name}\""), "use the detector \"ml\"")),
        }
    }

    pub(super) fn new(index: &IndexMapping, criterion: Criterion) -> Self {
        let patterns = &index.patterns;
        let width = patterns.n() * index.clusters;
        let is_restricted = match criterion {
            Criterion::Ml | Criterion::Greedy => true,
            Criterion::Llr => patterns.is_table(),
            Criterion::TopK => false,
        };
        let search = if is_restricted { PatternSearch::legal(patterns) } else { PatternSearch::unrestricted(patterns) };
        Self {
            criterion,
            n: patterns.n(),
            slicer: Slicer::new(&index.constellation),
            search: if patterns.k() < patterns.n() { Some(search) } else { None },
            scores: vec![0.0; BATCH.next_multiple_of(width * LANES)],
            transposed_scores: Lanes::zeros(width),
        }
    }

    #[inline(always)]
    fn detect_batch<S: Simd>(&mut self, simd: S, seen: Observation<'_>, decisions: &mut [u16]) {
        let scores = &mut self.scores;
        if self.criterion == Criterion::Llr && self.search.is_some() {
            self.slicer.score::<S, Exact>(simd, seen, seen.precision(), scores, decisions);
        } else {
            self.slicer.score::<S, MaxLog>(simd, seen, 1.0, scores, decisions);
        }
        let Some(search) = &mut self.search else { return };
        if self.criterion == Criterion::Greedy {
            scores.iter_mut().zip(seen.received()).for_each(|(score, y)| *score = y.norm_sqr());
        }

        let width = self.transposed_scores.len();
        for (scores, decisions) in scores.chunks(width * LANES).zip(decisions.chunks_mut(width * LANES)) {
            transpose_to_lanes(simd, scores, &mut self.transposed_scores);
            let (sums, later_clusters) = self.transposed_scores.split_at_mut(self.n);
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
        seen.check(self.transposed_scores.len(), self.transposed_scores.len(), decisions.len())?;
        let batch = self.scores.len();
        for (seen, decisions) in seen.chunks(batch).zip(decisions.chunks_mut(batch)) {
            dispatch!(level(), simd => self.detect_batch(simd, seen, decisions));
        }
        Ok(())
    }
}
