//! The second step of the quick search: a matched filter confirms a preamble of two equal periods.
//!
//! A *share* is the part of the matched filter's output energy that falls into one delay window. It is near 1 at the
//! right integer CFO, and spreads over all delays at a wrong one.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::buffer::SampleBuffer;
use super::dc;
use super::search::{Acquisition, Repetition, delay_window, strongest_window};
use crate::ofdm::{FrameLayout, Transform};
use crate::vector::*;

/// The integer CFOs that are tried on each side.
pub(crate) const LARGEST_INTEGER_CFO: i32 = 16;
/// Integer CFOs beyond this are rare and many, so they need a share that is higher by the penalty.
const LARGEST_COMMON_CFO: i32 = 4;
const RARE_CFO_PENALTY: f32 = 0.05;
/// Nor are they tried for a preamble that hardly repeats, unless the last one had them.
const LEAST_SHARE_FOR_RARE_CFO: f32 = 0.4;
/// Neither echoes nor noise raise the share of a wrong offset by this much.
const AMBIGUITY_MARGIN: f32 = 0.15;
/// With fewer samples that repeat, the autocorrelator cannot tell a preamble from noise.
const FEWEST_REPEATING: usize = 48;

/// The angle of the repetition is the fraction of the carrier offset. A matched filter then confirms the preamble at
/// each integer CFO, and so gives that and the timing.
pub(super) struct RepeatedPreamble {
    layout: FrameLayout,
    filter: CircularFilter,
    /// The share of the filter's energy that the delay window must hold.
    threshold: f32,
    /// No wrong offset reaches this share, so the search ends there.
    early_stop_share: f32,
    /// The energy at each delay, twice in a row, at the best offset so far.
    best_profile: Vec<f32>,
    /// The integer CFO of the last preamble, which the next most likely shares.
    last_integer_cfo: i32,
}

impl RepeatedPreamble {
    /// None unless the preamble repeats, and its matched filter has one clear peak.
    pub(super) fn new(layout: &FrameLayout, antennas: usize) -> Option<Self> {
        // Under a very long prefix, data repeat almost as the preamble does.
        let stands_out = layout.fft() + 2 * layout.prefix() >= FEWEST_REPEATING && 2 * layout.prefix() <= layout.fft();
        if !layout.starts_with_repetition() || !stands_out {
            return None;
        }
        let mut filter = CircularFilter::new(layout, antennas);
        let by_chance = filter.window as f32 / layout.fft() as f32;
        let spread = (by_chance * (1.0 - by_chance) / (layout.bins.len() * antennas) as f32).sqrt();
        let threshold = (by_chance + (4.5 * spread).max(0.2 * (1.0 - by_chance))).min(0.85);
        let largest = 2 * largest_offset(layout);
        let wrong_offsets = (-largest..=largest).filter(|&offset| offset != 0);
        let ambiguity = wrong_offsets.map(|offset| filter.run(offset)).fold(threshold, f32::max);
        // Scattered carriers spread the filter's energy over many delays, even without an echo.
        let has_clear_peak = filter.run(0) > (threshold + 0.05).max(0.75);
        if !has_clear_peak {
            return None;
        }
        Some(Self {
            early_stop_share: (ambiguity + AMBIGUITY_MARGIN).min(0.95),
            layout: layout.clone(),
            best_profile: filter.profile.clone(),
            filter,
            threshold,
            last_integer_cfo: 0,
        })
    }

    /// The (integer CFO, share) of the largest share, if that is enough. The last CFO is tried first.
    fn best_integer_cfo(&mut self, signal_share: f32) -> Option<(i32, f32)> {
        let usual = self.last_integer_cfo;
        let largest =
            if signal_share < LEAST_SHARE_FOR_RARE_CFO { LARGEST_COMMON_CFO } else { largest_offset(&self.layout) };
        let others = (1..=2 * largest + 1).map(|number| if number % 2 == 0 { number / 2 } else { -(number / 2) });
        let mut best = None;
        let mut best_score = self.threshold;
        for offset in std::iter::once(usual).chain(others.filter(|&offset| offset != usual)) {
            let share = self.filter.run(offset);
            let score =
                if offset == usual || offset.abs() <= LARGEST_COMMON_CFO { share } else { share - RARE_CFO_PENALTY };
            if score > best_score {
                best = Some((offset, share));
                best_score = score;
                std::mem::swap(&mut self.best_profile, &mut self.filter.profile);
            }
            if share > self.early_stop_share {
                break;
            }
        }
        best
    }

