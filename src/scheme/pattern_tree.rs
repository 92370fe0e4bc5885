//! Many patterns as a tree of two levels: each is one of a few *heads*, followed by one of a few *tails*.
//!
//! A word's first bits are its pattern's *prefix*, and the others label the pattern's symbols. Patterns with
//! neighbouring prefixes share their head, and many heads share their tails. P patterns then take about √P of each.

use std::collections::HashMap;
use std::ops::Range;

use num_complex::Complex32;

/// One symbol of a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PatternSymbol {
    pub(crate) subcarrier: usize,
    /// The point of label 0, among all the scheme's points. Those of the other labels follow it.
    pub(crate) first_point: usize,
    /// Where its label starts in the word.
    pub(crate) first_bit: usize,
    pub(crate) bits: usize,
}

impl PatternSymbol {
    pub(crate) fn points(&self) -> Range<usize> {
        self.first_point..self.first_point + (1 << self.bits)
    }

    pub(crate) fn label(&self) -> Range<usize> {
        self.first_bit..self.first_bit + self.bits
    }
}

/// Patterns whose prefixes have one length and count up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PatternRun {
    pub(crate) prefix_bits: usize,
    pub(crate) first_prefix: u128,
    pub(crate) patterns: usize,
}

/// A pattern, cut in two. The first tail of a head must say which tails follow it.
pub(super) struct Cut {
    pub(super) head: Vec<PatternSymbol>,
    pub(super) tail: Vec<PatternSymbol>,
    /// How many patterns in a row have this head, unless the run ends first.
    pub(super) tails: usize,
}

pub(crate) struct Head {
    pub(crate) symbols: Vec<usize>,
    /// Its entry in [`PatternTree::groups`].
    pub(crate) group: usize,
}

/// All patterns of a scheme. Heads and tails hold entries of `symbols`.
#[derive(Default)]
pub(crate) struct PatternTree {
    /// Point i has the decision i + 1.
    pub(crate) points: Vec<Complex32>,
    pub(crate) symbols: Vec<PatternSymbol>,
    pub(crate) heads: Vec<Head>,
    pub(crate) tails: Vec<Vec<usize>>,
    /// The tails that can follow a head.
    pub(crate) groups: Vec<Range<usize>>,
    /// Each with its heads.
    pub(crate) runs: Vec<(PatternRun, Range<usize>)>,
    symbol_entries: HashMap<PatternSymbol, usize>,
    group_entries: HashMap<(Vec<PatternSymbol>, usize), usize>,
}

impl PatternTree {
    pub(super) fn new(points: &[Complex32]) -> Self {
        Self { points: points.to_vec(), ..Self::default() }
    }

    /// Adds a run. `cut` gives its patterns by their numbers, and is asked for only a few of them.
    pub(super) fn add(&mut self, run: PatternRun, cut: impl Fn(usize) -> Cut) {
        let first_head = self.heads.len();
        let mut pattern = 0;
        while pattern < run.patterns {
            let Cut { head, tail, tails } = cut(pattern);
            let tails = tails.min(run.patterns - pattern);
            let group = *self.group_entries.entry((tail, tails)).or_insert(self.groups.len());
            if group == self.groups.len() {
                self.groups.push(self.tails.len()..self.tails.len() + tails);
                for later in pattern..pattern + tails {
                    let symbols = self.entries(&cut(later).tail);
                    self.tails.push(symbols);
                }
            }
            let symbols = self.entries(&head);
            self.heads.push(Head { symbols, group });
            pattern += tails;
        }
        self.runs.push((run, first_head..self.heads.len()));
    }

    fn entries(&mut self, symbols: &[PatternSymbol]) -> Vec<usize> {
        let entry = |&symbol: &PatternSymbol| {
            *self.symbol_entries.entry(symbol).or_insert_with(|| {
                self.symbols.push(symbol);
                self.symbols.len() - 1
            })
        };
        symbols.iter().map(entry).collect()
    }
}
