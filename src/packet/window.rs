//! From a packet's samples to the spectrum of one row.

use num_complex::Complex32;
use rustfft::FftDirection;

use super::acquire::Lock;
use super::tracker::Twist;
use crate::framing::Format;
use crate::ofdm::Transform;
use crate::vector::*;

pub(super) struct Window {
    prefix: usize,
    carriers: usize,
    transform: Transform,
    /// What takes the carrier offset out of each sample, and scales the carriers to a mean power near 1.
    turns: Vec<Complex32>,
    symbol: Vec<Complex32>,
    spectrum: Vec<Complex32>,
}

impl Window {
    pub(super) fn new(format: &Format) -> Self {
        let (band, zeros) = (format.layout.carriers(), vec![Complex32::ZERO; format.layout.carriers().fft()]);
        let transform = Transform::new(band.fft(), FftDirection::Forward);
        Self {
            prefix: band.prefix(),
            carriers: format.bins.len(),
            transform,
            turns: zeros.clone(),
            symbol: zeros.clone(),
            spectrum: zeros,
        }
    }

    pub(super) fn tune(&mut self, lock: &Lock) {
        let fft = self.turns.len() as f32;
        let scale = (self.carriers as f32 / lock.power).sqrt() / fft;
        dispatch!(level(), simd => {
            for start in (0..self.turns.len()).step_by(LANES) {
                phasor((lane_numbers(simd) + start as f32) * (-lock.offset / fft)).scale(splat(simd, scale)).store(&mut self.turns, start);
            }
        });
    }

    /// The bins of a row, and the twist in them. The window follows the whole samples of `predicted`.
    pub(super) fn read(
        &mut self,
        samples: &[Complex32],
        lock: &Lock,
        dc: Complex32,
        row: usize,
        predicted: Twist,
    ) -> (&[Complex32], Twist) {
        let (fft, samples) = (self.turns.len(), &samples[lock.start..lock.end]);
        let nominal = row * (fft + self.prefix) + self.prefix;
        let start = ((nominal as f64 - f64::from(predicted.timing) + 0.5) as usize).min(samples.len() - fft);
        let window = &samples[start..][..fft];
        dispatch!(level(), simd => {
            for at in (0..fft).step_by(PAIRS) {
                let centred = Pairs(Pairs::load(simd, window, at).0 - Pairs::splat(simd, dc).0);
                let turned = (centred * Pairs::load(simd, &self.turns, at)).0;
                Pairs(turned.abs().simd_lt(1e6).select(turned, splat(simd, 0.0))).store(&mut self.symbol, at);
            }
        });
        self.transform.run(&self.symbol, &mut self.spectrum);
        let turned = f64::from(lock.offset) * start as f64 / fft as f64;
        let phase = predicted.phase + (turned - turned as i64 as f64) as f32;
        (&self.spectrum, Twist { phase, timing: predicted.timing + (start as i64 - nominal as i64) as f32 })
    }
}