    /// The preamble repeats, so the matched filter leaves the timing open by one period.
    pub(super) fn acquire(&mut self, samples: &SampleBuffer, peak: u64, least_coherence: f32) -> Vec<Acquisition> {
        let fft = self.layout.fft();
        let prefix = self.layout.prefix();
        let window = self.filter.window;
        let dc = dc::rough(&self.layout, samples, peak);
        let rough = Repetition::of_preamble(&self.layout, samples, &dc, peak).acquisition(peak, 0.0, &dc);
        // Beside a strong frame, the autocorrelator takes its own error of the DC for a repetition.
        if rough.signal_share < 0.6 * least_coherence {
            return Vec::new();
        }
        self.filter.load(samples, peak + prefix as u64, &rough);
        let Some((integer_cfo, share)) = self.best_integer_cfo(rough.signal_share) else { return Vec::new() };
        self.last_integer_cfo = integer_cfo;

        // The taper is no steeper than the noise warrants. A window wider than the prefix holds one blurred peak, and
        // must not slide off it for the sake of a side lobe.
        let taper = if window > prefix + 1 { 0.6 } else { ((1.0 - share) / 2.0).clamp(2e-3, 0.2) };
        let centre = strongest_window(&self.best_profile[..fft + window - 1], window, taper) + (window - 1) / 2;
        let later = peak + ((centre + 3 * fft - prefix - prefix / 2) % fft) as u64;
        let mut starts = [later, later - fft as u64]
            .map(|start| (start, Repetition::of_preamble(&self.layout, samples, &dc, start + prefix as u64 / 2)));
        starts.sort_by(|(_, a), (_, b)| b.correlation.norm().total_cmp(&a.correlation.norm()));
        let [(_, best), (_, second)] = starts;
        let is_close = second.correlation.norm() > 0.6 * best.correlation.norm();
        let offset = integer_cfo as f32 + rough.carrier_offset;
        let by_chance = window as f32 / fft as f32;
        let acquisition = |(start, repetition): (u64, Repetition)| {
            let found = repetition.acquisition(start, offset, &dc);
            Acquisition { training_share: found.signal_share * (share - by_chance) / (1.0 - by_chance), ..found }
        };
        starts.into_iter().take(if is_close { 2 } else { 1 }).map(acquisition).collect()
    }

    pub(super) fn largest_offset(&self) -> f32 {
        largest_offset(&self.layout) as f32 + 0.5
    }
}

fn largest_offset(layout: &FrameLayout) -> i32 {
    LARGEST_INTEGER_CFO.min((layout.fft() as i32 - 1) / 2)
}

/// The matched filter of one period, by FFT.
struct CircularFilter {
    /// The conjugate of the training on each bin.
    matched: Vec<Complex32>,
    /// The delays whose energy is summed.
    window: usize,
    forward: Transform,
    inverse: Transform,
    /// For each antenna, the spectrum of both periods added up, twice in a row.
    spectra: Vec<Vec<Complex32>>,
    input: Vec<Complex32>,
    /// The energy at each delay, twice in a row.
    profile: Vec<f32>,
}

impl CircularFilter {
    /// It starts out loaded with the training itself, with no echo and no noise.
    fn new(layout: &FrameLayout, antennas: usize) -> Self {
        let fft = layout.fft();
        let mut matched = vec![Complex32::ZERO; fft];
        let scale = (layout.bins.len() as f32 / layout.training_energy()).sqrt();
        layout.bins.iter().zip(&layout.training[1]).for_each(|(&bin, value)| matched[bin] = value.conj() * scale);
        let mut spectra = vec![vec![Complex32::ZERO; 2 * fft]; antennas];
        spectra[0] = matched.repeat(2).iter().map(Complex32::conj).collect();
        Self {
            matched,
            window: delay_window(layout),
            forward: Transform::forward(fft),
            inverse: Transform::inverse(fft),
            spectra,
            input: vec![Complex32::ZERO; fft],
            profile: vec![0.0; 2 * fft],
        }
    }

    /// Takes the two periods from the sample `first` on.
    fn load(&mut self, samples: &SampleBuffer, first: u64, rough: &Acquisition) {
        let fft = self.matched.len();
        for ((periods, &dc), spectrum) in
            samples.get(first..first + 2 * fft as u64).zip(&rough.dc).zip(&mut self.spectra)
        {
            dispatch!(level(), simd => add_periods(simd, periods, dc, rough, &mut self.input));
            self.forward.run(&self.input, &mut spectrum[..fft]);
            spectrum.copy_within(..fft, fft);
        }
    }

    /// Fills the profile for an integer CFO, and gives the largest share of its energy that one window holds.
    fn run(&mut self, integer_cfo: i32) -> f32 {
        let fft = self.matched.len();
        self.profile.fill(0.0);
        for spectrum in &self.spectra {
            multiply_all(&spectrum[integer_cfo.rem_euclid(fft as i32) as usize..], &self.matched, &mut self.input);
            let output = self.inverse.of(&self.input);
            self.profile.iter_mut().zip(output).for_each(|(energy, value)| *energy += value.norm_sqr());
        }
        self.profile.copy_within(..fft, fft);
        let mut inside: f32 = self.profile[..self.window].iter().sum();
        let mut most = 0f32;
        let mut total = 0.0;
        for (leaving, entering) in self.profile[..fft].iter().zip(&self.profile[self.window..]) {
            inside += entering - leaving;
            most = if inside > most { inside } else { most };
            total += leaving;
        }
        most / total
    }
}

/// Adds up two periods, with the DC, the fractional offset and the level taken out.
#[inline(always)]
fn add_periods<S: Simd>(simd: S, periods: &[Complex32], dc: Complex32, rough: &Acquisition, sum: &mut [Complex32]) {
    let (first, second) = periods.split_at(sum.len());
    let dc = Cx::splat(simd, dc);
    let back_one_period = Cx::splat(simd, Complex32::cis(-TAU * rough.carrier_offset));
    let turns_per_sample = -rough.carrier_offset / sum.len() as f32;
    let scale = splat(simd, rough.power.sqrt().recip());
    for start in (0..sum.len()).step_by(LANES) {
        let both = (Cx::load(simd, first, start) - dc).plus(Cx::load(simd, second, start) - dc, back_one_period);
        (both * phasor((lane_numbers(simd) + start as f32) * turns_per_sample)).scale(scale).store(sum, start);
    }
}
