//! From a frame's samples to its spectra: DC and CFO correction, removal of the cyclic prefix, and the FFT.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::buffer::SampleBuffer;
use super::search::Acquisition;
use crate::ofdm::{FrameLayout, Transform};
use crate::receive::SyncedFrame;
use crate::vector::*;

/// Takes out the DC and the carrier offset, and scales the carriers to a mean power near 1.
///
/// The FFT window follows the clock in whole samples, which keeps the symbols apart. The spectra are still those of
/// windows that never moved, so an estimator sees the clock's whole drift, and no steps.
pub(super) struct FrameDemodulator {
    prefix: usize,
    carriers: usize,
    transform: Transform,
    /// What each sample of the first window is multiplied by.
    correction: Vec<Complex32>,
    window: Vec<Complex32>,
}

impl FrameDemodulator {
    pub(super) fn new(layout: &FrameLayout) -> Self {
        let zeros = vec![Complex32::ZERO; layout.fft()];
        Self {
            prefix: layout.prefix(),
            carriers: layout.bins.len(),
            transform: Transform::forward(layout.fft()),
            correction: zeros.clone(),
            window: zeros,
        }
    }

    /// Writes the spectra of `symbols` into `frame`, which then ends with them. It reads no sample from `end` on.
    pub(super) fn demodulate(
        &mut self,
        samples: &SampleBuffer,
        acquisition: &Acquisition,
        end: u64,
        symbols: Range<usize>,
        frame: &mut SyncedFrame,
    ) {
        let fft = self.window.len();
        let symbol_length = fft + self.prefix;
        self.prepare_correction(acquisition);
        frame.length = symbols.end * fft;
        let drift = f64::from(frame.info.clock_ppm) * 1e-6 * symbol_length as f64;
        let rotation_after =
            |length: usize| Complex64::cis(-TAU * f64::from(acquisition.carrier_offset) * length as f64 / fft as f64);
        let step = rotation_after(symbol_length);
        for ((samples, &dc), spectra) in
            samples.get(acquisition.start..end).zip(&acquisition.dc).zip(&mut frame.antennas)
        {
            spectra.resize(spectra.len().max(frame.length), Complex32::ZERO);
            let mut next_start = usize::MAX;
            let mut rotation = Complex64::ONE;
            for symbol in symbols.clone() {
                let nominal = symbol * symbol_length + self.prefix;
                let start = ((nominal as f64 + drift * symbol as f64 + 0.5) as usize).min(samples.len() - fft);
                rotation = if start == next_start { rotation * step } else { rotation_after(start) };
                next_start = start + symbol_length;
                self.correct(&samples[start..][..fft], dc, Complex32::new(rotation.re as f32, rotation.im as f32));
                if start != nominal {
                    self.window.rotate_right((start as i64 - nominal as i64).rem_euclid(fft as i64) as usize);
                }
                self.transform.run(&self.window, &mut spectra[symbol * fft..][..fft]);
            }
        }
    }

    fn prepare_correction(&mut self, acquisition: &Acquisition) {
        let fft = self.window.len();
        let scale = (self.carriers as f32 / acquisition.power).sqrt() / fft as f32;
        let turns_per_sample = -acquisition.carrier_offset / fft as f32;
        dispatch!(level(), simd => {
            for start in (0..fft).step_by(LANES) {
                let rotation = phasor((lane_numbers(simd) + start as f32) * turns_per_sample);
                rotation.scale(splat(simd, scale)).store(&mut self.correction, start);
            }
        });
    }

    /// Fills the window. What is far louder than the preamble would overflow later, and counts as 0.
    fn correct(&mut self, samples: &[Complex32], dc: Complex32, rotation: Complex32) {
        dispatch!(level(), simd => {
            let dc = Pairs::splat(simd, dc);
            let rotation = Pairs::splat(simd, rotation);
            for start in (0..samples.len()).step_by(PAIRS) {
                let centred = Pairs(Pairs::load(simd, samples, start).0 - dc.0);
                let corrected = (centred * Pairs::load(simd, &self.correction, start) * rotation).0;
                Pairs(corrected.abs().simd_lt(1e6).select(corrected, splat(simd, 0.0))).store(&mut self.window, start);
            }
        });
    }
}
