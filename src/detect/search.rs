//! Finding the pattern whose subcarriers have the largest sum of scores.

use super::evidence::Best;
use crate::scheme::{Mask, Patterns, members};
use crate::vector::*;

/// Up to this many combinadic patterns, trying each is faster than ranking the subcarriers.
const MOST_WORTH_LISTING: usize = 16;

pub(super) enum PatternSearch {
    Table(TableSearch),
    Ranking(RankSearch),
}

impl PatternSearch {
    /// A search among the patterns in use.
    pub(super) fn legal(patterns: &Patterns) -> Self {
        match patterns.listed() {
            Some(masks) if patterns.is_table() || masks.len() <= MOST_WORTH_LISTING => {
                Self::Table(TableSearch::new(patterns, masks))
            }
            _ => Self::Ranking(RankSearch::new(patterns, patterns.first_unused())),
        }
    }

    /// A search among all sets of k subcarriers.
    pub(super) fn unrestricted(patterns: &Patterns) -> Self {
        Self::Ranking(RankSearch::new(patterns, None))
    }

    /// Zeroes the decisions outside the best pattern, in up to 16 subblocks of `width` subcarriers.
    #[inline(always)]
    pub(super) fn keep_best<S: Simd>(&mut self, simd: S, scores: &mut [Lanes], width: usize, decisions: &mut [u16]) {
        match self {
            Self::Table(table) => table.keep_best(simd, scores, width, decisions),
            Self::Ranking(ranking) => ranking.keep_best(simd, scores, width, decisions),
        }
    }
}

pub(super) struct TableSearch {
    n: usize,
    k: usize,
    /// The k subcarriers of each pattern.
    members: Vec<u8>,
    /// For each pattern and subcarrier, all ones if it is active.
    keep: Vec<u16>,
}

impl TableSearch {
    fn new(patterns: &Patterns, masks: &[Mask]) -> Self {
        let n = patterns.n();
        Self {
            n,
            k: patterns.k(),
            members: masks.iter().flat_map(|&mask| members(mask)).map(|subcarrier| subcarrier as u8).collect(),
            keep: masks.iter().flat_map(|mask| (0..n).map(move |i| all_ones_if(mask >> i & 1 == 1))).collect(),
        }
    }

    #[inline(always)]
    fn keep_best<S: Simd>(&self, simd: S, scores: &[Lanes], width: usize, decisions: &mut [u16]) {
        // With k known, a pattern's sum needs no loop.
        let choices = match self.k {
            1 => self.best_patterns(simd, scores, 1),
            2 => self.best_patterns(simd, scores, 2),
            3 => self.best_patterns(simd, scores, 3),
            k => self.best_patterns(simd, scores, k),
        };
        if (self.n, width) == (4, 4) {
            // Each subblock is then a single AND.
            let keep = self.keep.as_chunks::<4>().0;
            for (subblock, &choice) in decisions.as_chunks_mut::<4>().0.iter_mut().zip(&choices) {
                *subblock = bytemuck::cast(
                    bytemuck::cast::<_, u64>(*subblock) & bytemuck::cast::<_, u64>(keep[choice as usize]),
                );
            }
            return;
        }
        for (subblock, &choice) in decisions.chunks_exact_mut(width).zip(&choices) {
            let keep = &self.keep[choice as usize * self.n..][..self.n];
            for cluster in subblock.chunks_exact_mut(self.n) {
                cluster.iter_mut().zip(keep).for_each(|(decision, keep)| *decision &= keep);
            }
        }
    }

    #[inline(always)]
    fn best_patterns<S: Simd>(&self, simd: S, scores: &[Lanes], k: usize) -> [u32; LANES] {
        let mut best = Best::new(simd);
        let mut rest = &self.members[..];
        let mut index = 0;
        while let Some((pattern, later)) = rest.split_at_checked(k) {
            let mut sum = scores[usize::from(pattern[0])].get(simd);
            for &subcarrier in &pattern[1..] {
                sum += scores[usize::from(subcarrier)].get(simd);
            }
            best.offer(sum, index);
            (rest, index) = (later, index + 1);
        }
        best.choice.to_array()
    }
}

