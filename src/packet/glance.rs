//! The shortcut for strong packets on a still channel with one antenna.
//!
//! Each carrier's gain comes from the preamble alone, and each row's phase from its own pilots. That costs
//! about 2 dB, but saves most of the time. A packet whose check then fails is read again with full care.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::acquire::Lock;
use super::tracker::{CLOCK_SPREAD, Twist};
use super::window::Window;
use crate::framing::{Format, PREAMBLE_ROWS};
use crate::vector::*;

/// Some of the positions, in the order in which they are read.
struct Selection {
    positions: Vec<usize>,
    bins: Vec<usize>,
    frequencies: Vec<Row>,
    gains: Vec<ComplexRow>,
}

impl Selection {
    fn new(format: &Format, positions: Vec<usize>) -> Self {
        let (mut frequencies, fft) =
            (Row::zeros(positions.len().div_ceil(LANES)), format.layout.carriers().fft() as f32);
        positions
            .iter()
            .enumerate()
            .for_each(|(at, &position)| frequencies[at / LANES].0[at % LANES] = format.carriers[position] as f32 / fft);
        let bins = positions.iter().map(|&position| format.bins[position]).collect();
        Self { positions, bins, gains: ComplexRow::zeros(frequencies.len()), frequencies }
    }

    fn set_gains(&mut self, gain: impl Fn(usize) -> Complex32) {
        self.positions
            .iter()
            .enumerate()
            .for_each(|(at, &position)| ComplexRow::put(&mut self.gains, at, gain(position)));
    }

    /// Writes the gains, as they are in a row with this timing and turn.
    #[inline(always)]
    fn write_gains<S: Simd>(&self, simd: S, timing: f32, turn: Complex32, gains: &mut [Complex32]) {
        for (part, (gain, frequency)) in self.gains.iter().zip(&self.frequencies).enumerate() {
            (gain.get(simd) * phasor(frequency.get(simd) * timing) * Cx::splat(simd, turn)).store(gains, part * LANES);
        }
    }
}

pub(super) struct Glance {
    window: Window,
    pilots: Selection,
    header: Selection,
    payload: Selection,
    /// What turns each row of the preamble into the gains.
    inverse_training: [Vec<Complex32>; PREAMBLE_ROWS],
    estimates: [Vec<Complex32>; PREAMBLE_ROWS],
    seen_pilots: Vec<ComplexRow>,
    seen_header: (Vec<Complex32>, Vec<Complex32>),
    pub(super) noise: f32,
    pub(super) snr: f32,
    /// The timing's change per row, and the weight of all that has gone into it.
    pub(super) slip: f32,
    certainty: f32,
}

impl Glance {
    pub(super) fn new(format: &Format) -> Self {
        let pilots = Selection::new(format, format.pilots(PREAMBLE_ROWS, 0).map(|(position, _)| position).collect());
        let inverse_training: [Vec<Complex32>; PREAMBLE_ROWS] = std::array::from_fn(|row| {
            let mut values = format.training.clone();
            format.write_known(row, 0, &mut values);
            values.iter().map(Complex32::inv).collect()
        });
        Self {
            window: Window::new(format),
            seen_pilots: pilots.gains.clone(),
            pilots,
            header: Selection::new(format, format.header_slots.clone()),
            payload: Selection::new(format, format.slots.clone()),
            estimates: inverse_training.clone(),
            inverse_training,
            seen_header: Default::default(),
            noise: 1.0,
            snr: 0.0,
            slip: 0.0,
            certainty: 1.0,
        }
    }

