//! The search that takes any training: a bank of matched filters, one for each carrier offset.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::buffer::SampleBuffer;
use super::dc;
use super::search::{Acquisition, PreambleSearch, Repetition, delay_window, strongest_window};
use crate::ofdm::{FrameLayout, Framer, Transform};
use crate::vector::*;

/// In subcarrier spacings.
const LARGEST_CFO: f32 = 4.5;
/// Each training symbol makes the bank larger, so no more than these are matched.
const MOST_SYMBOLS: usize = 8;
/// Data pass the threshold with a chance of about e to the minus this.
const FALSE_ALARM_EXPONENT: f32 = 18.0;

/// Each filter's output energy is summed over the delay window, and divided by the energy of the samples under it.
/// The filters run by overlap-save, where a shift of the spectrum by whole bins is a carrier offset.
pub(super) struct MatchedFilterSearch {
    layout: FrameLayout,
    /// The training's samples, with unit energy.
    reference: Vec<Complex32>,
    bank: FilterBank,
    threshold: f32,
    /// The score of the training itself.
    ideal_score: f32,
    /// Whether the reference's own side lobes look like echoes, so that only the strongest paths can set the timing.
    has_high_side_lobes: bool,
    /// The first sample of the next block.
    position: u64,
    peak: Option<FilterPeak>,
    /// The carrier offset of the peak that was last given out.
    peak_offset: f32,
}

#[derive(Clone, Copy)]
struct FilterPeak {
    start: u64,
    score: f32,
    carrier_offset: f32,
}

impl MatchedFilterSearch {
    pub(super) fn new(layout: &FrameLayout, antennas: usize) -> Self {
        let mut reference = Framer::new(layout).preamble;
        reference.truncate(layout.samples(MOST_SYMBOLS));
        let size = reference.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt();
        reference.iter_mut().for_each(|sample| *sample /= size);
        let mut bank = FilterBank::new(&reference, layout);

        let mut alone = vec![Complex32::ZERO; bank.block()];
        alone[bank.window / 2..][..reference.len()].copy_from_slice(&reference);
        bank.run(std::iter::once(&alone[..]));
        let ideal_score = bank.scores[0];
        // On data, the score has about a gamma distribution.
        let occupancy = layout.bins.len() as f32 / layout.fft() as f32;
        let mean = bank.window as f32 / reference.len() as f32 / occupancy;
        let degrees_of_freedom = (bank.window as f32 * occupancy).max(1.0) * antennas as f32;
        let false_alarm_level = mean
            * (1.0
                + (2.0 * FALSE_ALARM_EXPONENT / degrees_of_freedom).sqrt()
                + FALSE_ALARM_EXPONENT / degrees_of_freedom * 2.0 / 3.0);
        // A tone, or what is left of the DC, scores alike at every delay of the window.
        let strongest_line =
            bank.matched.iter().map(Complex32::norm_sqr).fold(0.0, f32::max) * (bank.block() as f32).powi(2);
        let tone = strongest_line * bank.window as f32 / reference.len() as f32;
        let threshold = false_alarm_level.max(1.1 * tone).min(0.65 * ideal_score);
        let is_scattered = 10 * layout.bins.len() < 9 * layout.bandwidth();
        Self {
            layout: layout.clone(),
            reference,
            bank,
            threshold,
            ideal_score,
            has_high_side_lobes: is_scattered || 2 * layout.prefix() > layout.fft(),
            position: 0,
            peak: None,
            peak_offset: 0.0,
        }
    }

    /// The energy of the reference's correlation with `samples` at each of its first `delays`.
    fn profile(&self, samples: &SampleBuffer, first: u64, delays: usize, dc: &[Complex32], offset: f32) -> Vec<f32> {
        let rotation = |time: usize| Complex32::cis(TAU * (offset * time as f32 / self.layout.fft() as f32).fract());
        let matched: Vec<Complex32> =
            self.reference.iter().enumerate().map(|(time, value)| (value * rotation(time)).conj()).collect();
        let matched_sum: Complex32 = matched.iter().sum();
        let mut profile = vec![0.0; delays];
        for (samples, dc) in samples.get(first..first + (delays + matched.len() - 1) as u64).zip(dc) {
            for (energy, samples) in profile.iter_mut().zip(samples.windows(matched.len())) {
                let correlation: Complex32 = samples.iter().zip(&matched).map(|(sample, weight)| sample * weight).sum();
                *energy += (correlation - dc * matched_sum).norm_sqr();
            }
        }
        profile
    }
}