pub(super) struct RankSearch {
    k: usize,
    first_unused: Option<Mask>,
    /// How many subcarriers beat each one.
    ranks: Vec<Lanes>,
}

impl RankSearch {
    fn new(patterns: &Patterns, first_unused: Option<Mask>) -> Self {
        Self { k: patterns.k(), first_unused, ranks: Lanes::zeros(patterns.n()) }
    }

    #[inline(always)]
    fn keep_best<S: Simd>(&mut self, simd: S, scores: &mut [Lanes], width: usize, decisions: &mut [u16]) {
        let words = self.rank(simd, scores);
        let n = scores.len();
        for (lane, subblock) in decisions.chunks_exact_mut(width).enumerate() {
            let mut mask = words.iter().rev().fold(0, |mask: Mask, word| mask << 32 | Mask::from(word[lane]));
            if let Some(first_unused) = self.first_unused.filter(|&first_unused| mask >= first_unused) {
                let mut order = [0; Mask::BITS as usize];
                (0..n).for_each(|subcarrier| order[self.ranks[subcarrier].0[lane] as usize] = subcarrier);
                mask = best_below(first_unused, &order[..n], |subcarrier| scores[subcarrier].0[lane]);
            }
            for cluster in subblock.chunks_exact_mut(n) {
                for (piece, offset) in cluster.chunks_mut(LANES).zip((0..).step_by(LANES)) {
                    let bits = (mask >> offset) as u16;
                    piece.iter_mut().zip(0..).for_each(|(decision, i)| *decision &= all_ones_if(bits & 1 << i != 0));
                }
            }
        }
    }

    /// Ranks the subcarriers, and gives the masks of the k best as four words for each lane.
    #[inline(always)]
    fn rank<S: Simd>(&mut self, simd: S, scores: &mut [Lanes]) -> [[u32; LANES]; 4] {
        let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
        for (score, rank) in scores.iter_mut().zip(&mut self.ranks) {
            // NaN has no place in an order, and would leave other than k subcarriers on top.
            score.set(score.get(simd).max_precise(f32::MIN));
            rank.set(zero);
        }
        let mut words = [u32x16::splat(simd, 0); 4];
        for (i, score) in scores.iter().enumerate() {
            let own = score.get(simd);
            let mut rank = self.ranks[i].get(simd);
            for (other, other_rank) in scores[i + 1..].iter().zip(&mut self.ranks[i + 1..]) {
                let beaten = other.get(simd).simd_gt(own).select(one, zero);
                rank += beaten;
                other_rank.set(other_rank.get(simd) + (one - beaten));
            }
            self.ranks[i].set(rank);
            let word = &mut words[i / 32];
            *word = rank.simd_lt(self.k as f32).select(*word | 1u32 << (i % 32), *word);
        }
        [words[0].to_array(), words[1].to_array(), words[2].to_array(), words[3].to_array()]
    }
}

/// The best pattern whose mask is below `first_unused`, given the subcarriers from best to worst.
///
/// Such a mask shares the members of `first_unused` above some member, lacks that one, and is free
/// below it. So there is one candidate for each member.
pub(super) fn best_below(first_unused: Mask, order: &[usize], score: impl Fn(usize) -> f32) -> Mask {
    let mut best: Option<(f32, Mask)> = None;
    let mut shared = first_unused;
    let mut shared_sum: f32 = members(first_unused).map(&score).sum();
    for (dropped, wanted) in members(first_unused).zip(1..) {
        shared &= shared - 1;
        shared_sum -= score(dropped);
        if dropped < wanted {
            continue;
        }
        let free = order.iter().filter(|&&subcarrier| subcarrier < dropped).take(wanted);
        let candidate =
            free.fold((shared_sum, shared), |(sum, mask), &chosen| (sum + score(chosen), mask | 1 << chosen));
        if best.is_none_or(|(sum, _)| candidate.0 > sum) {
            best = Some(candidate);
        }
    }
    best.map_or(0, |(_, mask)| mask)
}

fn all_ones_if(condition: bool) -> u16 {
    if condition { u16::MAX } else { 0 }
}
