//! The places that a subblock's symbols can take, and exact ML over them.
//!
//! Given the pattern, symbols are independent, and many patterns put a symbol in the same place.
//! So each place is searched once, at a cost linear in M, and a pattern is a sum over its places.

use std::collections::HashMap;

use super::evidence::{Best, Evidence};
use super::{Detector, Observation};
use crate::Result;
use crate::scheme::{Constellation, DualMode, Mask, Patterns, Scheme, Site};
use crate::vector::*;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Placement {
    /// Which of the subblock's symbols.
    pub(super) symbol: usize,
    pub(super) site: Site,
    /// Which constellation it is from.
    pub(super) mode: usize,
}

pub(super) struct Placements {
    pub(super) modes: Vec<Constellation>,
    pub(super) distinct: Vec<Placement>,
    /// For each pattern, its symbols' entries in `distinct`.
    pub(super) of_pattern: Vec<Vec<usize>>,
}

impl Placements {
    /// For a scheme whose patterns are few enough to be listed.
    pub(super) fn of(scheme: &Scheme) -> Option<Self> {
        if let Some(dual) = scheme.downcast::<DualMode>() {
            return Self::list(&dual.patterns, dual.modes.to_vec(), |mask| {
                (0..dual.patterns.n())
                    .map(|i| Placement { symbol: i, site: Site::whole(i), mode: DualMode::mode(mask, i) })
                    .collect()
            });
        }
        let index = scheme.as_index()?;
        Self::list(&index.patterns, vec![index.constellation.clone()], |mask| {
            index.sites(mask).enumerate().map(|(symbol, site)| Placement { symbol, site, mode: 0 }).collect()
        })
    }

    fn list(patterns: &Patterns, modes: Vec<Constellation>, place: impl Fn(Mask) -> Vec<Placement>) -> Option<Self> {
        let mut distinct = Vec::new();
        let mut entries = HashMap::new();
        let mut entry = |placement| {
            *entries.entry(placement).or_insert_with(|| {
                distinct.push(placement);
                distinct.len() - 1
            })
        };
        let of_pattern =
            patterns.listed()?.iter().map(|&mask| place(mask).into_iter().map(&mut entry).collect()).collect();
        Some(Self { modes, distinct, of_pattern })
    }
}

#[inline(always)]
pub(super) fn sum_of<S: Simd>(simd: S, entries: &[usize], metrics: &[Lanes]) -> f32x16<S> {
    let mut sum = splat(simd, 0.0);
    for &entry in entries {
        sum += metrics[entry].get(simd);
    }
    sum
}

pub(super) struct PlacementMl {
    width: usize,
    placements: Placements,
    evidence: Evidence,
    metrics: Vec<Lanes>,
    labels: Vec<[u32; LANES]>,
}

impl PlacementMl {
    pub(super) fn new(width: usize, placements: Placements) -> Self {
        Self {
            width,
            evidence: Evidence::new(width),
            metrics: Lanes::zeros(placements.distinct.len()),
            labels: vec![[0; LANES]; placements.distinct.len()],
            placements,
        }
    }

    #[inline(always)]
    fn detect_lanes<S: Simd>(&mut self, simd: S, seen: Observation<'_>, decisions: &mut [u16]) {
        self.evidence.read_transposed(simd, seen, 1.0);
        for (entry, placement) in self.placements.distinct.iter().enumerate() {
            let terms = self.evidence.across_subblocks(simd, placement.site);
            let mut best = Best::new(simd);
            let points = self.placements.modes[placement.mode].points();
            for (label, &point) in points.iter().enumerate() {
                best.offer(terms.metric(point), placement.mode * points.len() + label);
            }
            self.metrics[entry].set(best.metric);
            self.labels[entry] = best.choice.to_array();
        }
        let mut best = Best::new(simd);
        for (pattern, entries) in self.placements.of_pattern.iter().enumerate() {
            best.offer(sum_of(simd, entries, &self.metrics), pattern);
        }
        decisions.fill(0);
        for (lane, subblock) in decisions.chunks_exact_mut(self.width).enumerate() {
            for &entry in &self.placements.of_pattern[best.choice[lane] as usize] {
                subblock[self.placements.distinct[entry].site.re] = 1 + self.labels[entry][lane] as u16;
            }
        }
    }
}

impl Detector for PlacementMl {
    fn detect(&mut self, seen: Observation<'_>, decisions: &mut [u16]) -> Result<()> {
        seen.check(self.width, self.width, decisions.len())?;
        let batch = self.evidence.capacity();
        for (seen, decisions) in seen.chunks(batch).zip(decisions.chunks_mut(batch)) {
            dispatch!(level(), simd => self.detect_lanes(simd, seen, decisions));
        }
        Ok(())
    }
}
