//! Paths as the taps of a filter, which serves any stream.
//!
//! A path between samples is a windowed sinc. Its response is that of the delay to within 0.03 dB and 0.1°
//! up to ±0.42 cycles per sample, and falls off towards the edge of the band.

use std::ops::Range;

use num_complex::Complex32;

use super::Channel;
use super::delay_line::{DelayLine, Ramp};
use super::moving::MovingEchoes;
use super::multipath::StaticEchoes;
use super::path::Path;
use super::propagation::OfdmSymbol;
use super::sinc::windowed_sinc;
use super::spline::Cubic;
use crate::ofdm::{Layout, Transform};
use crate::vector::*;

/// A path between samples is spread over this many taps on each side.
const REACH: usize = 12;
const WINDOW_TAPER: f64 = 5.6;
/// The samples by which every path comes later if any lies between samples, so that the filter is causal.
pub(crate) const INTERPOLATOR_DELAY: usize = REACH - 1;

/// The taps that one path falls on.
struct Footprint {
    first_tap: usize,
    weights: Vec<f32>,
}

impl Footprint {
    fn new(path: Path, added_delay: usize) -> Self {
        if !path.is_between_samples() {
            return Self { first_tap: path.lag() + added_delay, weights: vec![1.0] };
        }
        let centre = added_delay as f64 + f64::from(path.delay.fract());
        let weight = |tap: usize| windowed_sinc(tap as f64 - centre, REACH, WINDOW_TAPER);
        Self { first_tap: path.delay as usize, weights: (0..2 * REACH).map(weight).collect() }
    }
}

/// From the gains of the paths to taps, and from there to the gains of a layout's subcarriers.
struct TapFilter {
    footprints: Vec<Footprint>,
    taps: Vec<Complex32>,
    layout: Layout,
    transform: Transform,
    impulse: Vec<Complex32>,
    spectrum: Vec<Complex32>,
}

impl TapFilter {
    fn new(channel: &Channel, layout: &Layout) -> Self {
        let added_delay = if channel.has_paths_between_samples() { INTERPOLATOR_DELAY } else { 0 };
        let footprints: Vec<Footprint> =
            channel.paths().iter().map(|&path| Footprint::new(path, added_delay)).collect();
        let length = footprints.iter().map(|path| path.first_tap + path.weights.len()).max().unwrap_or(1);
        let fft = layout.carriers().fft();
        Self {
            footprints,
            taps: vec![Complex32::ZERO; length],
            layout: layout.clone(),
            transform: Transform::forward(fft),
            impulse: vec![Complex32::ZERO; fft],
            spectrum: vec![Complex32::ZERO; fft],
        }
    }

    fn spread(&mut self, path_gains: impl Iterator<Item = Complex32>) {
        self.taps.fill(Complex32::ZERO);
        for (path, gain) in self.footprints.iter().zip(path_gains) {
            self.taps[path.first_tap..].iter_mut().zip(&path.weights).for_each(|(tap, weight)| *tap += gain * weight);
        }
    }

    fn write_response(&mut self, path_gains: &[Complex32], response: &mut [Complex32]) {
        self.spread(path_gains.iter().copied());
        // A filter longer than the transform wraps around.
        let fft = self.impulse.len();
        self.impulse[..self.taps.len().min(fft)].fill(Complex32::ZERO);
        for lap in self.taps.chunks(fft) {
            self.impulse.iter_mut().zip(lap).for_each(|(sum, tap)| *sum += tap);
        }
        self.transform.run(&self.impulse, &mut self.spectrum);
        response.iter_mut().zip(self.layout.bins()).for_each(|(gain, &bin)| *gain = self.spectrum[bin]);
    }
}

/// A tapped delay line between each pair of antennas. A tap is a gain if it stands still, and else a trajectory.
pub(super) struct Taps<T> {
    filter: TapFilter,
    /// Those of each antenna pair in turn.
    taps: Vec<T>,
    /// One for each transmit antenna.
    lines: Vec<DelayLine>,
}

impl<T: Clone + Default> Taps<T> {
    pub(super) fn new(channel: &Channel, layout: &Layout) -> Self {
        let filter = TapFilter::new(channel, layout);
        let length = filter.taps.len();
        Self {
            filter,
            taps: vec![T::default(); channel.antennas.pairs() * length],
            lines: vec![DelayLine::new(length, layout.samples()); channel.antennas.tx],
        }
    }
}

impl Taps<Complex32> {
    #[inline(always)]
    fn convolve<S: Simd>(&mut self, simd: S, symbol: &mut OfdmSymbol<'_, '_>) {
        for (line, sent) in self.lines.iter_mut().zip(symbol.sent) {
            line.load(simd, sent);
        }
        let tx = self.lines.len();
        for (pair, taps) in self.taps.chunks_exact(self.filter.taps.len()).enumerate() {
            let noise_scale = if pair % tx == 0 { symbol.sigma } else { 1.0 };
            self.lines[pair % tx].add_echoes(simd, taps, noise_scale, symbol.received[pair / tx]);
        }
    }
}

impl StaticEchoes for Taps<Complex32> {
    fn set_gains(&mut self, pair: usize, path_gains: &[Complex32], response: &mut [Complex32]) {
        self.filter.write_response(path_gains, response);
        let length = self.filter.taps.len();
        self.taps[pair * length..][..length].copy_from_slice(&self.filter.taps);
    }

    fn add(&mut self, symbol: &mut OfdmSymbol<'_, '_>) {
        dispatch!(level(), simd => self.convolve(simd, symbol));
    }
}

impl MovingEchoes for Taps<Cubic> {
    fn set_trajectories(&mut self, trajectories: &[Cubic]) {
        let paths = self.filter.footprints.len();
        let length = self.filter.taps.len();
        for (trajectories, cubics) in trajectories.chunks(paths).zip(self.taps.chunks_mut(length)) {
            for power in 0..4 {
                self.filter.spread(trajectories.iter().map(|trajectory| trajectory[power]));
                cubics.iter_mut().zip(&self.filter.taps).for_each(|(cubic, &tap)| cubic[power] = tap);
            }
        }
    }

    fn load(&mut self, sent: &[&[Complex32]]) {
        for (line, sent) in self.lines.iter_mut().zip(sent) {
            dispatch!(level(), simd => line.load(simd, sent));
        }
    }

    fn add(&self, pair: usize, ramp: Ramp, part: Range<usize>, noise_scale: f32, received: &mut [Complex32]) {
        let length = self.filter.taps.len();
        let line = &self.lines[pair % self.lines.len()];
        let cubics = &self.taps[pair * length..][..length];
        dispatch!(level(), simd => line.add_moving_echoes(simd, cubics, ramp, part, noise_scale, received));
    }

    fn write_response(&mut self, path_gains: &[Complex32], response: &mut [Complex32]) {
        self.filter.write_response(path_gains, response);
    }
}
