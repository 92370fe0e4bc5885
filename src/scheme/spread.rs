//! Spread OFDM-IM: a unitary matrix spreads each subcarrier of a subblock over all of them.
//!
//! Luong and Ko, "Spread OFDM-IM With Precoding Matrix and Low-Complexity Detection Designs".

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use super::patterns::MAX_SUBCARRIERS;
use super::{Mapping, Scheme, Shape};
use crate::{Error, Result};

/// A unitary n×n matrix whose entries all have one size. Column c spreads subcarrier c.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spreading {
    /// Sylvester's Walsh–Hadamard matrix, for n a power of two.
    Hadamard,
    /// Column c is the Zadoff–Chu sequence of root 1, delayed by c.
    ZadoffChu,
    /// The first with column c turned by c/(M·n) of a circle, for M points, so that fewer differences cancel.
    RotatedHadamard,
    /// The second, turned in the same way.
    RotatedZadoffChu,
}

impl Spreading {
    pub(crate) const ALL: [Self; 4] = [Self::Hadamard, Self::ZadoffChu, Self::RotatedHadamard, Self::RotatedZadoffChu];

    /// Its value for `scheme.spreading`.
    pub fn name(self) -> &'static str {
        ["hadamard", "zadoff-chu", "rotated-hadamard", "rotated-zadoff-chu"][self as usize]
    }

    fn is_hadamard(self) -> bool {
        matches!(self, Self::Hadamard | Self::RotatedHadamard)
    }

    fn entry(self, n: usize, points: usize, row: usize, column: usize) -> Complex32 {
        let mut entry = if self.is_hadamard() {
            Complex64::from(if (row & column).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 })
        } else {
            let delay = (row + n - column) % n;
            Complex64::cis(-PI * (delay * (delay + n % 2)) as f64 / n as f64)
        };
        if matches!(self, Self::RotatedHadamard | Self::RotatedZadoffChu) {
            entry *= Complex64::cis(TAU * column as f64 / (points * n) as f64);
        }
        entry /= (n as f64).sqrt();
        Complex32::new(entry.re as f32, entry.im as f32)
    }
}

#[derive(Debug)]
pub(crate) struct Spread {
    /// The scheme before it is spread.
    pub(crate) inner: Scheme,
    mapping: Arc<dyn Mapping>,
    pub(crate) spreading: Spreading,
    /// The matrix, column after column.
    pub(crate) columns: Vec<Complex32>,
}

impl Scheme {
    /// This scheme with each subblock multiplied by a unitary matrix. Its decisions stay as they are.
    pub(crate) fn spread(&self, spreading: Spreading) -> Result<Self> {
        let n = self.subcarriers();
        let mapping = self.mapping_for("spreading")?.clone();
        let refuse = |fix: String| Err(Error::setting("scheme.spreading", format!("{:?}", spreading.name()), fix));
        if self.downcast::<Spread>().is_some() {
            return refuse("this scheme is spread already; use \"none\"".into());
        }
        if n > MAX_SUBCARRIERS {
            return refuse(format!("it takes subblocks of at most {MAX_SUBCARRIERS} subcarriers, not {n}"));
        }
        if spreading.is_hadamard() && !n.is_power_of_two() {
            return refuse(format!("it takes a power of two of subcarriers, not {n}; use \"zadoff-chu\""));
        }
        let points = self.points().len().max(1);
        let columns = (0..n * n).map(|place| spreading.entry(n, points, place % n, place / n)).collect();
        Self::memoryless(self.name, Spread { inner: self.clone(), mapping, spreading, columns })
    }

    /// The scheme before any spreading.
    pub(crate) fn unspread(&self) -> &Self {
        self.downcast::<Spread>().map_or(self, |spread| &spread.inner)
    }
}

impl Mapping for Spread {
    fn shape(&self) -> Shape {
        self.inner.shape
    }

    fn largest_decision(&self) -> u16 {
        self.mapping.largest_decision()
    }

    fn decide(&self, bits: &[u8], decisions: &mut [u16]) {
        self.mapping.decide(bits, decisions);
    }

    fn synthesize(&self, decisions: &[u16], subcarriers: &mut [Complex32]) {
        let values = &mut [Complex32::ZERO; MAX_SUBCARRIERS][..subcarriers.len()];
        self.mapping.synthesize(decisions, values);
        subcarriers.fill(Complex32::ZERO);
        for (value, column) in values.iter().zip(self.columns.chunks_exact(values.len())) {
            subcarriers.iter_mut().zip(column).for_each(|(sum, entry)| *sum += value * entry);
        }
    }

    fn read(&self, decisions: &[u16], bits: &mut [u8]) -> bool {
        self.mapping.read(decisions, bits)
    }

    fn points(&self) -> &[Complex32] {
        self.inner.points()
    }
}
