//! OFDM-IM on I and again on Q, each with a pattern of its own.
//!
//! Fan, Yu and Guan, "Generalization of Orthogonal Frequency Division Multiplexing With Index Modulation".

use std::ops::Range;

use num_complex::Complex32;

use super::index::{place_labels, read_labels};
use super::patterns::MAX_SUBCARRIERS;
use super::{Constellation, IndexMapping, Mapping, Patterns, Scheme, Shape};
use crate::{Error, Result, bits};

/// Two decisions must fit into one.
const MOST_LEVELS: usize = 128;

#[derive(Debug)]
pub(crate) struct Iq {
    /// What one axis sends, as a scheme of real points.
    pub(crate) axis: Scheme,
    index: IndexMapping,
    shape: Shape,
}

impl Scheme {
    /// Index modulation on I and again on Q, with real points or with the levels of a square QAM. The bits are the
    /// index bits of I and of Q, then the labels of I and of Q. For M levels, a decision is M + 1 times that of
    /// [`im`](Self::im) on I, plus that on Q.
    pub(crate) fn iq(patterns: Patterns, constellation: &Constellation) -> Result<Self> {
        let levels = constellation.axis().filter(|levels| levels.points().len() <= MOST_LEVELS).ok_or_else(|| {
            let fix =
                format!("each axis needs levels of its own; use bpsk, a square QAM, or to {MOST_LEVELS} real points");
            Error::setting("scheme.modulation", constellation.name(), fix)
        })?;
        let active = patterns.shares().iter().map(|share| share * (2.0 - share)).sum();
        let index = IndexMapping::new(patterns, levels, 1)?;
        let axis = Self::memoryless("im", index.clone())?;
        let Shape { subcarriers, bits, index_bits, energy, .. } = axis.shape;
        let shape = Shape { subcarriers, bits: 2 * bits, index_bits: 2 * index_bits, active, energy: 2.0 * energy };
        Self::memoryless("iq", Iq { axis, index, shape })
    }
}

impl Iq {
    /// Where a word holds the (index bits, labels) of I, which is axis 0, or of Q.
    pub(crate) fn bits_of(&self, axis: usize) -> (Range<usize>, Range<usize>) {
        let index_bits = self.axis.index_bits();
        let label_bits = self.axis.bits() - index_bits;
        let first_label = 2 * index_bits + axis * label_bits;
        (axis * index_bits..(axis + 1) * index_bits, first_label..first_label + label_bits)
    }

    /// The number of decisions on one axis. Those of I and Q are the digits of a decision in this base.
    pub(crate) fn base(&self) -> u16 {
        self.index.largest_decision() + 1
    }

    fn digits(&self, decision: u16) -> [u16; 2] {
        [decision / self.base(), decision % self.base()]
    }
}

impl Mapping for Iq {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn largest_decision(&self) -> u16 {
        self.base() * self.base() - 1
    }

    fn decide(&self, bits: &[u8], decisions: &mut [u16]) {
        let digits = &mut [0; MAX_SUBCARRIERS][..decisions.len()];
        decisions.fill(0);
        for axis in 0..2 {
            let (index, labels) = self.bits_of(axis);
            let mask = self.index.patterns.mask(bits::read(&bits[index]));
            place_labels(mask, digits.len(), &bits[labels], self.index.constellation.bits(), digits);
            decisions
                .iter_mut()
                .zip(&*digits)
                .for_each(|(decision, digit)| *decision = *decision * self.base() + digit);
        }
    }

    fn synthesize(&self, decisions: &[u16], subcarriers: &mut [Complex32]) {
        let level = |digit: u16| digit.checked_sub(1).map_or(0.0, |label| self.points()[usize::from(label)].re);
        for (subcarrier, &decision) in subcarriers.iter_mut().zip(decisions) {
            let [i, q] = self.digits(decision);
            *subcarrier = Complex32::new(level(i), level(q));
        }
    }

    fn read(&self, decisions: &[u16], bits: &mut [u8]) -> bool {
        let digits = &mut [0; MAX_SUBCARRIERS][..decisions.len()];
        let mut are_in_use = true;
        for axis in 0..2 {
            digits.iter_mut().zip(decisions).for_each(|(digit, &decision)| *digit = self.digits(decision)[axis]);
            let (mask, has_k_members) = self.index.active_set(digits);
            let (index, in_use) = self.index.patterns.index(mask);
            let (index_bits, labels) = self.bits_of(axis);
            bits::write(index, &mut bits[index_bits]);
            read_labels(mask, digits.len(), digits, self.index.constellation.bits(), &mut bits[labels]);
            are_in_use &= has_k_members && in_use;
        }
        are_in_use
    }

    fn points(&self) -> &[Complex32] {
        self.index.constellation.points()
    }

    fn description(&self) -> Option<String> {
        let IndexMapping { patterns, constellation, .. } = &self.index;
        Some(format!("({},{}) {}", patterns.n(), patterns.k(), constellation.name()))
    }
}