    /// Reads the preamble, and gives the (values, gains) of the header.
    pub(super) fn start(
        &mut self,
        format: &Format,
        samples: &[Complex32],
        lock: &Lock,
    ) -> (&[Complex32], &[Complex32]) {
        self.window.tune(lock);
        for (row, (estimates, inverse)) in self.estimates.iter_mut().zip(&self.inverse_training).enumerate() {
            let (spectrum, twist) = self.window.read(samples, lock, lock.dc[0], row, Twist::default());
            let back = Complex32::cis(-TAU * twist.phase);
            estimates
                .iter_mut()
                .zip(&format.bins)
                .zip(inverse)
                .for_each(|((estimate, &bin), inverse)| *estimate = spectrum[bin] * inverse * back);
        }
        let ([first, second], count) = (&self.estimates, format.bins.len() as f32);
        let power = |sign: f32| {
            first.iter().zip(second).map(|(a, b)| (a + b * sign).norm_sqr()).sum::<f32>() * format.energy
                / count
                / count
        };
        self.noise = (power(-1.0) / 2.0).max(1e-6);
        self.snr = power(1.0) / 4.0 * count / format.layout.carriers().fft() as f32 / self.noise;
        let gain = |position: usize| (first[position] + second[position]) / 2.0;
        self.pilots.set_gains(gain);
        self.header.set_gains(gain);
        self.payload.set_gains(|position| gain(position) * format.payload_gain());
        (self.slip, self.certainty) = (0.0, (CLOCK_SPREAD * format.samples(1) as f32).powi(-2));

        let (mut received, mut gains) = std::mem::take(&mut self.seen_header);
        self.read(format, (samples, lock), PREAMBLE_ROWS..format.header_end(), (&mut received, &mut gains));
        self.seen_header = (received, gains);
        (&self.seen_header.0, &self.seen_header.1)
    }

    /// Replaces `seen` by the (values, gains) of the payload of a packet of `rows`.
    pub(super) fn read_payload(
        &mut self,
        format: &Format,
        samples: &[Complex32],
        lock: &Lock,
        rows: usize,
        seen: (&mut Vec<Complex32>, &mut Vec<Complex32>),
    ) {
        self.read(format, (samples, lock), format.payload_row()..rows, seen);
    }

    fn read(
        &mut self,
        format: &Format,
        (samples, lock): (&[Complex32], &Lock),
        rows: std::ops::Range<usize>,
        seen: (&mut Vec<Complex32>, &mut Vec<Complex32>),
    ) {
        let selection = if rows.start == PREAMBLE_ROWS { &self.header } else { &self.payload };
        let width = selection.bins.len();
        seen.0.resize(rows.len() * width, Complex32::ZERO);
        seen.1.resize(rows.len() * width, Complex32::ZERO);
        for ((row, received), gains) in rows.zip(seen.0.chunks_exact_mut(width)).zip(seen.1.chunks_exact_mut(width)) {
            let (spectrum, twist) =
                self.window.read(samples, lock, lock.dc[0], row, Twist { phase: 0.0, timing: self.slip * row as f32 });
            received.iter_mut().zip(&selection.bins).for_each(|(value, &bin)| *value = spectrum[bin]);
            for (at, (&bin, (_, value))) in self.pilots.bins.iter().zip(format.pilots(row, 0)).enumerate() {
                ComplexRow::put(&mut self.seen_pilots, at, spectrum[bin] * value.conj());
            }
            let (tilt, weight) = dispatch!(level(), simd => {
                let (turn, tilt, weight) = compare(simd, &self.pilots, &self.seen_pilots, twist.timing);
                selection.write_gains(simd, twist.timing, turn, gains);
                (tilt, weight)
            });
            // The error in the pilots' gains is the same in every row, so the first rows say little.
            let lever = row as f32 * (row as f32 / 32.0).min(1.0) / self.noise;
            self.certainty += lever * row as f32 * TAU * TAU * weight;
            self.slip += lever * TAU * tilt / self.certainty;
        }
    }
}

/// The turn that the pilots share, their tilt across the band, and the weight of that.
#[inline(always)]
fn compare<S: Simd>(simd: S, pilots: &Selection, seen: &[ComplexRow], timing: f32) -> (Complex32, f32, f32) {
    let (mut sum, mut moment, mut spread) = (Cx::zero(simd), Cx::zero(simd), splat(simd, 0.0));
    for ((gain, frequency), seen) in pilots.gains.iter().zip(&pilots.frequencies).zip(seen) {
        let (gain, frequency) = (gain.get(simd), frequency.get(simd));
        let product = (gain * phasor(frequency * timing)).conj() * seen.get(simd);
        (sum, moment) = (sum + product, moment + product.scale(frequency));
        spread = (product.norm_sqr().sqrt() * frequency).mul_add(frequency, spread);
    }
    let (sum, moment) = (sum.sum(), moment.sum());
    let size = sum.norm_sqr().sqrt().max(1e-15);
    let along = moment * sum.conj() / size;
    (sum / size, along.im, (spread.reduce_sum() - along.re * along.re / size).max(0.0))
}
