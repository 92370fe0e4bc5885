//! What every scheme but the trellis implements: the way between the bits, decisions and subcarriers of a subblock.

use std::any::Any;
use std::fmt::Debug;

use num_complex::Complex32;

use super::pattern_tree::PatternTree;
use crate::vector::*;
use crate::{Error, Result, bits};

/// The sizes of a subblock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) subcarriers: usize,
    pub(crate) bits: usize,
    pub(crate) index_bits: usize,
    /// The mean number of active subcarriers.
    pub(crate) active: f64,
    /// The mean energy of all of them together.
    pub(crate) energy: f64,
}

/// A scheme in which each subblock stands alone. Every method works on one subblock.
pub(crate) trait Mapping: Any + Debug + Send + Sync {
    fn shape(&self) -> Shape;
    fn largest_decision(&self) -> u16;
    /// The decisions that stand for `bits`.
    fn decide(&self, bits: &[u8], decisions: &mut [u16]);
    /// The subcarriers that stand for `decisions`.
    fn synthesize(&self, decisions: &[u16], subcarriers: &mut [Complex32]);
    /// The bits nearest to `decisions`, and whether their pattern is one in use.
    fn read(&self, decisions: &[u16], bits: &mut [u8]) -> bool;

    /// The size of a subcarrier's mean value, averaged over the subblock, unless that follows from the points.
    fn mean_size(&self) -> Option<f32> {
        None
    }

    /// Its patterns, if they are to be searched in that form.
    fn pattern_tree(&self) -> Option<PatternTree> {
        None
    }

    /// The points that its symbols take, if [`Scheme::constellation`] does not give them.
    fn points(&self) -> &[Complex32] {
        &[]
    }

    /// Its sizes and its modulation, if [`Scheme::patterns`] and [`Scheme::constellation`] do not give them.
    fn description(&self) -> Option<String> {
        None
    }
}

/// Every subblock that a scheme can send.
#[derive(Clone, Debug)]
pub(crate) struct Words {
    pub(crate) decisions: Vec<u16>,
    pub(crate) subcarriers: Vec<Complex32>,
}

impl dyn Mapping {
    /// Refuses decisions that stand for nothing, as a faulty detector may give.
    pub(crate) fn check_decisions(&self, stage: &str, decisions: &[u16]) -> Result<()> {
        let allowed = self.largest_decision();
        let excess =
            dispatch!(level(), _simd => decisions.iter().fold(0, |any, found| any | found.saturating_sub(allowed)));
        if excess == 0 {
            return Ok(());
        }
        let found = decisions.iter().max().unwrap_or(&0);
        Err(Error::input(stage, format!("got the decision {found}, but this scheme's end at {allowed}")))
    }

    /// Lists all subblocks in the order of their bits, unless they hold more than `most` subcarriers together.
    pub(crate) fn words(&self, most: usize) -> Option<Words> {
        let Shape { subcarriers: width, bits: length, .. } = self.shape();
        if length > (most / width).checked_ilog2()? as usize {
            return None;
        }
        let mut words =
            Words { decisions: vec![0; width << length], subcarriers: vec![Complex32::ZERO; width << length] };
        let mut word = vec![0; length];
        let rows = words.decisions.chunks_mut(width).zip(words.subcarriers.chunks_mut(width));
        for (number, (decisions, subcarriers)) in (0..).zip(rows) {
            bits::write(number, &mut word);
            self.decide(&word, decisions);
            self.synthesize(decisions, subcarriers);
        }
        Some(words)
    }
}
