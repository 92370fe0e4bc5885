//! The matrix G of a moving channel, formed a column at a time.
//!
//! G[r, c] = Σ_q K_q[r − c]·H_q[c], where H_q is plane q of the state and K_q is the spectrum of the
//! Legendre polynomial P_q. Rows run over the band in order of frequency, so that K_q is contiguous.

use num_complex::Complex32;
use rustfft::FftDirection;

use crate::channel::legendre_at_sample;
use crate::detect::Observation;
use crate::ofdm::{Layout, Transform};
use crate::vector::*;

/// Values past the root of this count as unknown.
const LARGEST: f32 = 1e15;

pub(crate) struct Interference {
    /// The row of each subcarrier.
    rows: Vec<usize>,
    /// 1 on the rows that hold a subcarrier, and 0 on guards and pilots.
    in_use: Vec<Row>,
    /// The (real, imaginary) parts of each K_q, for differences from −`span` on.
    kernels: Vec<(Vec<f32>, Vec<f32>)>,
    span: usize,
    planes: Vec<Complex32>,
    /// y, from which detectors take away what they have explained.
    pub(crate) residual: Vec<ComplexRow>,
}

impl Interference {
    pub(crate) fn new(layout: &Layout, terms: usize) -> Self {
        let fft = layout.carriers().fft();
        let ascending = layout.bins().iter().map(|bin| (bin + fft / 2) % fft);
        let lowest = ascending.clone().min().unwrap_or(0);
        let rows: Vec<usize> = ascending.map(|place| place - lowest).collect();
        let span = rows.iter().max().map_or(0, |last| last + 1).next_multiple_of(LANES);
        let mut in_use = Row::zeros(span / LANES);
        rows.iter().for_each(|row| in_use[row / LANES].0[row % LANES] = 1.0);

        let mut transform = Transform::new(fft, FftDirection::Forward);
        let kernel = |order: usize| {
            let course: Vec<Complex32> =
                (0..fft).map(|sample| (legendre_at_sample(order, sample, fft) / fft as f32).into()).collect();
            let mut spectrum = course.clone();
            transform.run(&course, &mut spectrum);
            (0..2 * span)
                .map(|place| spectrum[(place + fft - span % fft) % fft])
                .map(|value| (value.re, value.im))
                .unzip()
        };
        let (kernels, planes) = ((0..terms).map(kernel).collect(), vec![Complex32::ZERO; terms * rows.len()]);
        Self { rows, in_use, kernels, span, planes, residual: ComplexRow::zeros(span / LANES) }
    }

    pub(crate) fn subcarriers(&self) -> usize {
        self.rows.len()
    }

    /// Takes the next OFDM symbol.
    pub(crate) fn read(&mut self, seen: Observation<'_>) {
        let usable = |value: &Complex32| if value.norm_sqr() < LARGEST { *value } else { Complex32::ZERO };
        self.planes.iter_mut().zip(seen.gains()).for_each(|(gain, value)| *gain = usable(value));
        self.rows
            .iter()
            .zip(seen.received())
            .for_each(|(&row, value)| ComplexRow::put(&mut self.residual, row, usable(value)));
    }

    /// The element of a column, or of the residual, at a subcarrier.
    #[inline(always)]
    pub(crate) fn at(&self, vector: &[ComplexRow], subcarrier: usize) -> Complex32 {
        ComplexRow::at(vector, self.rows[subcarrier])
    }

    /// G between two subcarriers.
    #[inline(always)]
    pub(crate) fn entry(&self, to: usize, from: usize) -> Complex32 {
        let place = self.span + self.rows[to] - self.rows[from];
        let terms = self.kernels.iter().zip(self.planes.chunks_exact(self.rows.len()));
        terms.map(|((re, im), plane)| Complex32::new(re[place], im[place]) * plane[from]).sum()
    }

    /// Rows `part * 16` onwards of a subcarrier's column.
    #[inline(always)]
    pub(crate) fn column<S: Simd>(&self, simd: S, subcarrier: usize, part: usize) -> Cx<S> {
        let (place, mut sum) = (self.span + part * LANES - self.rows[subcarrier], Cx::zero(simd));
        for (order, (re, im)) in self.kernels.iter().enumerate() {
            let kernel = Cx {
                re: f32x16::from_slice(simd, &re[place..][..LANES]),
                im: f32x16::from_slice(simd, &im[place..][..LANES]),
            };
            sum = sum.plus(kernel, Cx::splat(simd, self.planes[order * self.rows.len() + subcarrier]));
        }
        sum.scale(self.in_use[part].get(simd))
    }

    /// Takes from the residual what `values` on the subcarriers from `first` would add.
    pub(crate) fn cancel(&mut self, first: usize, values: &[Complex32]) {
        dispatch!(level(), simd => {
            for (subcarrier, &value) in (first..).zip(values).filter(|(_, value)| **value != Complex32::ZERO) {
                for part in 0..self.residual.len() {
                    let rest = self.residual[part].get(simd).minus(self.column(simd, subcarrier, part), Cx::splat(simd, value));
                    self.residual[part].set(rest);
                }
            }
        });
    }
}

/// aᴴ·b.
#[inline(always)]
pub(crate) fn dot<S: Simd>(simd: S, a: &[ComplexRow], b: &[ComplexRow]) -> Complex32 {
    let mut sum = Cx::zero(simd);
    for (a, b) in a.iter().zip(b) {
        sum = sum.plus(a.get(simd).conj(), b.get(simd));
    }
    sum.sum()
}
