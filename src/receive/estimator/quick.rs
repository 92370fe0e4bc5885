//! The shortcut for strong frames on a still channel with one antenna.

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::Estimate;
use super::cells::frequencies;
use super::setup::EstimatorSetup;
use super::tracker::CLOCK_SPREAD;
use crate::Result;
use crate::channel::StateShape;
use crate::detect::Observation;
use crate::ofdm::FrameLayout;
use crate::receive::FrameInfo;
use crate::vector::*;

/// Under this SNR the shortcut fails too often to save time.
const LEAST_SNR_DB: f32 = 12.0;

/// Each carrier's gain is the least-squares estimate from the repeated training, and each symbol's phase comes from
/// its own pilots. That costs about 2 dB, but saves most of the time. It serves only where a check follows, and a
/// failure is tried again with the [`ChannelEstimator`](super::ChannelEstimator).
pub(crate) struct QuickEstimator {
    layout: FrameLayout,
    pilots: Selection,
    header: Selection,
    payload: Selection,
    /// What turns each of the two training symbols into the gains.
    inverse_training: [Vec<Complex32>; 2],
    gains: Vec<Complex32>,
    estimate: Estimate,
}

/// Some of the positions, in the order in which they are read.
struct Selection {
    positions: Vec<usize>,
    bins: Vec<usize>,
    frequencies: Vec<Lanes>,
    gains: Vec<ComplexLanes>,
}

impl QuickEstimator {
    /// None where the channel or the frame needs more than the shortcut.
    pub(crate) fn new(setup: EstimatorSetup<'_>) -> Option<Self> {
        let layout = setup.frame_layout().clone();
        let is_plain = setup.shape == StateShape::OneTap && setup.doppler == 0.0;
        let has_references = layout.starts_with_repetition()
            && layout.training[1].iter().all(|value| value.norm_sqr() > 1e-12)
            && layout.has_pilots()
            && layout.has_fixed_pilots();
        if !is_plain || !has_references {
            return None;
        }
        let pilots = layout.pilots(layout.payload_start(), 0).map(|(position, _)| position).collect();
        Some(Self {
            pilots: Selection::new(&layout, pilots),
            header: Selection::new(&layout, layout.header_positions.clone()),
            payload: Selection::new(&layout, layout.payload_positions.clone()),
            inverse_training: [0, 1].map(|symbol| layout.training[symbol].iter().map(Complex32::inv).collect()),
            gains: vec![Complex32::ZERO; layout.bins.len()],
            estimate: Estimate { received: vec![Vec::new()], ..Estimate::default() },
            layout,
        })
    }

    pub(crate) fn suits(info: &FrameInfo) -> bool {
        info.snr_db > LEAST_SNR_DB
    }

