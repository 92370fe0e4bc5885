//! Tables that use all subcarriers about equally, and keep their patterns far apart.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::patterns::MAX_LISTED;
use super::{Mask, Patterns, members};
use crate::bits::derive_seed;
use crate::{Error, Result};

const MOST_CANDIDATES: u64 = 16_384;

impl Patterns {
    /// `count` patterns, or else the most that fit, chosen to lie far apart and to use all subcarriers
    /// about equally. The table for given sizes never changes.
    pub(crate) fn balanced(n: usize, k: usize, count: Option<usize>) -> Result<Self> {
        let all = Self::combinadic(n, k)?;
        let Some(count) = count.or(all.listed().map(<[Mask]>::len)) else {
            let fix = format!("({n},{k}) has more patterns than the {MAX_LISTED} of a table; set scheme.pattern_count");
            return Err(Error::setting("scheme.patterns", "\"balanced\"", fix));
        };
        all.check_count(count)?;
        let (mut chosen, distance) = farthest_first(&candidates(n, k), count);
        even_out(&mut chosen, n, distance);
        chosen.sort_unstable();
        Self::table(n, &chosen.iter().map(|&mask| members(mask).collect::<Vec<_>>()).collect::<Vec<_>>())
    }
}

/// All sets of k subcarriers if they are few, else a random sample.
fn candidates(n: usize, k: usize) -> Vec<Mask> {
    let next = |&mask: &Mask| {
        let raised = mask.checked_add(mask & mask.wrapping_neg())?;
        Some(raised | (mask ^ raised) >> 2 >> mask.trailing_zeros()).filter(|next| next.ilog2() < n as u32)
    };
    let all: Vec<Mask> =
        std::iter::successors(Some(Mask::MAX >> (128 - k)), next).take(MOST_CANDIDATES as usize + 1).collect();
    if all.len() as u64 <= MOST_CANDIDATES {
        return all;
    }
    let draw = |number: u64| {
        // Floyd's way to draw k of n.
        (n - k..n).fold(0, |mask: Mask, top| {
            let pick = 1 << (derive_seed(number, &[top as u64]) % (top as u64 + 1));
            mask | if mask & pick == 0 { pick } else { 1 << top }
        })
    };
    (0..MOST_CANDIDATES).map(draw).collect::<BTreeSet<_>>().into_iter().collect()
}

/// Takes the candidate farthest from those taken, and of several the one on the least used subcarriers.
/// It also gives the least distance between any two.
fn farthest_first(candidates: &[Mask], count: usize) -> (Vec<Mask>, u32) {
    // For each candidate: the most subcarriers that it shares with one taken, and those shared with all.
    let mut overlaps = vec![(0, 0); candidates.len()];
    let mut chosen = Vec::new();
    let mut worst = 0;
    for _ in 0..count {
        let best = (0..candidates.len()).min_by_key(|&place| overlaps[place]).unwrap_or(0);
        worst = overlaps[best].0;
        chosen.push(candidates[best]);
        for ((most, total), candidate) in overlaps.iter_mut().zip(candidates) {
            let shared = (candidate & candidates[best]).count_ones();
            *most = shared.max(*most);
            *total += shared;
        }
    }
    (chosen, 2 * (candidates[0].count_ones() - worst))
}

/// Moves single members from busy subcarriers to idle ones, as long as no two patterns come nearer.
fn even_out(chosen: &mut [Mask], n: usize, distance: u32) {
    let mut usage = vec![0; n];
    chosen.iter().flat_map(|&mask| members(mask)).for_each(|subcarrier| usage[subcarrier] += 1);
    let mut has_moved = true;
    while has_moved {
        has_moved = false;
        for place in 0..chosen.len() {
            let mask = chosen[place];
            let busiest = members(mask).min_by_key(|&subcarrier| Reverse(usage[subcarrier])).unwrap_or(0);
            let moved = |idle: usize| mask ^ 1 << busiest | 1 << idle;
            let keeps_apart = |idle: &usize| {
                chosen.iter().all(|&other| other == mask || (other ^ moved(*idle)).count_ones() >= distance)
            };
            let mut idlest: Vec<usize> =
                (0..n).filter(|&i| mask >> i & 1 == 0 && usage[i] + 1 < usage[busiest]).collect();
            idlest.sort_by_key(|&subcarrier| usage[subcarrier]);
            if let Some(idle) = idlest.into_iter().take(8).find(keeps_apart) {
                chosen[place] = moved(idle);
                has_moved = true;
                usage[busiest] -= 1;
                usage[idle] += 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usage_is_even_and_fewer_patterns_lie_farther_apart() {
        for (n, k, count, distance) in [
            (4, 2, None, 2),
            (5, 2, None, 2),
            (8, 4, None, 2),
            (12, 3, None, 2),
            (8, 4, Some(8), 4),
            (8, 2, Some(4), 4),
            (32, 16, Some(64), 10),
            (128, 128, None, 0),
            (128, 1, None, 2),
        ] {
            let patterns = Patterns::balanced(n, k, count).unwrap();
            let masks = patterns.listed().unwrap();
            let usage = (0..n).map(|subcarrier| masks.iter().filter(|&mask| mask >> subcarrier & 1 == 1).count());
            assert!(usage.clone().max().unwrap() - usage.min().unwrap() <= 2, "({n},{k})");
            let mut pairs = (0..masks.len()).flat_map(|a| (0..a).map(move |b| (masks[a] ^ masks[b]).count_ones()));
            assert!(pairs.all(|apart| apart >= distance), "({n},{k})");
        }
    }
}
