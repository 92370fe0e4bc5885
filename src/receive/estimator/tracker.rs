//! Tracking the common phase error and the sample clock offset through a frame on a still channel.
//!
//! The phase is a line, from the residual CFO, plus the random walk of phase noise. The timing is a line, whose slope
//! is the clock offset. Both lines are fitted by weighted least squares, and a Kalman smoother gives the walk. Angles
//! are in *turns*, of 2π each.
//!
//! Each line is drawn towards 0 by how far it is expected to stray, so what the known cells leave open stays as it is.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::cells::Rotation;
use super::correlation::SymbolCorrelation;
use super::setup::KnownOscillator;
use super::smoother::{Measurement, smooth_random_walk, wrapped};
use crate::ofdm::FrameLayout;

/// The RMS offset to expect of two clocks, before anything is measured.
pub(super) const CLOCK_SPREAD: f32 = 60e-6;
/// The RMS carrier offset to expect behind a synchronizer, in turns per symbol.
const OFFSET_SPREAD: f64 = 0.1;
/// The variances of the phase noise's step, in squared turns per symbol, among which the likeliest is chosen.
const STEP_VARIANCES: [f32; 4] = [0.0, 1e-5, 1e-4, 1e-3];
/// The RMS of a term about which nothing is known beforehand.
const UNKNOWN: f64 = 3e4;

/// A line over the numbers of the symbols.
#[derive(Clone, Copy, Debug, Default)]
struct Line {
    start: f64,
    slope: f64,
}

impl Line {
    fn at(self, symbol: usize) -> f64 {
        self.start + self.slope * symbol as f64
    }

    fn plus(self, other: Self) -> Self {
        Self { start: self.start + other.start, slope: self.slope + other.slope }
    }

    /// What to add to this line, by least squares on one error for each symbol, given as (weight times error, weight).
    /// The terms of the sum are expected to have the RMS values in `spread`.
    fn correction(self, errors: impl Iterator<Item = (f32, f32)>, spread: Self) -> Self {
        let [mut w, mut wxx] = [spread.start, spread.slope].map(|rms| rms.max(1e-12).powi(-2));
        let mut wx = 0.0;
        let mut wy = -w * self.start;
        let mut wxy = -wxx * self.slope;
        for ((weighted, weight), symbol) in errors.zip(0u32..) {
            let weighted = f64::from(weighted);
            let weight = f64::from(weight);
            let x = f64::from(symbol);
            w += weight;
            wx += weight * x;
            wxx += weight * x * x;
            wy += weighted;
            wxy += weighted * x;
        }
        let slope = (w * wxy - wx * wy) / (w * wxx - wx * wx);
        let start = (wy - slope * wx) / w;
        if start.abs() + slope.abs() < 1e3 { Self { start, slope } } else { Self::default() }
    }
}

/// It keeps the rotations that have been taken out of a frame so far, and finds what is left.
pub(super) struct PhaseTracker {
    symbol_length: f64,
    phase: Line,
    timing: Line,
    /// Each symbol's phase beyond the line.
    walk: Vec<f32>,
    /// The RMS to expect of each term of the two lines, and the variances that the walk's step may have.
    phase_spread: Line,
    timing_spread: Line,
    step_variances: Vec<f32>,
}

impl PhaseTracker {
    /// A simulation tells how far its `oscillator` strays, and has one clock.
    pub(super) fn new(layout: &FrameLayout, oscillator: Option<KnownOscillator>) -> Self {
        let symbol_length = layout.samples(1) as f64;
        let unknown = Self {
            symbol_length,
            phase: Line::default(),
            timing: Line::default(),
            walk: Vec::new(),
            phase_spread: Line { start: UNKNOWN, slope: OFFSET_SPREAD },
            timing_spread: Line { start: UNKNOWN, slope: f64::from(CLOCK_SPREAD) * symbol_length },
            step_variances: STEP_VARIANCES.into(),
        };
        let Some(KnownOscillator { offset, step_variance }) = oscillator else { return unknown };
        // The gains hold the phase of some time in the training.
        let training = layout.payload_start().max(1) as f64;
        let start = (offset * training).hypot((step_variance * training).sqrt());
        Self {
            phase_spread: Line { start, slope: offset },
            timing_spread: Line::default(),
            step_variances: vec![step_variance as f32],
            ..unknown
        }
    }

    /// Starts a frame, with a first guess of the clock.
    pub(super) fn restart(&mut self, clock_ppm: f32) {
        self.phase = Line::default();
        self.timing = Line { start: 0.0, slope: -f64::from(clock_ppm) * 1e-6 * self.symbol_length };
        self.walk.clear();
    }

    /// The carrier offset that has been taken out, in cycles per sample.
    pub(super) fn frequency(&self) -> f32 {
        (self.phase.slope / self.symbol_length) as f32
    }

    pub(super) fn clock_ppm(&self) -> f32 {
        (-self.timing.slope / self.symbol_length * 1e6) as f32
    }

