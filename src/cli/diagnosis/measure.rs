//! What can be measured on samples without knowing their link.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};
use rustfft::FftDirection;

use crate::ofdm::Transform;

const POWER_BLOCK: usize = 512;
const MOST_SAMPLES: usize = 1 << 19;
/// The bins of the spectrum in which the band is sought, and of the one that gives the autocorrelation.
const COARSE_BINS: usize = 256;
const FINE_BINS: usize = 1 << 15;

/// From just before the first loud samples to just after the last.
pub(super) fn busy_part(samples: &[Complex32]) -> Range<usize> {
    let powers: Vec<f32> =
        samples.chunks(POWER_BLOCK).map(|block| block.iter().map(Complex32::norm_sqr).sum()).collect();
    // An impulse fills one block, and a packet at least two.
    let lasting: Vec<f32> = powers.windows(2).map(|pair| pair[0].min(pair[1])).collect();
    let quietest = lasting.iter().copied().fold(f32::INFINITY, f32::min);
    let rise = lasting.iter().copied().fold(0.0, f32::max) - quietest;
    // Noise alone rises by about a third.
    let threshold = quietest + (0.5 * quietest).max(0.25 * rise).min(0.75 * rise);
    let first = lasting.iter().position(|&power| power >= threshold).unwrap_or(0);
    let last = lasting.iter().rposition(|&power| power >= threshold).unwrap_or(powers.len());
    first.saturating_sub(4) * POWER_BLOCK..samples.len().min((last + 6) * POWER_BLOCK)
}

/// The share of I and Q values that sit at the largest size. Noise of a few steps does so too, and is left out.
fn clipped_share(samples: &[Complex32]) -> f32 {
    let sizes = bytemuck::cast_slice::<_, f32>(samples).iter().map(|part| part.abs());
    let largest = sizes.clone().fold(0.0, f32::max);
    if largest < 0.05 {
        0.0
    } else {
        sizes.filter(|&size| size > 0.99 * largest).count() as f32 / (2 * samples.len()) as f32
    }
}

/// The part of the spectrum that stands above the rest, in cycles per sample.
#[derive(Clone, Copy, Debug)]
pub(super) struct OccupiedBand {
    pub(super) centre: f64,
    pub(super) width: f64,
}

pub(super) struct Measurements {
    pub(super) band: Option<OccupiedBand>,
    /// The frequency of a tone that holds nearly all the power, in cycles per sample.
    pub(super) tone: Option<f64>,
    /// The share of I and Q values that are clipped.
    pub(super) clipped: f32,
    /// The spectrum without its tones, from 0 Hz up.
    powers: Vec<f32>,
    /// The size of the autocorrelation at each lag, as a share of the power.
    correlations: Vec<f32>,
    /// A correlation above this is no accident.
    significant: f32,
}

impl Measurements {
    pub(super) fn of(samples: &[Complex32]) -> Self {
        let clipped = clipped_share(samples);
        let samples = &samples[..samples.len().min(MOST_SAMPLES)];
        let mean = samples.iter().sum::<Complex32>() / samples.len() as f32;
        let mut padded: Vec<Complex32> = samples.iter().map(|sample| sample - mean).collect();
        padded.resize(samples.len().next_power_of_two().max(FINE_BINS), Complex32::ZERO);
        let spectrum: Vec<f32> = transformed(&padded, FftDirection::Forward).iter().map(Complex32::norm_sqr).collect();
        let mut powers = averaged(&spectrum, FINE_BINS);
        let tone = find_tone(&powers, samples.len());
        let coarse = without_tones(&averaged(&powers, COARSE_BINS));
        for (bins, level) in powers.chunks_mut(FINE_BINS / COARSE_BINS).zip(&coarse) {
            bins.iter_mut().for_each(|power| *power = power.min(6.0 * level));
        }
        let as_complex: Vec<Complex32> = powers.iter().map(Complex32::from).collect();
        let correlations = transformed(&as_complex, FftDirection::Inverse);
        let band = find_band(&coarse, samples.len());
        let independent_samples = samples.len() as f64 * band.map_or(1.0, |band| band.width);
        Self {
            band,
            tone,
            clipped,
            powers,
            correlations: correlations[..FINE_BINS / 4]
                .iter()
                .map(|value| (value / correlations[0].re).norm())
                .collect(),
            significant: (5.0 / independent_samples.sqrt()).max(0.04) as f32,
        }
    }

