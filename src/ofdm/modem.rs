//! The OFDM modulator and demodulator for symbols whose timing is known.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftDirection, FftPlanner};

use super::Layout;
use crate::Result;
use crate::error::check_ratio;

/// An FFT with its scratch space.
#[derive(Clone)]
pub(crate) struct Transform {
    fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
    output: Vec<Complex32>,
}

impl Transform {
    pub(crate) fn new(size: usize, direction: FftDirection) -> Self {
        let fft = FftPlanner::new().plan_fft(size, direction);
        Self { scratch: vec![Complex32::ZERO; fft.get_immutable_scratch_len()], output: Vec::new(), fft }
    }

    pub(crate) fn forward(size: usize) -> Self {
        Self::new(size, FftDirection::Forward)
    }

    pub(crate) fn inverse(size: usize) -> Self {
        Self::new(size, FftDirection::Inverse)
    }

    pub(crate) fn run(&mut self, input: &[Complex32], output: &mut [Complex32]) {
        self.fft.process_immutable_with_scratch(input, output, &mut self.scratch);
    }

    /// The same into a buffer of its own.
    pub(crate) fn of(&mut self, input: &[Complex32]) -> &mut [Complex32] {
        self.output.resize(input.len(), Complex32::ZERO);
        self.fft.process_immutable_with_scratch(input, &mut self.output, &mut self.scratch);
        &mut self.output
    }

    fn unitary_scale(&self) -> f32 {
        (self.fft.len() as f32).sqrt().recip()
    }
}

/// Turns subcarriers into OFDM symbols: placement, pilots, inverse FFT and cyclic prefix.
#[derive(Clone)]
pub struct Modulator {
    layout: Layout,
    transform: Transform,
    spectrum: Vec<Complex32>,
}

impl Modulator {
    /// A modulator for `layout`.
    pub fn new(layout: &Layout) -> Self {
        let carriers = layout.carriers();
        let transform = Transform::inverse(carriers.fft());
        let mut spectrum = vec![Complex32::ZERO; carriers.fft()];
        for &(carrier, value) in carriers.pilots() {
            spectrum[carriers.bin(carrier)] = value * transform.unitary_scale();
        }
        Self { layout: layout.clone(), transform, spectrum }
    }

    /// Modulates whole OFDM symbols.
    ///
    /// # Errors
    ///
    /// Unless both slices hold the same whole number of OFDM symbols.
    pub fn modulate(&mut self, subcarriers: &[Complex32], samples: &mut [Complex32]) -> Result<()> {
        let unit = (self.layout.subcarriers(), self.layout.samples());
        check_ratio("modulator", (subcarriers.len(), samples.len()), unit)?;
        let scale = self.transform.unitary_scale();
        for (values, symbol) in subcarriers.chunks_exact(unit.0).zip(samples.chunks_exact_mut(unit.1)) {
            for (value, &bin) in values.iter().zip(self.layout.bins()) {
                self.spectrum[bin] = value * scale;
            }
            let (prefix, body) = symbol.split_at_mut(self.layout.carriers().prefix());
            self.transform.run(&self.spectrum, body);
            prefix.copy_from_slice(&body[body.len() - prefix.len()..]);
        }
        Ok(())
    }
}

/// Turns OFDM symbols back into subcarriers. It takes the first sample for the start of a symbol.
#[derive(Clone)]
pub struct Demodulator {
    layout: Layout,
    transform: Transform,
}

impl Demodulator {
    /// A demodulator for `layout`.
    pub fn new(layout: &Layout) -> Self {
        Self { layout: layout.clone(), transform: Transform::forward(layout.carriers().fft()) }
    }

    /// Demodulates whole OFDM symbols.
    ///
    /// # Errors
    ///
    /// Unless both slices hold the same whole number of OFDM symbols.
    pub fn demodulate(&mut self, samples: &[Complex32], subcarriers: &mut [Complex32]) -> Result<()> {
        let unit = (self.layout.samples(), self.layout.subcarriers());
        check_ratio("demodulator", (samples.len(), subcarriers.len()), unit)?;
        let scale = self.transform.unitary_scale();
        for (symbol, values) in samples.chunks_exact(unit.0).zip(subcarriers.chunks_exact_mut(unit.1)) {
            let spectrum = self.transform.of(&symbol[self.layout.carriers().prefix()..]);
            for (value, &bin) in values.iter_mut().zip(self.layout.bins()) {
                *value = spectrum[bin] * scale;
            }
        }
        Ok(())
    }
}
