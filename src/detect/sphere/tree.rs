//! The depth-first search for the nearest words, from the last subcarrier to the first and the nearest value first.
//!
//! Schnorr and Euchner, "Lattice Basis Reduction: Improved Practical Algorithms and Solving Subset Sum Problems".

use num_complex::Complex64;

use super::lattice::Lattice;
use crate::detect::Observation;
use crate::scheme::{IndexMapping, Mapping, Mask, Spread};
use crate::vector::widen;

/// The search ends with what it has after weighing this many values, which takes a few milliseconds.
const MOST_TRIALS: usize = 1 << 18;
/// No word is kept that costs this much more than the best.
const REACH: f64 = 20.0;

/// A word and its cost, which is −ln of its probability but for a constant.
#[derive(Default)]
pub(super) struct Word {
    pub(super) cost: f64,
    pub(super) bits: Vec<u8>,
}

pub(in crate::detect) struct SphereSearch {
    pub(super) index: IndexMapping,
    /// The masks of a table in ascending order; none for combinadic patterns.
    table: Vec<Mask>,
    first_unused: Option<Mask>,
    /// The value of each decision.
    alphabet: Vec<Complex64>,
    peak_energy: f64,
    lattice: Lattice,
    /// How many words are kept.
    capacity: usize,
    pub(super) word_bits: usize,
    /// For each subcarrier on the path, the cost of each decision that is still to be tried.
    branches: Vec<f64>,
    decisions: Vec<u16>,
    values: Vec<Complex64>,
    trials: usize,
    /// The cheapest first.
    pub(super) found: Vec<Word>,
    spare: Word,
}

impl SphereSearch {
    pub(super) fn new(spread: &Spread, index: &IndexMapping) -> Self {
        let patterns = &index.patterns;
        let points = index.constellation.points();
        let mut table = if patterns.is_table() { patterns.listed().unwrap_or_default().to_vec() } else { Vec::new() };
        table.sort_unstable();
        let alphabet: Vec<Complex64> = [Complex64::ZERO].into_iter().chain(points.iter().map(widen)).collect();
        Self {
            index: index.clone(),
            table,
            first_unused: patterns.first_unused(),
            peak_energy: alphabet.iter().map(Complex64::norm_sqr).fold(0.0, f64::max),
            lattice: Lattice::new(spread),
            capacity: 1,
            word_bits: spread.inner.bits(),
            branches: vec![0.0; patterns.n() * alphabet.len()],
            decisions: vec![0; patterns.n()],
            values: vec![Complex64::ZERO; patterns.n()],
            trials: 0,
            found: Vec::new(),
            spare: Word::default(),
            alphabet,
        }
    }

    /// Finds the best word of one subblock.
    pub(super) fn search(&mut self, seen: Observation<'_>, precision: f32) {
        self.lattice.factor(seen, precision.into());
        self.found.clear();
        self.extend_to(1);
    }

    /// Searches the same subblock again for this many words. The best is in hand, so a search that is cut short
    /// cannot lose it.
    pub(super) fn extend_to(&mut self, words: usize) {
        self.capacity = words;
        self.trials = 0;
        self.descend(self.decisions.len(), 0, 0.0);
    }

    /// The cost from which a word is no longer kept.
    fn radius(&self) -> f64 {
        let reach = self.found.first().map_or(f64::INFINITY, |best| best.cost + REACH);
        self.found.get(self.capacity - 1).map_or(reach, |worst| worst.cost.min(reach))
    }

    /// How much more than the best the words cost that were not found.
    pub(super) fn margin(&self) -> f64 {
        self.found.get(self.capacity - 1).map_or(REACH, |worst| REACH.min(worst.cost - self.found[0].cost))
    }

    /// Whether a pattern in use has `mask` above its first `open` subcarriers.
    fn can_complete(&self, mask: Mask, open: usize) -> bool {
        if !self.table.is_empty() {
            let next = self.table.get(self.table.partition_point(|&row| row < mask));
            return next.is_some_and(|row| row >> open == mask >> open);
        }
        let missing = self.index.patterns.k().wrapping_sub(mask.count_ones() as usize);
        missing <= open && self.first_unused.is_none_or(|limit| mask | ((1 << missing) - 1) < limit)
    }

    /// Tries the values of the last of the `open` subcarriers, below those that make `mask` at this `cost`.
    fn descend(&mut self, open: usize, mask: Mask, cost: f64) {
        let Some(subcarrier) = open.checked_sub(1) else { return self.keep(cost) };
        let size = self.alphabet.len();
        let branches = subcarrier * size..open * size;
        let active = mask | 1 << subcarrier;
        let (centre, gain) = self.lattice.level(subcarrier, &self.values);
        self.trials += size;
        self.branches[branches.clone()].fill(f64::INFINITY);
        if self.can_complete(mask, subcarrier) {
            self.branches[branches.start] = cost + centre.norm_sqr();
        }
        if self.can_complete(active, subcarrier) {
            for (branch, point) in self.branches[branches.start + 1..].iter_mut().zip(&self.alphabet[1..]) {
                let penalty = self.lattice.load * (self.peak_energy - point.norm_sqr());
                *branch = cost + (centre - gain * point).norm_sqr() + penalty;
            }
        }

        while self.found.is_empty() || self.trials < MOST_TRIALS {
            let mut decision = 0;
            let mut least = f64::INFINITY;
            for (other, &cost) in self.branches[branches.clone()].iter().enumerate() {
                if cost < least {
                    (decision, least) = (other, cost);
                }
            }
            if least >= self.radius() {
                return;
            }
            self.trials += size;
            self.branches[branches.start + decision] = f64::INFINITY;
            self.decisions[subcarrier] = decision as u16;
            self.values[subcarrier] = self.alphabet[decision];
            self.descend(subcarrier, if decision == 0 { mask } else { active }, least);
        }
    }

    fn keep(&mut self, cost: f64) {
        let mut word = std::mem::take(&mut self.spare);
        word.bits.resize(self.word_bits, 0);
        self.index.read(&self.decisions, &mut word.bits);
        word.cost = cost;
        let place = self.found.partition_point(|other| other.cost < word.cost);
        if self.found[place..].iter().take_while(|other| other.cost == word.cost).any(|other| other.bits == word.bits) {
            self.spare = word;
            return;
        }
        self.found.insert(place, word);
        if self.found.len() > self.capacity {
            self.spare = self.found.pop().unwrap_or_default();
        }
    }
}