    /// What to take out of the next symbol.
    pub(super) fn predict(&mut self) -> Rotation {
        let symbol = self.walk.len();
        let walk = self.walk.last().copied().unwrap_or(0.0);
        self.walk.push(walk);
        Rotation { phase: self.phase.at(symbol).fract() as f32 + walk, timing: self.timing.at(symbol) as f32 }
    }

    /// What more to take out of each symbol, given how they agree with the channel now.
    pub(super) fn update(&mut self, correlations: &[SymbolCorrelation], noise_power: f32) -> Vec<Rotation> {
        let measure = |(sums, walk): (&SymbolCorrelation, &f32)| Measurement {
            phase: sums.correlation.arg() / TAU + walk,
            weight: 2.0 * TAU * TAU * sums.energy / noise_power,
        };
        let mut measurements: Vec<Measurement> = correlations.iter().zip(&self.walk).map(measure).collect();
        let line = self.fit_phase(correlations, &measurements);
        self.phase = self.phase.plus(line);
        for (symbol, measurement) in measurements.iter_mut().enumerate() {
            measurement.phase -= line.at(symbol) as f32;
        }
        let mut rotations = Vec::with_capacity(correlations.len());
        let smoothed = smooth_random_walk(&measurements, &self.step_variances);
        for (symbol, (walk, smoothed)) in self.walk.iter_mut().zip(smoothed).enumerate() {
            rotations.push(Rotation { phase: wrapped(line.at(symbol) as f32 + smoothed - *walk), timing: 0.0 });
            *walk = smoothed;
        }

        let line = self.fit_timing(correlations, &rotations, noise_power);
        self.timing = self.timing.plus(line);
        for (symbol, ((rotation, sums), walk)) in rotations.iter_mut().zip(correlations).zip(&mut self.walk).enumerate()
        {
            rotation.timing = line.at(symbol) as f32;
            // The phase was measured at the centre of the symbol's energy, and not at f = 0.
            let shift = rotation.timing * sums.centre();
            rotation.phase -= shift;
            *walk -= shift;
        }
        rotations
    }

    /// The peak of the periodogram over at most 16 groups of symbols, and then a step of least squares.
    fn fit_phase(&self, correlations: &[SymbolCorrelation], measurements: &[Measurement]) -> Line {
        let symbols = correlations.len();
        let group = correlations.len().div_ceil(16);
        let group_sum = |(correlations, walk): (&[SymbolCorrelation], &[f32])| {
            let sum: Complex32 = correlations.iter().map(|sums| sums.correlation).sum();
            sum * Complex32::cis(TAU * walk[walk.len() / 2])
        };
        let groups: Vec<Complex32> = correlations.chunks(group).zip(self.walk.chunks(group)).map(group_sum).collect();
        // A steeper slope than half a turn across the longest gap between known cells would be an alias.
        let known = correlations.iter().zip(0..).filter(|(sums, _)| sums.energy > 0.0).map(|(_, symbol)| symbol);
        let longest_gap: Option<u32> = known.clone().zip(known.skip(1)).map(|(one, next)| next - one).max();
        let steepest = longest_gap.map_or(0.0, |gap| 0.5 / f64::from(gap)).min(2.0 * self.phase_spread.slope);
        let steps = (4.0 * symbols as f64 * steepest.min(OFFSET_SPREAD)).min(12.0) as i32;
        let periodogram = (-steps..=steps).map(|step| {
            let slope = step as f32 / (4 * symbols) as f32;
            let phasor = Complex32::cis(-TAU * slope * group as f32);
            (groups.iter().rev().fold(Complex32::ZERO, |sum, group| sum * phasor + group), slope)
        });
        let (sum, slope) =
            periodogram.max_by(|(a, _), (b, _)| a.norm_sqr().total_cmp(&b.norm_sqr())).unwrap_or_default();
        let rough = Line { start: (sum.arg() / TAU - slope * (group - 1) as f32 / 2.0).into(), slope: slope.into() };
        let errors = measurements.iter().enumerate().map(|(symbol, measurement)| {
            (measurement.weight * wrapped(measurement.phase - rough.at(symbol) as f32), measurement.weight)
        });
        rough.plus(self.phase.plus(rough).correction(errors, self.phase_spread))
    }

    /// From the tilt of the phase across each symbol's carriers.
    fn fit_timing(&self, correlations: &[SymbolCorrelation], rotations: &[Rotation], noise_power: f32) -> Line {
        let tilts = correlations.iter().zip(rotations).map(|(sums, rotation)| {
            let centre = sums.centre();
            let moment = sums.correlation_moment - sums.correlation * centre;
            let tilt = (moment * Complex32::cis(-TAU * rotation.phase)).im;
            let spread = (sums.energy_second_moment - sums.energy_moment * centre).max(0.0);
            (2.0 * TAU * tilt / noise_power, 2.0 * TAU * TAU * spread / noise_power)
        });
        self.timing.correction(tilts, self.timing_spread)
    }
}
