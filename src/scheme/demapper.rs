//! From a detector's decisions to bits, through a table where the subblock is small enough.

use std::sync::Arc;

use super::{Mapping, Scheme, Shape};
use crate::Result;
use crate::error::check_ratio;

const STAGE: &str = "demapper";

/// Added to a subblock's first bit, on request, when its pattern is none that the mapper sends.
pub(crate) const UNUSED_PATTERN: u8 = 2;

/// Turns a detector's decisions into bits.
///
/// A pattern that is not in use is read as the nearest row of a table, or as the low bits of its
/// combinadic rank. The symbols always come from the subcarriers that the detector chose.
#[derive(Clone, Debug)]
pub struct Demapper {
    mapping: Arc<dyn Mapping>,
    shape: Shape,
    marks_unused: bool,
    table: Option<BitTable>,
}

/// The bits of every possible subblock of up to four decisions and eight bits.
#[derive(Clone, Debug)]
struct BitTable {
    /// Multiplying four decisions, read as one number, by this gathers them in its top 16 bits.
    gatherer: u64,
    /// A power of two of them.
    words: Vec<[u8; 8]>,
}

impl Demapper {
    /// A demapper for `scheme`, which cannot be the trellis: its detector gives bits itself.
    ///
    /// # Errors
    ///
    /// For the trellis scheme.
    pub fn new(scheme: &Scheme) -> Result<Self> {
        Self::build(scheme, false)
    }

    /// Like [`new`](Self::new), but the first bit of a subblock with an unused pattern has 2 added.
    /// An error counter then knows that the pattern was wrong even if its bits came out right.
    pub(crate) fn marking_unused_patterns(scheme: &Scheme) -> Result<Self> {
        Self::build(scheme, true)
    }

    fn build(scheme: &Scheme, marks_unused: bool) -> Result<Self> {
        let mapping = scheme.mapping_for("a demapper")?.clone();
        let mut demapper = Self { mapping, shape: scheme.shape, marks_unused, table: None };
        demapper.table = demapper.tabulate();
        Ok(demapper)
    }

    /// Demaps whole subblocks.
    ///
    /// # Errors
    ///
    /// Unless both slices hold the same whole number of subblocks, and every decision is one that the scheme has.
    pub fn demap(&self, decisions: &[u16], bits: &mut [u8]) -> Result<()> {
        let Shape { subcarriers: width, bits: length, .. } = self.shape;
        check_ratio(STAGE, (decisions.len(), bits.len()), (width, length))?;
        self.mapping.check_decisions(STAGE, decisions)?;
        let done = self.table.as_ref().map_or(0, |table| table.look_up(self.shape, decisions, bits));
        let rest = decisions[done * width..].chunks_exact(width).zip(bits[done * length..].chunks_exact_mut(length));
        rest.for_each(|(subblock, word)| self.demap_one(subblock, word));
        Ok(())
    }

    fn demap_one(&self, decisions: &[u16], bits: &mut [u8]) {
        if !self.mapping.read(decisions, bits) && self.marks_unused {
            bits[0] |= UNUSED_PATTERN;
        }
    }

    fn tabulate(&self) -> Option<BitTable> {
        let Shape { subcarriers: width, bits: length, .. } = self.shape;
        let largest = self.mapping.largest_decision();
        let field = largest.ilog2() as usize + 1;
        if width > 4 || length > 8 || width * field > 12 {
            return None;
        }
        let mut words = vec![[0; 8]; 1 << (width * field)];
        for (key, word) in words.iter_mut().enumerate() {
            let decisions: [u16; 4] = std::array::from_fn(|i| ((key >> (i * field)) % (1 << field)) as u16);
            if decisions.iter().all(|&decision| decision <= largest) {
                self.demap_one(&decisions[..width], &mut word[..length]);
            }
        }
        Some(BitTable { gatherer: (0..width).map(|i| 1 << (48 - 16 * i + field * i)).sum(), words })
    }
}

impl BitTable {
    /// Writes past each subblock, so it leaves the last few, and gives the number it did.
    fn look_up(&self, shape: Shape, decisions: &[u16], bits: &mut [u8]) -> usize {
        match shape.subcarriers {
            1 => self.look_up_of::<1>(shape.bits, decisions, bits),
            2 => self.look_up_of::<2>(shape.bits, decisions, bits),
            3 => self.look_up_of::<3>(shape.bits, decisions, bits),
            _ => self.look_up_of::<4>(shape.bits, decisions, bits),
        }
    }

    fn look_up_of<const WIDTH: usize>(&self, length: usize, decisions: &[u16], mut bits: &mut [u8]) -> usize {
        // The mask changes no key, but spares the check of each.
        let subblocks = decisions.as_chunks::<WIDTH>().0;
        let mask = self.words.len() - 1;
        let words = &self.words[..=mask];
        for (done, subblock) in subblocks.iter().enumerate() {
            let Some(word) = bits.first_chunk_mut() else { return done };
            let number = subblock.iter().rev().fold(0, |number, &decision| number << 16 | u64::from(decision));
            *word = words[(number.wrapping_mul(self.gatherer) >> 48) as usize & mask];
            bits = &mut bits[length.min(8)..];
        }
        subblocks.len()
    }
}