impl PreambleSearch for MatchedFilterSearch {
    /// A peak counts once the length of the reference has brought no better one.
    fn next_peak(&mut self, samples: &SampleBuffer) -> Option<u64> {
        while self.position + self.reach() as u64 <= samples.end() {
            self.bank.run(samples.get(self.position..self.position + self.reach() as u64));
            for (place, (&score, &carrier_offset)) in self.bank.scores.iter().zip(&self.bank.offsets).enumerate() {
                let start = self.position + place as u64;
                if let Some(peak) = self.peak.take_if(|peak| start >= peak.start + self.reference.len() as u64) {
                    self.peak_offset = peak.carrier_offset;
                    return Some(peak.start);
                }
                if score > self.peak.map_or(self.threshold, |peak| peak.score) {
                    self.peak = Some(FilterPeak { start, score, carrier_offset });
                }
            }
            self.position += self.bank.scores.len() as u64;
        }
        None
    }

    fn acquire(&mut self, samples: &SampleBuffer, peak: u64) -> Vec<Acquisition> {
        let prefix = self.layout.prefix();
        let window = self.bank.window;
        let dc = dc::rough(&self.layout, samples, peak);
        let first = peak - prefix as u64;
        let mut profile = self.profile(samples, first, window + 2 * prefix, &dc, self.peak_offset);
        if self.has_high_side_lobes {
            let strongest = profile.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
            profile.iter_mut().for_each(|energy| *energy = (*energy / strongest).powi(4));
        }
        let start = first + strongest_window(&profile, prefix + 1, 0.1) as u64;
        let energy_at = |offset: f32| self.profile(samples, peak, window, &dc, offset).iter().sum::<f32>();
        let at = energy_at(self.peak_offset);
        let stretch = samples.get(start..start + self.reference.len() as u64).zip(&dc);
        let energy: f32 =
            stretch.flat_map(|(samples, dc)| samples.iter().map(move |sample| (sample - dc).norm_sqr())).sum();
        // The bank takes out the mean of a whole block, which turns silence into a tone. Sparse training matches that.
        if energy < 1e-35 || at < self.threshold / 2.0 * energy {
            return Vec::new();
        }
        if self.layout.starts_with_repetition() {
            let repetition = Repetition::of_preamble(&self.layout, samples, &dc, start + prefix as u64 / 2);
            return vec![repetition.acquisition(start, self.peak_offset, &dc)];
        }

        // A parabola through the energy at three offsets has its top near the true one.
        let step = self.bank.offset_step / 2.0;
        let [below, above] = [-step, step].map(|change| energy_at(self.peak_offset + change));
        let change = step * (below - above) / (2.0 * (below - 2.0 * at + above));
        let signal_share = at / energy / self.ideal_score;
        vec![Acquisition {
            start,
            carrier_offset: self.peak_offset + if change.abs() < 2.0 * step { change } else { 0.0 },
            power: (energy / (self.reference.len() * dc.len()) as f32).max(1e-35),
            signal_share,
            training_share: signal_share,
            dc,
        }]
    }

    fn largest_offset(&self) -> f32 {
        LARGEST_CFO
    }

    fn restart(&mut self, number: u64) {
        self.position = number;
        self.peak = None;
    }

    fn earliest(&self) -> u64 {
        self.peak.map_or(self.position, |peak| peak.start)
    }

    fn tolerance(&self) -> u64 {
        self.bank.window as u64
    }

    fn reach(&self) -> usize {
        self.bank.block()
    }
}

