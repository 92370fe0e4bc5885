//! The OFDM modulator for whole frames: training, header and payload, with pilots and cyclic prefixes.

use num_complex::Complex32;

use super::{FrameLayout, Transform};
use crate::Result;
use crate::error::{check_length, check_range, whole_units};

const STAGE: &str = "framer";

/// Turns a header's and a payload's subcarriers into the samples of a frame, with its training and pilots.
/// The transform is unitary, like that of the [`Modulator`](super::Modulator).
pub struct Framer {
    layout: FrameLayout,
    scale: f32,
    /// None gives each symbol's FFT bins in place of its samples.
    transform: Option<Transform>,
    spectrum: Vec<Complex32>,
    /// The first antenna's training, which is the same in every frame.
    pub(crate) preamble: Vec<Complex32>,
}

impl Framer {
    /// A framer for `layout`, which [`Link::frame_layout`](crate::link::Link::frame_layout) gives.
    pub fn new(layout: &FrameLayout) -> Self {
        Self::scaled(layout, (layout.fft() as f32).sqrt().recip())
    }

    /// A framer whose samples are `scale` times the plain sum over the carriers.
    pub(crate) fn scaled(layout: &FrameLayout, scale: f32) -> Self {
        Self::with_transform(layout, scale, Some(Transform::inverse(layout.fft())))
    }

    /// A framer for a channel that acts on subcarriers.
    pub(crate) fn of_bins(layout: &FrameLayout) -> Self {
        Self::with_transform(layout, 1.0, None)
    }

    fn with_transform(layout: &FrameLayout, scale: f32, transform: Option<Transform>) -> Self {
        let spectrum = vec![Complex32::ZERO; layout.fft()];
        let mut framer = Self { layout: layout.clone(), scale, transform, spectrum, preamble: Vec::new() };
        let mut preamble = vec![Complex32::ZERO; layout.training.len() * framer.symbol_length()];
        for (symbol, output) in preamble.chunks_mut(framer.symbol_length()).enumerate() {
            framer.spectrum.fill(Complex32::ZERO);
            layout.training_cells(symbol).for_each(|(bin, value)| framer.spectrum[bin] = value * scale);
            framer.emit(output);
        }
        Self { preamble, ..framer }
    }

    /// The items that one OFDM symbol becomes.
    pub(crate) fn symbol_length(&self) -> usize {
        if self.transform.is_some() { self.layout.samples(1) } else { self.layout.fft() }
    }

    /// Appends one frame to the samples of each transmit antenna. `payload` holds whole OFDM symbols, one of each
    /// antenna in turn. `header` is empty if the frame has none.
    ///
    /// # Errors
    ///
    /// If `payload` is not whole OFDM symbols or makes the frame longer than 2²⁴ samples, or if `header` or the number
    /// of `antennas` does not fit the layout.
    pub fn frame(
        &mut self,
        header: &[Complex32],
        payload: &[Complex32],
        antennas: &mut [Vec<Complex32>],
    ) -> Result<()> {
        let payload_symbols = whole_units(STAGE, payload.len(), self.layout.payload_subcarriers())?;
        check_range("the symbols of a payload", payload_symbols, 0..=self.layout.longest_payload())?;
        check_length(STAGE, "header", header.len(), self.layout.header().len() * self.layout.header_positions.len())?;
        check_length(STAGE, "list of antennas", antennas.len(), self.layout.transmitters)?;
        let length = self.symbol_length();
        for (antenna, samples) in antennas.iter_mut().enumerate() {
            let start = samples.len();
            if antenna == 0 {
                samples.extend_from_slice(&self.preamble);
            }
            samples.resize(start + (self.layout.payload_start() + payload_symbols) * length, Complex32::ZERO);
            let symbols = samples[start..].chunks_exact_mut(length).enumerate();
            for (symbol, output) in symbols.skip(self.layout.training.len()) {
                self.place(symbol, antenna, header, payload);
                for (position, value) in self.layout.pilots(symbol, antenna) {
                    self.spectrum[self.layout.bins[position]] = value * self.scale;
                }
                self.emit(output);
            }
        }
        Ok(())
    }

    /// Makes the spectrum hold what an antenna sends in a symbol, but for the pilots.
    fn place(&mut self, symbol: usize, antenna: usize, header: &[Complex32], payload: &[Complex32]) {
        let layout = &self.layout;
        self.spectrum.fill(Complex32::ZERO);
        let (values, block, positions, gain) = if symbol >= layout.payload_start() {
            let block = (symbol - layout.payload_start()) * layout.transmitters + antenna;
            (payload, block, &layout.payload_positions, layout.payload_gain * self.scale)
        } else if antenna == 0 && layout.header().contains(&symbol) {
            (header, symbol - layout.header().start, &layout.header_positions, layout.header_gain * self.scale)
        } else {
            let training = layout.training_in(symbol, antenna).unwrap_or_default();
            return training.iter().zip(&layout.bins).for_each(|(value, &bin)| self.spectrum[bin] = value * self.scale);
        };
        let (bins, spectrum) = (&layout.bins[..], &mut self.spectrum[..]);
        for (position, value) in layout.shifted(positions, layout.shift(symbol)).zip(&values[block * positions.len()..])
        {
            spectrum[bins[position]] = value * gain;
        }
    }

    fn emit(&mut self, output: &mut [Complex32]) {
        let Some(transform) = &mut self.transform else { return output.copy_from_slice(&self.spectrum) };
        let (prefix, body) = output.split_at_mut(self.layout.prefix());
        transform.run(&self.spectrum, body);
        prefix.copy_from_slice(&body[body.len() - prefix.len()..]);
    }
}
