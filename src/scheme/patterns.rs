//! Activation patterns: which k of n subcarriers the index bits choose.
//!
//! They come from a look-up table, or from the combinatorial number system (*combinadics*), which needs no table and
//! costs n steps for each pattern.

use std::collections::HashMap;

use crate::error::check_range;
use crate::{Error, Result};

/// A set of subcarriers: bit i stands for subcarrier i.
pub(crate) type Mask = u128;

/// The largest n.
pub(crate) const MAX_SUBCARRIERS: usize = Mask::BITS as usize;
/// The most patterns that are ever listed.
pub(crate) const MAX_LISTED: usize = 4096;

/// The ways in which k of n subcarriers may be active, numbered by the index bits.
#[derive(Clone, Debug)]
pub struct Patterns {
    n: usize,
    k: usize,
    index_bits: usize,
    /// Every pattern in use; empty if they are too many.
    listed: Vec<Mask>,
    numbering: Numbering,
}

#[derive(Clone, Debug)]
enum Numbering {
    Table(HashMap<Mask, u128>),
    Combinadic(Combinations),
}

/// Numbers the sets of one size in colexicographic order. It holds C(c, j) at `[j][c]`.
#[derive(Clone, Debug)]
pub(super) struct Combinations {
    binomials: Vec<Vec<u128>>,
}

impl Combinations {
    /// For sets of up to `largest` of n subcarriers.
    pub(super) fn new(n: usize, largest: usize) -> Self {
        let mut binomials = vec![vec![1u128; n + 1]];
        for j in 1..=largest {
            let mut row = vec![0; n + 1];
            for c in 1..=n {
                row[c] = row[c - 1] + binomials[j - 1][c - 1];
            }
            binomials.push(row);
        }
        Self { binomials }
    }

    /// C(among, k).
    pub(super) fn count(&self, among: usize, k: usize) -> u128 {
        self.binomials[k][among]
    }

    pub(super) fn mask(&self, k: usize, rank: u128) -> Mask {
        let mut rest = rank;
        let mut wanted = k;
        let mut mask = 0;
        for c in (0..self.binomials[0].len() - 1).rev() {
            let skipped = self.count(c, wanted);
            let taken = skipped <= rest;
            rest -= std::hint::select_unpredictable(taken, skipped, 0);
            wanted -= usize::from(taken);
            mask = mask << 1 | Mask::from(taken);
        }
        mask
    }

    pub(super) fn rank(&self, mask: Mask) -> u128 {
        members(mask).zip(&self.binomials[1..]).map(|(c, row)| row[c]).sum()
    }
}

impl Patterns {
    /// A good choice for any n and k: combinadic, except that (4,2) gets the table
    /// {0,2} {0,3} {1,2} {1,3}, in which each index bit moves one subcarrier.
    ///
    /// # Errors
    ///
    /// Unless 1 ≤ k ≤ n ≤ 128.
    pub fn auto(n: usize, k: usize) -> Result<Self> {
        match (n, k) {
            (4, 2) => Self::table(4, &[[0, 2], [0, 3], [1, 2], [1, 3]]),
            _ => Self::combinadic(n, k),
        }
    }

    /// The first 2ᵖ patterns in colexicographic order, for the largest p that fits.
    ///
    /// # Errors
    ///
    /// Unless 1 ≤ k ≤ n ≤ 128.
    pub fn combinadic(n: usize, k: usize) -> Result<Self> {
        check_range("scheme.n", n, 1..=MAX_SUBCARRIERS)?;
        if !(1..=n).contains(&k) {
            return Err(Error::setting("scheme.k", k, format!("use a number from 1 to scheme.n, which is {n}")));
        }
        let sets = Combinations::new(n, k);
        let index_bits = sets.count(n, k).ilog2() as usize;
        let mut patterns = Self { n, k, index_bits, listed: Vec::new(), numbering: Numbering::Combinadic(sets) };
        if patterns.count() <= MAX_LISTED as u128 {
            patterns.listed = (0..patterns.count()).map(|index| patterns.mask(index)).collect();
        }
        Ok(patterns)
    }

