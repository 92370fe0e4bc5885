//! The inter-carrier interference (ICI) of a moving channel, from a straight line through each gain's symbol.
//!
//! # References
//!
//! Mostofi and Cox, "ICI Mitigation for Pilot-Aided OFDM Mobile Systems".

use num_complex::Complex32;

use super::grid::Grid;
use crate::channel::legendre_at_sample;
use crate::ofdm::{FrameLayout, Transform};

pub(super) struct Ici {
    bins: Vec<usize>,
    ramp: Vec<f32>,
    forward: Transform,
    inverse: Transform,
    spectrum: Vec<Complex32>,
}

impl Ici {
    pub(super) fn new(layout: &FrameLayout) -> Self {
        let fft = layout.fft();
        Self {
            bins: layout.bins.clone(),
            ramp: (0..fft).map(|sample| legendre_at_sample(1, sample, fft) / fft as f32).collect(),
            forward: Transform::forward(fft),
            inverse: Transform::inverse(fft),
            spectrum: vec![Complex32::ZERO; fft],
        }
    }

    /// Writes the ICI of some `signals` together. Each is the (slopes, values) of one transmit antenna.
    pub(super) fn predict<'a>(
        &mut self,
        signals: impl Iterator<Item = (&'a [Complex32], &'a [Complex32])>,
        interference: &mut [Complex32],
    ) {
        self.spectrum.fill(Complex32::ZERO);
        for (slopes, sent) in signals {
            for ((&bin, slope), value) in self.bins.iter().zip(slopes).zip(sent) {
                self.spectrum[bin] += slope * value;
            }
        }
        let samples = self.inverse.of(&self.spectrum);
        samples.iter_mut().zip(&self.ramp).for_each(|(sample, weight)| *sample *= weight);
        let leaked = self.forward.of(samples);
        interference.iter_mut().zip(&self.bins).for_each(|(value, &bin)| *value = leaked[bin]);
    }
}

/// Writes each gain's change from the middle of its FFT window to the end, from the symbols around it.
pub(super) fn write_slopes(layout: &FrameLayout, gains: &Grid<Complex32>, slopes: &mut Grid<Complex32>) {
    let symbols = gains.symbols();
    let half_window = layout.fft() as f32 / layout.samples(2) as f32;
    slopes.resize(0);
    slopes.resize(symbols);
    for symbol in 0..symbols {
        // The derivative of a polynomial through up to five symbols: its weights, and the first symbol.
        let (weights, first): (&[f32], usize) = match (symbol, symbols - 1 - symbol) {
            (2.., 2..) => (&[1.0 / 12.0, -2.0 / 3.0, 0.0, 2.0 / 3.0, -1.0 / 12.0], symbol - 2),
            (1.., 1..) => (&[-0.5, 0.0, 0.5], symbol - 1),
            (0, 2..) => (&[-1.5, 2.0, -0.5], 0),
            (2.., 0) => (&[0.5, -2.0, 1.5], symbol - 2),
            (0, 0) => (&[], 0),
            _ => (&[-1.0, 1.0], 0),
        };
        for (neighbour, weight) in (first..).zip(weights) {
            let sums = slopes.symbol_mut(symbol).iter_mut().zip(gains.symbol(neighbour));
            sums.for_each(|(slope, gain)| *slope += gain * (weight * half_window));
        }
    }
}
