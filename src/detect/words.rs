//! Scoring every subblock that a scheme can send. It serves any scheme with few enough of them.

use super::evidence::{Best, Evidence};
use super::{Detector, Observation};
use crate::Result;
use crate::scheme::{Scheme, Site, Spread, Words};
use crate::vector::*;

/// The most subcarriers in all of a scheme's subblocks together.
const MOST_LISTED: usize = 1 << 20;

pub(crate) fn can_list_words(scheme: &Scheme) -> bool {
    scheme.bits() <= (MOST_LISTED / scheme.subcarriers()).checked_ilog2().unwrap_or(0) as usize
}

/// All subblocks of `scheme`, or a refusal in the name of `piece`.
pub(super) fn list_words(scheme: &Scheme, piece: &str) -> Result<Words> {
    scheme.mapping_for(piece)?.words(MOST_LISTED).ok_or_else(|| {
        let is_spread = scheme.downcast::<Spread>().is_some();
        let other = if is_spread { "; use the detector \"mmse\"" } else { ", and \"ml\" gives the same answer" };
        scheme.refusal(piece, &format!("its 2^{} subblocks are too many to try{other}", scheme.bits()))
    })
}

pub(super) struct WordSearch {
    width: usize,
    pub(super) words: Words,
    evidence: Evidence,
    pub(super) metrics: Vec<Lanes>,
}

impl WordSearch {
    pub(super) fn new(scheme: &Scheme, piece: &str) -> Result<Self> {
        let width = scheme.subcarriers();
        let words = list_words(scheme, piece)?;
        Ok(Self { width, words, evidence: Evidence::new(width), metrics: Lanes::zeros(1 << scheme.bits()) })
    }

    /// Fills `metrics` for up to 16 subblocks.
    #[inline(always)]
    pub(super) fn score<S: Simd>(&mut self, simd: S, seen: Observation<'_>, precision: f32) {
        self.evidence.read_transposed(simd, seen, precision);
        for (metric, word) in self.metrics.iter_mut().zip(self.words.subcarriers.chunks_exact(self.width)) {
            let mut sum = splat(simd, 0.0);
            for (subcarrier, &value) in word.iter().enumerate() {
                sum += self.evidence.across_subblocks(simd, Site::whole(subcarrier)).metric(value);
            }
            metric.set(sum);
        }
    }

    #[inline(always)]
    fn detect_lanes<S: Simd>(&mut self, simd: S, seen: Observation<'_>, decisions: &mut [u16]) {
        self.score(simd, seen, 1.0);
        let mut best = Best::new(simd);
        for (word, metric) in self.metrics.iter().enumerate() {
            best.offer(metric.get(simd), word);
        }
        for (subblock, word) in decisions.chunks_exact_mut(self.width).zip(best.choice.to_array()) {
            subblock.copy_from_slice(&self.words.decisions[word as usize * self.width..][..self.width]);
        }
    }
}

impl Detector for WordSearch {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        seen.check(self.width, self.width, decisions.len())?;
        let batch = self.evidence.capacity();
        for (seen, decisions) in seen.chunks(batch).zip(decisions.chunks_mut(batch)) {
            dispatch!(level(), simd => self.detect_lanes(simd, seen, decisions));
        }
        Ok(())
    }
}
