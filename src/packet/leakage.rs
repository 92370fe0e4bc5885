//! The interference that a gain's slope within a symbol causes.

use num_complex::Complex32;
use rustfft::FftDirection;

use crate::channel::legendre_at_sample;
use crate::framing::Format;
use crate::ofdm::Transform;
use crate::vector::*;

pub(super) struct Leakage {
    bins: Vec<usize>,
    ramp: Vec<f32>,
    forward: Transform,
    inverse: Transform,
    /// An input that is zero off the bins, and two outputs.
    buffers: [Vec<Complex32>; 3],
}

impl Leakage {
    pub(super) fn new(format: &Format) -> Self {
        let fft = format.layout.carriers().fft();
        Self {
            bins: format.bins.clone(),
            ramp: (0..fft).map(|sample| legendre_at_sample(1, sample, fft) / fft as f32).collect(),
            forward: Transform::new(fft, FftDirection::Forward),
            inverse: Transform::new(fft, FftDirection::Inverse),
            buffers: std::array::from_fn(|_| vec![Complex32::ZERO; fft]),
        }
    }

    /// Takes from `received` what `sent` leaks through `slopes`.
    pub(super) fn remove(&mut self, slopes: &[ComplexRow], sent: &[ComplexRow], received: &mut [ComplexRow]) {
        let [spectrum, samples, leaked] = &mut self.buffers;
        self.bins
            .iter()
            .enumerate()
            .for_each(|(at, &bin)| spectrum[bin] = ComplexRow::at(slopes, at) * ComplexRow::at(sent, at));
        self.inverse.run(spectrum, samples);
        samples.iter_mut().zip(&self.ramp).for_each(|(sample, weight)| *sample *= weight);
        self.forward.run(samples, leaked);
        for (at, &bin) in self.bins.iter().enumerate() {
            ComplexRow::put(received, at, ComplexRow::at(received, at) - leaked[bin]);
        }
    }
}