    /// Only the first `count` patterns, a power of two, as a table.
    pub(crate) fn first(&self, count: usize) -> Result<Self> {
        self.check_count(count)?;
        Self::table(self.n, &self.iter().take(count).collect::<Vec<_>>())
    }

    pub(super) fn check_count(&self, count: usize) -> Result<()> {
        let most = self.count().min(MAX_LISTED as u128);
        if count.is_power_of_two() && count as u128 <= most {
            return Ok(());
        }
        Err(Error::setting("scheme.pattern_count", count, format!("use a power of two up to {most}")))
    }

    /// Row i lists the subcarriers, counted from 0, that are active for the index i.
    ///
    /// # Errors
    ///
    /// Unless the rows are a power of two up to 4,096, distinct, and of one length, with subcarriers below n.
    pub fn table(n: usize, rows: &[impl AsRef<[usize]>]) -> Result<Self> {
        const KEY: &str = "scheme.patterns";
        if !rows.len().is_power_of_two() {
            let fix = "whole index bits need a power of two of them, such as 2, 4 or 8";
            return Err(Error::setting(KEY, format!("{} rows", rows.len()), fix));
        }
        let listed = masks_of(KEY, n, rows)?;
        let numbering = Numbering::Table(listed.iter().copied().zip(0..).collect());
        let k = rows[0].as_ref().len();
        let index_bits = rows.len().ilog2() as usize;
        Ok(Self { n, k, index_bits, listed, numbering })
    }

    /// The subcarriers to choose from.
    pub fn n(&self) -> usize {
        self.n
    }

    /// The subcarriers that are active.
    pub fn k(&self) -> usize {
        self.k
    }

    /// The bits that the choice of a pattern carries.
    pub fn index_bits(&self) -> usize {
        self.index_bits
    }

    /// The active subcarriers of every pattern in use, by index. With many index bits this is
    /// endless in practice.
    pub fn iter(&self) -> impl Iterator<Item = Vec<usize>> {
        (0..self.count()).map(|index| members(self.mask(index)).collect())
    }

    pub(crate) fn count(&self) -> u128 {
        1 << self.index_bits
    }

    pub(crate) fn is_table(&self) -> bool {
        matches!(self.numbering, Numbering::Table(_))
    }

    pub(crate) fn listed(&self) -> Option<&[Mask]> {
        if self.listed.is_empty() { None } else { Some(&self.listed) }
    }

    pub(crate) fn mask(&self, index: u128) -> Mask {
        match &self.numbering {
            Numbering::Combinadic(sets) if index >= self.listed.len() as u128 => sets.mask(self.k, index),
            _ => self.listed[index as usize],
        }
    }

    /// Cuts or fills up a set from its lowest subcarrier, so that a faulty detector costs bits and no more.
    pub(super) fn with_k_members(&self, mut mask: Mask) -> Mask {
        while (mask.count_ones() as usize) < self.k {
            mask |= mask + 1;
        }
        while mask.count_ones() as usize > self.k {
            mask &= mask - 1;
        }
        mask
    }

    /// The index of a set of k subcarriers, and whether it is in use. One that is not gets the
    /// nearest row of a table, or the low bits of its combinadic rank.
    pub(crate) fn index(&self, mask: Mask) -> (u128, bool) {
        match &self.numbering {
            Numbering::Table(indices) => match indices.get(&mask) {
                Some(&index) => (index, true),
                None => {
                    let distances = self.listed.iter().map(|row| (row ^ mask).count_ones());
                    (distances.zip(0..).min().map_or(0, |(_, index)| index), false)
                }
            },
            Numbering::Combinadic(sets) => {
                let rank = sets.rank(mask);
                (rank & (self.count() - 1), rank < self.count())
            }
        }
    }

    /// The first combinadic pattern that is not in use. Colexicographic order is the order of the
    /// masks as numbers, so exactly the smaller masks are in use.
    pub(crate) fn first_unused(&self) -> Option<Mask> {
        match &self.numbering {
            Numbering::Combinadic(sets) if sets.count(self.n, self.k) > self.count() => Some(self.mask(self.count())),
            _ => None,
        }
    }