    /// The lag from `least` on at which the samples repeat most, if they do. That of a cyclic prefix is the FFT size.
    pub(super) fn repetition(&self, least: f64) -> Option<f64> {
        let lags = (least as usize).max(1)..self.correlations.len();
        let peak = lags.max_by(|&a, &b| self.correlations[a].total_cmp(&self.correlations[b]))?;
        if self.correlations[peak].is_nan() || self.correlations[peak] < self.significant {
            return None;
        }
        // The peak lies between samples, and is found by halving the step.
        let mut lag = peak as f64;
        for step in (1..=8).map(|halvings| 0.5f64.powi(halvings)) {
            lag += if self.correlation_at(lag + 1e-3) > self.correlation_at(lag - 1e-3) { step } else { -step };
        }
        Some(lag)
    }

    fn correlation_at(&self, lag: f64) -> f64 {
        // Frequencies are counted from the far side of the band, so that it lies in one piece.
        let first = ((self.band.map_or(0.0, |band| band.centre) + 1.5) * FINE_BINS as f64) as usize;
        let turn = Complex64::cis(TAU * lag / FINE_BINS as f64);
        let powers = (first..first + FINE_BINS).rev().map(|bin| f64::from(self.powers[bin % FINE_BINS]));
        powers.fold(Complex64::ZERO, |sum, power| sum * turn + power).norm()
    }
}

fn transformed(values: &[Complex32], direction: FftDirection) -> Vec<Complex32> {
    let mut output = vec![Complex32::ZERO; values.len()];
    Transform::new(values.len(), direction).run(values, &mut output);
    output
}

fn averaged(powers: &[f32], bins: usize) -> Vec<f32> {
    powers.chunks(powers.len() / bins).map(|group| group.iter().sum::<f32>() / group.len() as f32).collect()
}

/// The frequency of the strongest bin, if that and its neighbours hold over 98% of the power of so many `samples`.
fn find_tone(powers: &[f32], samples: usize) -> Option<f64> {
    let bins = powers.len();
    let peak = (0..bins).max_by(|&a, &b| powers[a].total_cmp(&powers[b]))?;
    // Without a window, a tone leaks about 0.3% of its power past its 32nd side lobe.
    let reach = (32 * bins / samples).clamp(4, 256);
    let near: f64 = (peak + bins - reach..=peak + bins + reach).map(|bin| f64::from(powers[bin % bins])).sum();
    let total: f64 = powers.iter().copied().map(f64::from).sum();
    let frequency = peak as f64 / bins as f64;
    if near > 0.98 * total { Some(frequency - frequency.round()) } else { None }
}

/// A running median, which keeps the edges of a band.
fn without_tones(powers: &[f32]) -> Vec<f32> {
    let median = |centre: usize| {
        let mut near: [f32; 7] = std::array::from_fn(|step| powers[(centre + powers.len() + step - 3) % powers.len()]);
        near.sort_by(f32::total_cmp);
        near[3]
    };
    (0..powers.len()).map(median).collect()
}

/// The band is all but the longest run of low bins, so a fade inside it does not split it.
fn find_band(powers: &[f32], samples: usize) -> Option<OccupiedBand> {
    let floor = powers.iter().copied().fold(f32::INFINITY, f32::min);
    let top = powers.iter().copied().fold(0.0, f32::max);
    let ripple_of_noise = 1.15 + 6.0 * (powers.len() as f32 / samples as f32).sqrt();
    if top <= floor * ripple_of_noise {
        return None;
    }
    let threshold = (floor.sqrt() * top.sqrt()).max(top / 16.0);
    let low_run =
        |start: usize| (start..start + powers.len()).take_while(|bin| powers[bin % powers.len()] < threshold).count();
    let start = (0..powers.len()).max_by_key(|&start| low_run(start))?;
    let gap = low_run(start) as f64 / powers.len() as f64;
    let centre = start as f64 / powers.len() as f64 + gap / 2.0 + 0.5;
    Some(OccupiedBand { centre: centre - centre.round(), width: 1.0 - gap })
}