    /// The header of a frame whose `spectra` reach to its end.
    pub(crate) fn header(&mut self, spectra: &[Complex32]) -> Result<Observation<'_>> {
        self.read(spectra, self.layout.header());
        Observation::new(&self.estimate.received[0], &self.estimate.gains, self.estimate.noise_power)
    }

    /// The payload of a whole frame.
    pub(crate) fn estimate(&mut self, spectra: &[Complex32], info: &FrameInfo) -> &Estimate {
        self.estimate.info.clone_from(info);
        self.read(spectra, self.layout.payload_start()..spectra.len() / self.layout.fft());
        self.estimate.shifts.resize(info.payload_symbols, 0);
        &self.estimate
    }

    /// Finds the gains, and gives the noise power.
    fn read_training(&mut self, spectra: &[Complex32]) -> f32 {
        let fft = self.layout.fft();
        let count = self.layout.bins.len() as f32;
        let mut signal = 0.0;
        let mut difference = 0.0;
        for (position, (gain, &bin)) in self.gains.iter_mut().zip(&self.layout.bins).enumerate() {
            let first = spectra[bin] * self.inverse_training[0][position];
            let second = spectra[fft + bin] * self.inverse_training[1][position];
            *gain = (first + second) / 2.0;
            signal += gain.norm_sqr();
            difference += (first - second).norm_sqr();
        }
        let energy = self.layout.training_energy() / count;
        let noise_power = (difference / 2.0 * energy / count).max(1e-6);
        self.estimate.info.snr_db = 10.0 * (signal * energy / fft as f32 / noise_power).max(1e-10).log10();
        noise_power
    }

    /// Reads the header's `symbols`, or the payload's.
    fn read(&mut self, spectra: &[Complex32], symbols: Range<usize>) {
        let noise_power = self.read_training(spectra);
        let layout = &self.layout;
        let fft = self.layout.fft();
        let is_header = symbols.start < layout.payload_start();
        let selection = if is_header { &mut self.header } else { &mut self.payload };
        let gain = if is_header { layout.header_gain } else { layout.payload_gain };
        selection.set_gains(&self.gains, gain);
        self.pilots.set_gains(&self.gains, 1.0);
        let width = selection.bins.len();
        let Estimate { received, gains, .. } = &mut self.estimate;
        received[0].resize(symbols.len() * width, Complex32::ZERO);
        gains.resize(symbols.len() * width, Complex32::ZERO);

        // The timing's change from one symbol to the next, and the weight of all that has gone into it.
        let mut drift = 0.0;
        let mut precision = (CLOCK_SPREAD * layout.samples(1) as f32).powi(-2);
        let mut received_pilots = self.pilots.gains.clone();
        for ((symbol, received), gains) in
            symbols.zip(received[0].chunks_exact_mut(width)).zip(gains.chunks_exact_mut(width))
        {
            let spectrum = &spectra[symbol * fft..][..fft];
            received.iter_mut().zip(&selection.bins).for_each(|(value, &bin)| *value = spectrum[bin]);
            for (number, (&bin, (_, value))) in self.pilots.bins.iter().zip(layout.pilots(symbol, 0)).enumerate() {
                ComplexLanes::put(&mut received_pilots, number, spectrum[bin] * value.conj());
            }
            let timing = drift * symbol as f32;
            let fit = dispatch!(level(), simd => {
                let fit = self.pilots.compare(simd, &received_pilots, timing);
                selection.write_gains(simd, timing, fit.common_phase, gains);
                fit
            });
            // The error in the pilots' gains is the same in every symbol, so the first symbols say little.
            let lever = symbol as f32 * (symbol as f32 / 32.0).min(1.0) / noise_power;
            precision += lever * symbol as f32 * TAU * TAU * fit.tilt_weight;
            drift += lever * TAU * fit.tilt / precision;
        }
        // Gains from two symbols are off by half the noise.
        self.estimate.noise_power = 1.5 * noise_power;
        self.estimate.info.clock_ppm = -drift / layout.samples(1) as f32 * 1e6;
    }
}

/// How a symbol's pilots differ from their gains.
struct PilotFit {
    /// Their common phase error, as a phasor.
    common_phase: Complex32,
    /// The slope of their phase across the band, times its weight.
    tilt: f32,
    tilt_weight: f32,
}

impl Selection {
    fn new(layout: &FrameLayout, positions: Vec<usize>) -> Self {
        let frequencies = frequencies(layout, positions.iter().copied());
        let bins = positions.iter().map(|&position| layout.bins[position]).collect();
        Self { positions, bins, gains: ComplexLanes::zeros(frequencies.len()), frequencies }
    }

    fn set_gains(&mut self, all: &[Complex32], scale: f32) {
        for (number, &position) in self.positions.iter().enumerate() {
            ComplexLanes::put(&mut self.gains, number, all[position] * scale);
        }
    }

    /// Writes the gains, as they are in a symbol with this timing offset and common phase.
    #[inline(always)]
    fn write_gains<S: Simd>(&self, simd: S, timing: f32, common_phase: Complex32, gains: &mut [Complex32]) {
        for (vector, (gain, frequency)) in self.gains.iter().zip(&self.frequencies).enumerate() {
            (gain.get(simd) * phasor(frequency.get(simd) * timing) * Cx::splat(simd, common_phase))
                .store(gains, vector * LANES);
        }
    }

    #[inline(always)]
    fn compare<S: Simd>(&self, simd: S, received_pilots: &[ComplexLanes], timing: f32) -> PilotFit {
        let mut sum = Cx::zero(simd);
        let mut moment = Cx::zero(simd);
        let mut spread = splat(simd, 0.0);
        for ((gain, frequency), received_pilots) in self.gains.iter().zip(&self.frequencies).zip(received_pilots) {
            let frequency = frequency.get(simd);
            let product = (gain.get(simd) * phasor(frequency * timing)).conj() * received_pilots.get(simd);
            sum = sum + product;
            moment = moment + product.scale(frequency);
            spread = (product.norm_sqr().sqrt() * frequency).mul_add(frequency, spread);
        }
        let sum = sum.sum();
        let size = sum.norm_sqr().sqrt().max(1e-15);
        let along = moment.sum() * sum.conj() / size;
        PilotFit {
            common_phase: sum / size,
            tilt: along.im,
            tilt_weight: (spread.reduce_sum() - along.re * along.re / size).max(0.0),
        }
    }
}
