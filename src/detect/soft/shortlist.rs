//! Soft output where the patterns are too many to list: the sums run over 16 likely ones.
//!
//! Here a lane is a candidate pattern, and subblocks are taken one at a time.

use std::marker::PhantomData;

use super::marginals::{IMPOSSIBLE, SymbolMarginals};
use super::{check, limit_llr};
use crate::Result;
use crate::detect::evidence::Evidence;
use crate::detect::scores::Slicer;
use crate::detect::search::best_below;
use crate::detect::{Observation, SoftDetector};
use crate::scheme::{IndexMapping, Mapping, Mask, Shape, Site, members};
use crate::vector::*;

/// This many active and this many idle subcarriers, those nearest the border, may trade places.
const DOUBTFUL: usize = 4;

/// A likely pattern.
#[derive(Clone, Copy)]
struct LikelyPattern {
    /// Less that of the best.
    score: f32,
    mask: Mask,
}

pub(super) struct Shortlist<J> {
    index: IndexMapping,
    shape: Shape,
    slicer: Slicer,
    evidence: Evidence,
    symbol: SymbolMarginals,
    scores: Vec<f32>,
    unused_decisions: Vec<u16>,
    order: Vec<usize>,
    candidates: Vec<LikelyPattern>,
    /// For each symbol, its site in each candidate.
    sites: Vec<[Site; LANES]>,
    priors: Vec<Lanes>,
    label_sides: Vec<Lanes>,
    join: PhantomData<J>,
}

impl<J: Join> Shortlist<J> {
    pub(super) fn new(index: &IndexMapping) -> Self {
        let shape = index.shape();
        Self {
            index: index.clone(),
            shape,
            slicer: Slicer::new(&index.constellation),
            evidence: Evidence::new(shape.subcarriers),
            symbol: SymbolMarginals::new(&index.constellation),
            scores: vec![0.0; shape.subcarriers],
            unused_decisions: vec![0; shape.subcarriers],
            order: (0..index.patterns.n()).collect(),
            candidates: Vec::with_capacity(1 << (2 * DOUBTFUL)),
            sites: vec![[Site::whole(0); LANES]; index.symbols()],
            priors: Lanes::zeros(shape.bits),
            label_sides: Lanes::zeros(2 * (shape.bits - shape.index_bits)),
            join: PhantomData,
        }
    }

    fn choose_candidates(&mut self) {
        let patterns = &self.index.patterns;
        let (scores, later_clusters) = self.scores.split_at_mut(patterns.n());
        for cluster in later_clusters.chunks(patterns.n()) {
            scores.iter_mut().zip(cluster).for_each(|(sum, score)| *sum += score);
        }
        scores.iter_mut().filter(|score| !score.is_finite()).for_each(|score| *score = 0.0);
        self.order.sort_unstable_by(|&a, &b| scores[b].total_cmp(&scores[a]).then(a.cmp(&b)));

        let limit = patterns.first_unused().unwrap_or(Mask::MAX);
        let top = self.order[..patterns.k()].iter().fold(0, |mask: Mask, subcarrier| mask | 1 << subcarrier);
        let best = if top < limit { top } else { best_below(limit, &self.order, |subcarrier| scores[subcarrier]) };
        let is_active = |subcarrier: &&usize| best >> **subcarrier & 1 == 1;
        let weakest = self.order.iter().rev().filter(is_active).take(DOUBTFUL);
        let strongest = self.order.iter().filter(|subcarrier| !is_active(subcarrier)).take(DOUBTFUL);
        let doubtful = weakest.chain(strongest).fold(0, |mask: Mask, subcarrier| mask | 1 << subcarrier);

        self.candidates.clear();
        self.candidates.push(LikelyPattern { score: 0.0, mask: best });
        let subsets =
            std::iter::successors(Some(doubtful), |subset| Some((subset - 1) & doubtful).filter(|&next| next != 0));
        for flipped in subsets {
            let mask = best ^ flipped;
            if mask.count_ones() == best.count_ones() && mask < limit {
                let sum = |set: Mask| members(set & flipped).map(|subcarrier| scores[subcarrier]).sum::<f32>();
                self.candidates.push(LikelyPattern { score: sum(mask) - sum(best), mask });
            }
        }
        self.candidates[1..].sort_unstable_by(|a, b| b.score.total_cmp(&a.score));
        self.candidates.truncate(LANES);
    }

