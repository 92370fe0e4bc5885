//! The matrix G of a moving channel, formed a column at a time.
//!
//! Between one pair of antennas, G[r, c] = Σ_q K_q[r − c]·H_q[c], where H_q is term q of the state and K_q is the
//! spectrum of the Legendre polynomial P_q. The columns are the subcarriers of each transmit antenna in turn. The
//! rows run over the band of each receive antenna in order of frequency, so that K_q is contiguous.

use num_complex::Complex32;

use super::band::{Band, usable};
use crate::channel::{Observation, StateShape};
use crate::ofdm::Layout;
use crate::vector::*;

pub(crate) struct Interference {
    shape: StateShape,
    band: Band,
    /// The row of each subcarrier of each receive antenna in turn.
    rows: Vec<usize>,
    /// The (real, imaginary) parts of each K_q, for differences from −`span` on.
    kernels: Vec<(Vec<f32>, Vec<f32>)>,
    span: usize,
    planes: Vec<Complex32>,
    /// y, from which detectors take away what they have explained.
    pub(crate) residual: Vec<ComplexLanes>,
}

impl Interference {
    pub(crate) fn new(layout: &Layout, shape: StateShape) -> Self {
        let band = Band::new(layout);
        let span = band.parts() * LANES;
        let parted = |kernel: &Vec<Complex32>| kernel.iter().map(|value| (value.re, value.im)).unzip();
        Self {
            shape,
            rows: (0..shape.receivers()).flat_map(|r| band.places.iter().map(move |place| r * span + place)).collect(),
            kernels: band.kernels(shape.terms(), span).iter().map(parted).collect(),
            span,
            planes: vec![Complex32::ZERO; shape.planes() * layout.subcarriers()],
            residual: ComplexLanes::zeros(shape.receivers() * band.parts()),
            band,
        }
    }

    /// Those of one antenna.
    #[inline(always)]
    pub(crate) fn subcarriers(&self) -> usize {
        self.band.places.len()
    }

    /// Takes the next OFDM symbol.
    pub(crate) fn read(&mut self, seen: Observation<'_>) {
        self.planes.iter_mut().zip(seen.gains()).for_each(|(gain, &value)| *gain = usable(value));
        for (&row, &value) in self.rows.iter().zip(seen.received()) {
            ComplexLanes::put(&mut self.residual, row, usable(value));
        }
    }

    /// The element of a column, or of the residual, at a received subcarrier.
    #[inline(always)]
    pub(crate) fn at(&self, vector: &[ComplexLanes], subcarrier: usize) -> Complex32 {
        ComplexLanes::at(vector, self.rows[subcarrier])
    }

    /// G between two subcarriers, where there is one antenna at each end.
    #[inline(always)]
    pub(crate) fn entry(&self, to: usize, from: usize) -> Complex32 {
        let place = self.span + self.rows[to] - self.rows[from];
        let terms = self.kernels.iter().zip(self.planes.chunks_exact(self.subcarriers()));
        terms.map(|((re, im), plane)| Complex32::new(re[place], im[place]) * plane[from]).sum()
    }

    /// Writes the column of a sent subcarrier.
    #[inline(always)]
    pub(crate) fn write_column<S: Simd>(&self, simd: S, from: usize, column: &mut [ComplexLanes]) {
        for (r, rows) in column.chunks_exact_mut(self.band.parts()).enumerate() {
            let origin = self.origin(from, r);
            for (part, rows) in rows.iter_mut().enumerate() {
                rows.set(self.leak(simd, origin, part));
            }
        }
    }

    /// Takes from the residual what `values` on the sent subcarriers from `first` would add.
    pub(crate) fn cancel(&mut self, first: usize, values: &[Complex32]) {
        let parts = self.band.parts();
        dispatch!(level(), simd => {
            for (from, &value) in (first..).zip(values).filter(|(_, value)| **value != Complex32::ZERO) {
                for r in 0..self.shape.receivers() {
                    let origin = self.origin(from, r);
                    for part in 0..parts {
                        let leak = self.leak(simd, origin, part);
                        let rows = &mut self.residual[r * parts + part];
                        rows.set(rows.get(simd).minus(leak, Cx::splat(simd, value)));
                    }
                }
            }
        });
    }

    #[inline(always)]
    fn origin(&self, from: usize, r: usize) -> Coupling {
        let subcarriers = self.subcarriers();
        Coupling {
            place: self.band.places[from % subcarriers],
            first_term: r * self.shape.transmitters() * subcarriers + from,
            term_stride: self.shape.pairs() * subcarriers,
        }
    }

    /// What arrives from an `origin` on the places from `part * 16`.
    #[inline(always)]
    fn leak<S: Simd>(&self, simd: S, origin: Coupling, part: usize) -> Cx<S> {
        let start = self.span + part * LANES - origin.place;
        let mut sum = Cx::zero(simd);
        for (order, (re, im)) in self.kernels.iter().enumerate() {
            let kernel = Cx {
                re: f32x16::from_slice(simd, &re[start..][..LANES]),
                im: f32x16::from_slice(simd, &im[start..][..LANES]),
            };
            sum = sum.plus(kernel, Cx::splat(simd, self.planes[origin.first_term + order * origin.term_stride]));
        }
        sum.scale(self.band.in_use[part].get(simd))
    }
}

/// From a sent subcarrier to one receive antenna: its place in the band, and those of its terms in the planes.
#[derive(Clone, Copy)]
struct Coupling {
    place: usize,
    first_term: usize,
    term_stride: usize,
}
