//! The subcarriers of a moving channel in order of frequency, where interference depends only on distance.

use num_complex::Complex32;

use crate::channel::legendre_at_sample;
use crate::ofdm::{Layout, Transform};
use crate::vector::*;

/// The FFT bins from the lowest subcarrier to the highest, each at a *place*.
pub(super) struct Band {
    pub(super) fft: usize,
    /// The place of each subcarrier.
    pub(super) places: Vec<usize>,
    /// 1 on the places that hold a subcarrier, and 0 on guards and pilots.
    pub(super) in_use: Vec<Lanes>,
}

impl Band {
    pub(super) fn new(layout: &Layout) -> Self {
        let fft = layout.carriers().fft();
        let ascending = layout.bins().iter().map(|bin| (bin + fft / 2) % fft);
        let lowest = ascending.clone().min().unwrap_or(0);
        let places: Vec<usize> = ascending.map(|place| place - lowest).collect();
        let mut in_use = Lanes::zeros(places.iter().max().map_or(0, |last| last / LANES + 1));
        places.iter().for_each(|place| in_use[place / LANES].0[place % LANES] = 1.0);
        Self { fft, places, in_use }
    }

    /// The vectors that cover it.
    #[inline(always)]
    pub(super) fn parts(&self) -> usize {
        self.in_use.len()
    }

    /// The Legendre polynomial of `order` at each sample, over the FFT size.
    pub(super) fn polynomial(&self, order: usize) -> impl Iterator<Item = f32> {
        (0..self.fft).map(move |sample| legendre_at_sample(order, sample, self.fft) / self.fft as f32)
    }

    /// For each of `terms` polynomials, what it leaks over each distance from −`reach` to `reach` places.
    pub(super) fn kernels(&self, terms: usize, reach: usize) -> Vec<Vec<Complex32>> {
        let mut transform = Transform::forward(self.fft);
        let kernel = |order: usize| {
            let course: Vec<Complex32> = self.polynomial(order).map(Complex32::from).collect();
            let mut spectrum = course.clone();
            transform.run(&course, &mut spectrum);
            (0..=2 * reach).map(|step| spectrum[(step + self.fft - reach % self.fft) % self.fft]).collect()
        };
        (0..terms).map(kernel).collect()
    }
}

/// A value too large to compute with counts as unknown.
#[inline(always)]
pub(super) fn usable(value: Complex32) -> Complex32 {
    if value.norm_sqr() < 1e15 { value } else { Complex32::ZERO }
}

/// aᴴ·b.
#[inline(always)]
pub(crate) fn dot<S: Simd>(simd: S, a: &[ComplexLanes], b: &[ComplexLanes]) -> Complex32 {
    let mut sum = Cx::zero(simd);
    for (a, b) in a.iter().zip(b) {
        sum = sum.plus(a.get(simd).conj(), b.get(simd));
    }
    sum.sum()
}