    /// For each subcarrier, the share of the patterns in use in which it is active.
    pub(super) fn shares(&self) -> Vec<f64> {
        let mut shares = vec![0.0; self.n];
        let one = 1.0 / self.count() as f64;
        match (&self.numbering, self.first_unused()) {
            (Numbering::Table(_), _) => self.iter().flatten().for_each(|active| shares[active] += one),
            (Numbering::Combinadic(_), None) => shares.fill(self.k as f64 / self.n as f64),
            // A pattern in use has the limit's members above some member, and any others below that one.
            (Numbering::Combinadic(sets), Some(limit)) => {
                for (dropped, free) in members(limit).zip(1..) {
                    let share = sets.count(dropped, free) as f64 * one;
                    shares[..dropped].iter_mut().for_each(|sum| *sum += share * free as f64 / dropped as f64);
                    members(limit).skip(free).for_each(|kept| shares[kept] += share);
                }
            }
        }
        shares
    }
}

/// The subcarriers of a set, in ascending order.
pub(crate) fn members(mut mask: Mask) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

/// Checks that `rows` are distinct sets of one size among n subcarriers.
pub(super) fn masks_of(key: &str, n: usize, rows: &[impl AsRef<[usize]>]) -> Result<Vec<Mask>> {
    check_range("scheme.n", n, 1..=MAX_SUBCARRIERS)?;
    if !(1..=MAX_LISTED).contains(&rows.len()) {
        return Err(Error::setting(key, format!("{} rows", rows.len()), format!("give from 1 to {MAX_LISTED}")));
    }
    let k = rows[0].as_ref().len();
    let mut masks = Vec::with_capacity(rows.len());
    for row in rows.iter().map(AsRef::as_ref) {
        let refuse = |fix: String| Err(Error::setting(key, format!("a table with the row {row:?}"), fix));
        if row.iter().any(|&subcarrier| subcarrier >= n) {
            return refuse(format!("subcarriers count from 0 to {}, because n is {n}", n - 1));
        }
        let mask = row.iter().fold(0, |mask: Mask, &subcarrier| mask | 1 << subcarrier);
        if row.is_empty() || mask.count_ones() as usize != row.len() {
            return refuse("a row lists at least one subcarrier, and none twice".into());
        }
        if row.len() != k {
            return refuse(format!("every row needs {k} subcarriers, as the first has"));
        }
        if masks.contains(&mask) {
            return refuse("an earlier row has the same subcarriers; make the rows differ".into());
        }
        masks.push(mask);
    }
    Ok(masks)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn combinadics_match_the_examples_of_basar_et_al() {
        let active = |n, k, index| members(Patterns::combinadic(n, k).unwrap().mask(index)).collect::<Vec<_>>();
        assert_eq!(active(8, 4, 32), [1, 4, 5, 6]);
        assert_eq!(active(8, 4, 69), [4, 5, 6, 7]);
        assert_eq!(active(32, 16, 141_084_514), [2, 4, 8, 11, 12, 13, 14, 15, 16, 17, 19, 25, 26, 27, 28, 29]);
    }

    #[test]
    fn combinadics_count_through_the_masks_in_order() {
        for n in 1..=12 {
            for k in 1..=n {
                let patterns = Patterns::combinadic(n, k).unwrap();
                let all: Vec<Mask> = (0..1 << n).filter(|mask: &Mask| mask.count_ones() as usize == k).collect();
                let used = 1 << all.len().ilog2();
                assert_eq!(patterns.listed().unwrap(), &all[..used]);
                assert_eq!(patterns.first_unused(), all.get(used).copied());
                for (subcarrier, share) in patterns.shares().into_iter().enumerate() {
                    let uses = all[..used].iter().filter(|&mask| mask >> subcarrier & 1 == 1).count();
                    assert!((share * used as f64 - uses as f64).abs() < 1e-9);
                }
                for (rank, &mask) in all.iter().enumerate() {
                    assert_eq!(patterns.index(mask), ((rank % used) as u128, rank < used));
                }
            }
        }
    }
}
