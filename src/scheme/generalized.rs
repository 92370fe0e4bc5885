//! Generalized OFDM-IM: the number of active subcarriers varies too.
//!
//! Fan, Yu and Guan, "Generalization of Orthogonal Frequency Division Multiplexing With Index Modulation".
//!
//! Of all Σ C(n,k)·Mᵏ subblocks it sends the first 2ᵖ, in the order of k, pattern and labels. They are numbered so
//! that a word is a prefix, which names the pattern, and then the labels. A wrong symbol so spoils no other bits.

use num_complex::Complex32;

use super::constellation::total_energy;
use super::index::{check_no_idle_point, place_points};
use super::pattern_tree::{Cut, PatternRun, PatternSymbol, PatternTree};
use super::patterns::Combinations;
use super::{Constellation, Mapping, Mask, Shape, members};
use crate::error::check_range;
use crate::{Error, Result, bits};

/// Soft output visits every pattern, and there may be 2ⁿ.
const WIDEST: usize = 20;

#[derive(Debug)]
pub(super) struct Generalized {
    counts: Vec<usize>,
    constellation: Constellation,
    combinations: Combinations,
    /// In the order of their words, which is that of falling `free_bits`.
    blocks: Vec<WordRange>,
    shape: Shape,
}

/// Words that lie side by side: some patterns of k subcarriers, each with 2^`free_bits` labellings.
///
/// The last pattern in use may have room for only some of its labellings. Those make blocks of one pattern each, in
/// which the labels' first bits are fixed.
#[derive(Debug)]
struct WordRange {
    k: usize,
    first_rank: u128,
    patterns: u128,
    /// All labels of a pattern as one number, for its first word.
    first_labels: u128,
    free_bits: usize,
    first_word: u128,
}

impl WordRange {
    fn words(&self) -> u128 {
        self.patterns << self.free_bits
    }

    /// The number of the word with this pattern and these labels, if it is one of the block's.
    fn word(&self, k: usize, rank: u128, labels: u128) -> Option<u128> {
        let pattern = rank.checked_sub(self.first_rank)?;
        let labelling = labels.checked_sub(self.first_labels)?;
        let is_own = k == self.k && pattern < self.patterns && labelling >> self.free_bits == 0;
        if is_own { Some(self.first_word + (pattern << self.free_bits) + labelling) } else { None }
    }
}

impl Generalized {
    pub(super) fn new(n: usize, counts: &[usize], constellation: Constellation) -> Result<Self> {
        check_range("scheme.n", n, 1..=WIDEST)?;
        check_no_idle_point(&constellation)?;
        let refusal = |fix: String| Error::setting("scheme.k", format!("{:.60}", format!("{counts:?}")), fix);
        let mut counts = counts.to_vec();
        counts.sort_unstable();
        if !counts.is_sorted_by(|a, b| a < b) || counts.last().is_none_or(|&most| !(1..=n).contains(&most)) {
            return Err(refusal(format!("list different numbers up to scheme.n, which is {n}, and not only 0")));
        }
        let combinations = Combinations::new(n, n);
        let all_words = counts.iter().try_fold(0u128, |sum, &k| {
            let labellings = 1u128.checked_shl((k * constellation.bits()) as u32)?;
            sum.checked_add(labellings.checked_mul(combinations.count(n, k))?)
        });
        let all_words = all_words.ok_or_else(|| refusal("a subblock takes at most 127 bits; use less".into()))?;

        let bits = all_words.ilog2() as usize;
        let blocks = first_blocks(1 << bits, counts.iter().map(|&k| (k, combinations.count(n, k))), &constellation);
        let shape = Shape { subcarriers: n, bits, index_bits: bits - blocks[0].free_bits, active: 0.0, energy: 0.0 };
        let mut mapping = Self { counts, constellation, combinations, blocks, shape };
        (mapping.shape.active, mapping.shape.energy) = mapping.means();
        Ok(mapping)
    }

    /// The mean number of active subcarriers, and the mean energy.
    fn means(&self) -> (f64, f64) {
        let mut active = 0.0;
        let mut energy = 0.0;
        for block in &self.blocks {
            let share = block.words() as f64 / (1u128 << self.shape.bits) as f64;
            active += share * block.k as f64;
            for symbol in self.symbols(block, 0) {
                let points = &self.constellation.points()[symbol.points()];
                energy += share * total_energy(points) / points.len() as f64;
            }
        }
        (active, energy)
    }

