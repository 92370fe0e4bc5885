//! What the two ways to find a preamble share.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::buffer::SampleBuffer;
use crate::ofdm::FrameLayout;
use crate::vector::*;

/// Looks for the training at the start of a frame.
pub(super) trait PreambleSearch: Send {
    /// Searches on as far as the samples reach, and gives the number of a sample near the next preamble's start.
    fn next_peak(&mut self, samples: &SampleBuffer) -> Option<u64>;

    /// The starts worth trying for a peak, the likeliest first. It may read the training and one symbol more.
    fn acquire(&mut self, samples: &SampleBuffer, peak: u64) -> Vec<Acquisition>;

    /// Goes on from this sample, and forgets any peak.
    fn restart(&mut self, number: u64);

    /// Says that a frame with this share of signal lasts up to the sample `end`, until the next restart.
    fn expect_data(&mut self, _end: u64, _signal_share: f32) {}

    /// The largest carrier offset that it finds, in subcarrier spacings.
    fn largest_offset(&self) -> f32;

    /// No later peak lies before this.
    fn earliest(&self) -> u64;

    /// How far a peak may lie from its preamble's start.
    fn tolerance(&self) -> u64;

    /// The samples that one step of the search reads.
    fn reach(&self) -> usize;
}

/// Where a frame may start, and how its samples are to be corrected.
#[derive(Clone, Debug)]
pub(super) struct Acquisition {
    /// The number of the frame's first sample, such that the echoes fall inside the prefix.
    pub(super) start: u64,
    /// In subcarrier spacings.
    pub(super) carrier_offset: f32,
    /// On each antenna.
    pub(super) dc: Vec<Complex32>,
    /// The mean power of a sample.
    pub(super) power: f32,
    /// The share of that power which is signal.
    pub(super) signal_share: f32,
    /// The share of that power which the training explains. Data that pass for a preamble have little.
    pub(super) training_share: f32,
}

impl Acquisition {
    pub(super) fn snr_db(&self) -> f32 {
        let share = self.signal_share.clamp(1e-6, 1.0 - 1e-6);
        10.0 * (share / (1.0 - share)).log10()
    }
}

/// How samples agree with those one FFT length later. Its angle is the fraction of the carrier offset.
///
/// # References
///
/// Moose, "A Technique for Orthogonal Frequency Division Multiplexing Frequency Offset Correction".
#[derive(Clone, Copy, Default)]
pub(super) struct Repetition {
    pub(super) correlation: Complex32,
    energy: f32,
    count: usize,
}

impl Repetition {
    /// That of a preamble which repeats, and starts about half a prefix before the sample `start`.
    pub(super) fn of_preamble(layout: &FrameLayout, samples: &SampleBuffer, dc: &[Complex32], start: u64) -> Self {
        let mut repetition = Self::default();
        let length = 2 * layout.fft() + layout.prefix() + layout.prefix() / 2;
        for (samples, &dc) in samples.get(start..start + length as u64).zip(dc) {
            repetition.add(samples, &samples[layout.fft()..], dc);
        }
        repetition
    }

    pub(super) fn add(&mut self, early: &[Complex32], late: &[Complex32], dc: Complex32) {
        let count = early.len().min(late.len());
        let early = &early[..count];
        let late = &late[..count];
        dispatch!(level(), simd => {
            let mut correlation = Cx::zero(simd);
            let mut energy = splat(simd, 0.0);
            for start in (0..count).step_by(LANES) {
                let dc = Cx::splat(simd, dc).scale(lanes_before(simd, count - start));
                let early = Cx::load(simd, early, start) - dc;
                let late = Cx::load(simd, late, start) - dc;
                correlation = correlation.plus(early.conj(), late);
                energy += early.norm_sqr() + late.norm_sqr();
            }
            self.correlation += correlation.sum();
            self.energy += energy.reduce_sum() / 2.0;
        });
        self.count += count;
    }

    /// The carrier offset that agrees with this, and lies nearest to `rough`.
    pub(super) fn carrier_offset_near(&self, rough: f32) -> f32 {
        let change = self.correlation.arg() / TAU - rough;
        rough + change - change.round()
    }

    /// The share of the energy that repeats.
    pub(super) fn coherence(&self) -> f32 {
        self.correlation.norm() / self.energy.max(1e-35)
    }

    pub(super) fn acquisition(&self, start: u64, rough_offset: f32, dc: &[Complex32]) -> Acquisition {
        let signal_share = self.coherence();
        Acquisition {
            start,
            carrier_offset: self.carrier_offset_near(rough_offset),
            dc: dc.to_vec(),
            power: (self.energy / self.count as f32).max(1e-35),
            signal_share,
            training_share: signal_share,
        }
    }
}

/// The *delay window*, over which a preamble's multipath energy is summed: the delays of a prefix, or more where a
/// narrow band blurs every echo.
pub(super) fn delay_window(layout: &FrameLayout) -> usize {
    let blur = layout.fft() / layout.bandwidth();
    layout.prefix().max(2 * blur).min(layout.fft() / 4).max(2) + 1
}

/// The start of the `width` delays of `profile` that hold the most energy. The weights fall by `taper` from the
/// middle to the edges, which centres echoes that are shorter than the window.
pub(super) fn strongest_window(profile: &[f32], width: usize, taper: f32) -> usize {
    let half = (width - 1) as f64 / 2.0;
    let bend = f64::from(taper) / (half * half).max(0.25);
    // The window's energy, and its first two moments around the window's middle.
    let mut sum = 0.0;
    let mut moment = 0.0;
    let mut second_moment = 0.0;
    let mut best = 0;
    let mut best_score = f64::NEG_INFINITY;
    for (last, &entering) in profile.iter().enumerate() {
        let leaving = last.checked_sub(width).map_or(0.0, |first| f64::from(profile[first]));
        let entering = f64::from(entering);
        second_moment += sum - 2.0 * moment + entering * half * half - leaving * (half + 1.0) * (half + 1.0);
        moment += entering * half + leaving * (half + 1.0) - sum;
        sum += entering - leaving;
        let score = sum - bend * second_moment;
        if last + 1 >= width && score >= best_score {
            best = last + 1 - width;
            best_score = score;
        }
    }
    best
}
