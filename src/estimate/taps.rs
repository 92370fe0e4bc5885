//! A frame's gains as a function of the channel's taps, and the gradient of their fit to a sounding.

use num_complex::Complex32;

use super::Sounding;
use super::doppler::DopplerBasis;
use crate::ofdm::{FrameLayout, Transform};
use crate::vector::*;

/// The delays that are allowed for on each side of the prefix.
const MARGIN: usize = 2;

/// Which terms of the cost's gradient to take.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum GradientTerms {
    All,
    /// Only those that depend on the taps.
    Linear,
}

/// The way from taps to the gains of a frame's carriers, and back.
pub(super) struct TapModel {
    bins: Vec<usize>,
    /// The place of each delay in the transform.
    pub(super) delays: Vec<usize>,
    pub(super) basis: DopplerBasis,
    forward: Transform,
    inverse: Transform,
    /// The inputs of the transforms, which stay 0 off the delays and off the bins.
    impulse: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    /// The sounding, with each symbol filled up to whole vectors.
    correlations: Vec<ComplexLanes>,
    energies: Vec<Lanes>,
    /// For each knot: the gains that its taps give, and the weighted residuals of the symbols that it is part of.
    responses: Vec<ComplexLanes>,
    residuals: Vec<ComplexLanes>,
}

impl TapModel {
    pub(super) fn new(layout: &FrameLayout, band: Option<f32>) -> Self {
        let fft = layout.fft();
        let zeros = vec![Complex32::ZERO; fft];
        let delays = (layout.prefix() + 1 + 2 * MARGIN).min(layout.resolved_delays());
        let margin = if layout.training.is_empty() { MARGIN.min(delays / 4) } else { MARGIN };
        Self {
            bins: layout.bins.clone(),
            delays: (0..delays).map(|delay| (delay + 2 * fft - margin) % fft).collect(),
            basis: DopplerBasis::new(band),
            forward: Transform::forward(fft),
            inverse: Transform::inverse(fft),
            impulse: zeros.clone(),
            spectrum: zeros,
            correlations: Vec::new(),
            energies: Vec::new(),
            responses: Vec::new(),
            residuals: Vec::new(),
        }
    }

    /// The vectors in a symbol.
    fn width(&self) -> usize {
        self.bins.len().div_ceil(LANES)
    }

    /// Takes a sounding, and gives the number of knots that it needs.
    pub(super) fn load(&mut self, sounding: Sounding<'_>) -> usize {
        let count = self.bins.len();
        self.correlations.clear();
        self.energies.clear();
        dispatch!(level(), simd => {
            for (correlations, energies) in sounding.correlations.chunks(count).zip(sounding.energies.chunks(count)) {
                for start in (0..count).step_by(LANES) {
                    let mut row = ComplexLanes::default();
                    row.set(Cx::load(simd, correlations, start));
                    self.correlations.push(row);
                    self.energies.push(Lanes(padded(energies, start)));
                }
            }
        });
        self.basis.prepare(sounding.symbols())
    }

    fn compute_responses(&mut self, taps: &[Complex32]) {
        let width = self.width();
        self.responses.resize(taps.len() / self.delays.len() * width, ComplexLanes::default());
        for (taps, response) in taps.chunks_exact(self.delays.len()).zip(self.responses.chunks_exact_mut(width)) {
            self.delays.iter().zip(taps).for_each(|(&delay, &tap)| self.impulse[delay] = tap);
            let gains = self.forward.of(&self.impulse);
            for (position, &bin) in self.bins.iter().enumerate() {
                ComplexLanes::put(response, position, gains[bin]);
            }
        }
    }

    /// One vector of a symbol's gains, from the knots' responses.
    #[inline(always)]
    fn gains<S: Simd>(&self, simd: S, symbol: usize, vector: usize) -> Cx<S> {
        let knot_weights = self.basis.knot_weights(symbol);
        let mut sum = Cx::zero(simd);
        for (knot, &weight) in (knot_weights.first_knot..).zip(&knot_weights.weights) {
            let response = self.responses[knot * self.width() + vector].get(simd);
            sum = Cx { re: response.re.mul_add(weight, sum.re), im: response.im.mul_add(weight, sum.im) };
        }
        sum
    }

    pub(super) fn write_gains(&mut self, taps: &[Complex32], gains: &mut [Complex32]) {
        self.compute_responses(taps);
        dispatch!(level(), simd => {
            for (symbol, gains) in gains.chunks_mut(self.bins.len()).enumerate() {
                for vector in 0..self.width() {
                    self.gains(simd, symbol, vector).store(gains, vector * LANES);
                }
            }
        });
    }

    /// Writes the gradient of the cost at `taps`.
    pub(super) fn gradient(
        &mut self,
        taps: &[Complex32],
        terms: GradientTerms,
        penalties: &[f32],
        gradient: &mut Vec<Complex32>,
    ) {
        self.compute_responses(taps);
        self.residuals.clear();
        self.residuals.resize(self.responses.len(), ComplexLanes::default());
        dispatch!(level(), simd => self.gather_residuals(simd, terms));
        gradient.clear();
        for (residuals, taps) in self.residuals.chunks_exact(self.width()).zip(taps.chunks_exact(self.delays.len())) {
            for (position, &bin) in self.bins.iter().enumerate() {
                self.spectrum[bin] = ComplexLanes::at(residuals, position);
            }
            let by_delay = self.inverse.of(&self.spectrum);
            let delays = self.delays.iter().zip(taps).zip(penalties);
            gradient.extend(delays.map(|((&delay, tap), penalty)| by_delay[delay] + tap * penalty));
        }
    }

    #[inline(always)]
    fn gather_residuals<S: Simd>(&mut self, simd: S, terms: GradientTerms) {
        let width = self.width();
        for symbol in 0..self.energies.len() / width {
            let knot_weights = self.basis.knot_weights(symbol);
            for vector in 0..width {
                let mut residual =
                    self.gains(simd, symbol, vector).scale(self.energies[symbol * width + vector].get(simd));
                if terms == GradientTerms::All {
                    residual = residual - self.correlations[symbol * width + vector].get(simd);
                }
                for (knot, &weight) in (knot_weights.first_knot..).zip(&knot_weights.weights) {
                    let row = &mut self.residuals[knot * width + vector];
                    let sum = row.get(simd);
                    row.set(Cx { re: residual.re.mul_add(weight, sum.re), im: residual.im.mul_add(weight, sum.im) });
                }
            }
        }
    }
}