    #[inline(always)]
    fn detect_subblock<S: Simd>(&mut self, simd: S, seen: Observation<'_>, llrs: &mut [f32]) {
        self.slicer.score::<S, MaxLog>(simd, seen, seen.precision(), &mut self.scores, &mut self.unused_decisions);
        self.choose_candidates();
        self.evidence.read(simd, seen, seen.precision());

        let (index_priors, label_priors) = self.priors.split_at(self.shape.index_bits);
        let mut indices = [0; LANES];
        let mut start = Lanes([IMPOSSIBLE; LANES]);
        for (lane, &LikelyPattern { mask, .. }) in self.candidates.iter().enumerate() {
            indices[lane] = self.index.patterns.index(mask).0;
            start.0[lane] =
                members(indices[lane]).map(|weight| index_priors[index_priors.len() - 1 - weight].0[0]).sum();
            self.sites.iter_mut().zip(self.index.sites(mask)).for_each(|(sites, site)| sites[lane] = site);
        }
        let mut metrics = start.get(simd);
        let bits = self.index.constellation.bits();
        for (symbol, sites) in self.sites.iter().enumerate() {
            let terms = self.evidence.gather(simd, &sites[..self.candidates.len()]);
            let sides = &mut self.label_sides[symbol * 2 * bits..][..2 * bits];
            metrics += self.symbol.compute::<S, J>(simd, &terms, &label_priors[symbol * bits..][..bits], sides);
        }
        metrics -= metrics.reduce_max();

        let (index_llrs, label_llrs) = llrs.split_at_mut(self.shape.index_bits);
        // An index bit on which all candidates agree is at least as sure as the last one is unlikely.
        let margin = self.candidates.last().map_or(0.0, |last| last.score.abs());
        let impossible = splat(simd, IMPOSSIBLE);
        for (weight, (llr, prior)) in index_llrs.iter_mut().zip(index_priors).rev().enumerate() {
            let ones = indices.iter().rev().fold(0, |lanes, index| lanes << 1 | (index >> weight & 1) as u64);
            let is_one = mask32x16::from_bitmask(simd, ones);
            *llr = match ones.count_ones() as usize {
                0 => -margin,
                count if count == self.candidates.len() => margin,
                _ => {
                    let one = J::across(is_one.select(metrics, impossible));
                    one - J::across(is_one.select(impossible, metrics)) - prior.0[0]
                }
            };
        }
        for ((llr, prior), [zero, one]) in label_llrs.iter_mut().zip(label_priors).zip(self.label_sides.as_chunks().0) {
            *llr = J::across(metrics + one.get(simd)) - J::across(metrics + zero.get(simd)) - prior.0[0];
        }
        llrs.iter_mut().for_each(|llr| *llr = limit_llr(*llr));
    }
}

impl<J: Join + Send> SoftDetector for Shortlist<J> {
    fn detect_soft(&mut self, seen: Observation<'_>, priors: Option<&[f32]>, llrs: &mut [f32]) -> Result<()> {
        let Shape { subcarriers, bits, .. } = self.shape;
        check(seen, subcarriers, bits, priors, llrs)?;
        let mut priors = priors.into_iter().flatten().map(|&prior| limit_llr(prior));
        for (seen, llrs) in seen.chunks(subcarriers).zip(llrs.chunks_mut(bits)) {
            self.priors.fill_with(|| Lanes([priors.next().unwrap_or(0.0); LANES]));
            dispatch!(level(), simd => self.detect_subblock(simd, seen, llrs));
        }
        Ok(())
    }
}