struct FilterBank {
    /// The conjugate spectrum of the reference, over the block's length.
    matched: Vec<Complex32>,
    reference_length: usize,
    window: usize,
    /// The shifts of the spectrum in bins, and the subcarriers in one bin and in one step between them.
    shifts: Vec<i32>,
    offset_per_bin: f32,
    offset_step: f32,
    forward: Transform,
    inverse: Transform,
    /// For each start in the last block: the best score, and its carrier offset.
    scores: Vec<f32>,
    offsets: Vec<f32>,
}

impl FilterBank {
    fn new(reference: &[Complex32], layout: &FrameLayout) -> Self {
        let window = delay_window(layout);
        let block = (4 * (reference.len() + window)).next_power_of_two();
        let mut forward = Transform::forward(block);
        let mut padded = reference.to_vec();
        padded.resize(block, Complex32::ZERO);
        let matched = forward.of(&padded).iter().map(|value| value.conj() / block as f32).collect();

        // Between two filters, the phase drifts by a quarter turn over the reference, which costs under 1 dB.
        let step = (block / (2 * reference.len())) as i32;
        let offset_per_bin = layout.fft() as f32 / block as f32;
        let offset_step = step as f32 * offset_per_bin;
        let steps = (LARGEST_CFO.min(layout.fft() as f32 / 2.0) / offset_step) as i32;
        let starts = block - reference.len() - window + 2;
        Self {
            matched,
            reference_length: reference.len(),
            window,
            shifts: (-steps..=steps).map(|number| number * step).collect(),
            offset_per_bin,
            offset_step,
            forward,
            inverse: Transform::inverse(block),
            scores: vec![0.0; starts],
            offsets: vec![0.0; starts],
        }
    }

    fn block(&self) -> usize {
        self.matched.len()
    }

    /// Scores one block of each antenna.
    fn run<'a>(&mut self, antennas: impl Iterator<Item = &'a [Complex32]> + Clone) {
        let block = self.block();
        self.scores.fill(0.0);
        let largest = antennas.clone().flatten().map(Complex32::l1_norm).fold(0.0, f32::max);
        if largest < 1e-30 {
            return;
        }
        let mut input = vec![Complex32::ZERO; block];
        let mut powers = vec![0.0; block];
        let mut spectra = Vec::new();
        for samples in antennas {
            let mean = samples.iter().map(|sample| sample / largest).sum::<Complex32>() / block as f32;
            input.iter_mut().zip(samples).for_each(|(value, sample)| *value = sample / largest - mean);
            powers.iter_mut().zip(&input).for_each(|(power, value)| *power += value.norm_sqr());
            spectra.push(self.forward.of(&input).repeat(2));
        }
        // Where all is silent, the rounding errors of the transforms must not pass for a preamble.
        let least = 1e-7 * powers.iter().sum::<f32>() + 1e-12;
        let energies: Vec<f32> = sliding_sums(&powers, self.reference_length + self.window - 1).collect();

        for &shift in &self.shifts {
            powers.fill(0.0);
            for spectrum in &spectra {
                multiply_all(&spectrum[shift.rem_euclid(block as i32) as usize..], &self.matched, &mut input);
                powers.iter_mut().zip(self.inverse.of(&input)).for_each(|(power, value)| *power += value.norm_sqr());
            }
            let best = self.scores.iter_mut().zip(&mut self.offsets);
            for ((score, offset), echoes) in best.zip(sliding_sums(&powers, self.window)) {
                if echoes > *score {
                    *score = echoes;
                    *offset = shift as f32 * self.offset_per_bin;
                }
            }
        }
        self.scores.iter_mut().zip(energies).for_each(|(score, energy)| *score /= energy.max(least));
    }
}

/// The sum of each run of `width` values.
fn sliding_sums(values: &[f32], width: usize) -> impl Iterator<Item = f32> {
    let mut sum: f64 = values[..width - 1].iter().map(|&value| f64::from(value)).sum();
    values.iter().zip(&values[width - 1..]).map(move |(&leaving, &entering)| {
        let whole = sum + f64::from(entering);
        sum += f64::from(entering) - f64::from(leaving);
        whole as f32
    })
}