    /// The symbols of a block's pattern, in ascending order.
    fn symbols(&self, block: &WordRange, pattern: u128) -> impl Iterator<Item = PatternSymbol> {
        let width = self.constellation.bits();
        let word_bits = self.shape.bits;
        let mask = self.combinations.mask(block.k, block.first_rank + pattern);
        members(mask).zip((0..block.k).rev()).map(move |(subcarrier, later_symbols)| {
            let later_bits = later_symbols * width;
            let bits = block.free_bits.saturating_sub(later_bits).min(width);
            let first_point = (block.first_labels >> later_bits) as usize % (1 << width);
            let first_bit = word_bits - later_bits.min(block.free_bits) - bits;
            PatternSymbol { subcarrier, first_point, first_bit, bits }
        })
    }
}

/// The first `words` subblocks, given each k with the number of its patterns.
fn first_blocks(mut words: u128, kinds: impl Iterator<Item = (usize, u128)>, points: &Constellation) -> Vec<WordRange> {
    let mut blocks = Vec::new();
    for (k, all_patterns) in kinds {
        let free_bits = k * points.bits();
        let patterns = all_patterns.min(words >> free_bits);
        blocks.push(WordRange { k, first_rank: 0, patterns, first_labels: 0, free_bits, first_word: 0 });
        words -= patterns << free_bits;
        if patterns < all_patterns {
            for free_bits in members(words) {
                let first_labels = words >> (free_bits + 1) << (free_bits + 1);
                blocks.push(WordRange { k, first_rank: patterns, patterns: 1, first_labels, free_bits, first_word: 0 });
            }
            break;
        }
    }
    blocks.retain(|block| block.patterns > 0);
    // In this order each pattern's words start at a multiple of their number.
    blocks.sort_by_key(|block| std::cmp::Reverse(block.free_bits));
    for number in 1..blocks.len() {
        blocks[number].first_word = blocks[number - 1].first_word + blocks[number - 1].words();
    }
    blocks
}

impl Mapping for Generalized {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn largest_decision(&self) -> u16 {
        self.constellation.points().len() as u16
    }

    fn decide(&self, bits: &[u8], decisions: &mut [u16]) {
        let word = bits::read(bits);
        let block = &self.blocks[self.blocks.partition_point(|block| block.first_word <= word) - 1];
        decisions.fill(0);
        for symbol in self.symbols(block, (word - block.first_word) >> block.free_bits) {
            decisions[symbol.subcarrier] = 1 + symbol.first_point as u16 + bits::read(&bits[symbol.label()]) as u16;
        }
    }

    fn synthesize(&self, decisions: &[u16], subcarriers: &mut [Complex32]) {
        place_points(&self.constellation, decisions, subcarriers);
    }

    /// A subblock that is not in use is read as its labels alone.
    fn read(&self, decisions: &[u16], bits: &mut [u8]) -> bool {
        let mask = decisions.iter().rev().fold(0, |mask: Mask, &decision| mask << 1 | Mask::from(decision != 0));
        let labels = members(mask)
            .fold(0, |labels: u128, active| labels << self.constellation.bits() | u128::from(decisions[active] - 1));
        let k = mask.count_ones() as usize;
        let rank = self.combinations.rank(mask);
        let word = self.blocks.iter().find_map(|block| block.word(k, rank, labels));
        bits::write(word.unwrap_or(labels), bits);
        word.is_some()
    }

    fn pattern_tree(&self) -> Option<PatternTree> {
        let lower_half = self.shape.subcarriers / 2;
        let mut tree = PatternTree::new(self.constellation.points());
        for block in &self.blocks {
            let run = PatternRun {
                prefix_bits: self.shape.bits - block.free_bits,
                first_prefix: block.first_word >> block.free_bits,
                patterns: block.patterns as usize,
            };
            tree.add(run, |pattern| {
                let (tail, head): (Vec<_>, _) =
                    self.symbols(block, pattern as u128).partition(|symbol| symbol.subcarrier < lower_half);
                Cut { tails: self.combinations.count(lower_half, tail.len()) as usize, head, tail }
            });
        }
        Some(tree)
    }

    fn points(&self) -> &[Complex32] {
        self.constellation.points()
    }

    fn description(&self) -> Option<String> {
        let counts: Vec<String> = self.counts.iter().map(usize::to_string).collect();
        Some(format!("({},{{{}}}) {}", self.shape.subcarriers, counts.join(","), self.constellation.name()))
    }
}
