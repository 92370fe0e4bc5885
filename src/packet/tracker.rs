//! Following the common phase and the sample clock through a packet on a still channel.
//!
//! The phase is a line plus a slow wander. The timing is a line, whose slope is the clock's offset.

use std::f32::consts::TAU;

use num_complex::Complex32;

/// What is expected of the two clocks, before anything is measured.
pub(super) const CLOCK_SPREAD: f32 = 60e-6;
/// The squared steps of phase, in turns per row, among which the likeliest is chosen.
const WANDERS: [f32; 4] = [0.0, 1e-5, 1e-4, 1e-3];

/// How a row compares with what it should hold: with m expected and y seen on the frequency f, the sums
/// of conj(m)·y times (1, f), and of |m|² times (1, f, f²).
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Match {
    pub(super) products: [Complex32; 2],
    pub(super) weights: [f32; 3],
}

/// A phase in turns, and a timing in samples: the row holds e^(2πj·(phase + timing·f)) too much.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Twist {
    pub(super) phase: f32,
    pub(super) timing: f32,
}

#[derive(Default)]
pub(super) struct Tracker {
    /// The (start, slope) of both lines.
    phase: (f64, f64),
    timing: (f32, f32),
    wander: Vec<f32>,
    /// For each row: its measured phase, and the weight of that.
    measured: Vec<(f32, f32)>,
    /// For each row: the filter's (phase, variance).
    filtered: Vec<(f32, f32)>,
}

fn wrapped(turns: f32) -> f32 {
    // Adding this leaves the nearest integer, without a call to the library.
    const ROUNDER: f32 = (3u32 << 22) as f32;
    turns - ((turns + ROUNDER) - ROUNDER)
}

impl Tracker {
    pub(super) fn restart(&mut self) {
        (self.phase, self.timing) = Default::default();
        self.wander.clear();
    }

    /// Sets the timing's slope, where it is not tracked.
    pub(super) fn assume_slip(&mut self, samples_per_row: f32) {
        self.timing.1 = samples_per_row;
    }

    /// The (turns, samples) per row that have been taken out.
    pub(super) fn slopes(&self) -> (f32, f32) {
        (self.phase.1 as f32, self.timing.1)
    }

    /// What to take out of the next row.
    pub(super) fn predict(&mut self) -> Twist {
        let (row, wander) = (self.wander.len(), self.wander.last().copied().unwrap_or(0.0));
        self.wander.push(wander);
        Twist {
            phase: (self.phase.0 + self.phase.1 * row as f64).fract() as f32 + wander,
            timing: self.timing.0 + self.timing.1 * row as f32,
        }
    }

    /// Writes what more to take out of each row, given how the rows compare now.
    pub(super) fn update(&mut self, matches: &[Match], noise: f32, symbol: usize, twists: &mut Vec<Twist>) {
        self.measured.clear();
        let angles = matches
            .iter()
            .zip(&self.wander)
            .map(|(row, wander)| (row.products[0].arg() / TAU + wander, 2.0 * TAU * TAU * row.weights[0] / noise));
        self.measured.extend(angles);
        let line = self.fit_line(matches);
        self.measured.iter_mut().zip(0u32..).for_each(|((angle, _), row)| *angle -= line.0 + line.1 * row as f32);
        self.smooth();
        twists.clear();
        for (row, (wander, &(smoothed, _))) in self.wander.iter_mut().zip(&self.filtered).enumerate() {
            twists.push(Twist { phase: wrapped(line.0 + line.1 * row as f32 + smoothed - *wander), timing: 0.0 });
            *wander = smoothed;
        }
        self.phase = (self.phase.0 + f64::from(line.0), self.phase.1 + f64::from(line.1));

        let (start, slope) = self.fit_timing(matches, twists, noise, symbol);
        self.timing = (self.timing.0 + start, self.timing.1 + slope);
        for (number, ((twist, row), wander)) in twists.iter_mut().zip(matches).zip(&mut self.wander).enumerate() {
            twist.timing = start + slope * number as f32;
            // The phase was measured at the centre of the row's weights, and not at f = 0.
            let lean = twist.timing * row.weights[1] / row.weights[0].max(1e-20);
            twist.phase -= lean;
            *wander -= lean;
        }
    }

    /// The peak of the periodogram over at most 16 groups of rows, and then a step of least squares.
    fn fit_line(&self, matches: &[Match]) -> (f32, f32) {
        let (rows, size) = (matches.len(), matches.len().div_ceil(16));
        let mut groups = [Complex32::ZERO; 16];
        for (sum, (rows, wander)) in groups.iter_mut().zip(matches.chunks(size).zip(self.wander.chunks(size))) {
            *sum = rows.iter().map(|row| row.products[0]).sum::<Complex32>()
                * Complex32::cis(TAU * wander[wander.len() / 2]);
        }
        let steps = (0.4 * rows as f32).min(12.0) as i32;
        let candidate = |step: i32| {
            let slope = step as f32 / (4 * rows) as f32;
            let turn = Complex32::cis(-TAU * slope * size as f32);
            (groups[..rows.div_ceil(size)].iter().rev().fold(Complex32::ZERO, |sum, group| sum * turn + group), slope)
        };
        let best = (-steps..=steps)
            .map(candidate)
            .max_by(|a, b| a.0.norm_sqr().total_cmp(&b.0.norm_sqr()))
            .unwrap_or_default();
        let line = (best.0.arg() / TAU - best.1 * (size - 1) as f32 / 2.0, best.1);
        let points = self
            .measured
            .iter()
            .zip(0u32..)
            .map(|(&(angle, weight), row)| (weight * wrapped(angle - line.0 - line.1 * row as f32), weight));
        let step = fit(points, (0.0, 0.0));
        (line.0 + step.0, line.1 + step.1)
    }

    /// A Kalman smoother for a random walk, with the step that explains the measurements best.
    fn smooth(&mut self) {
        let cost = |wander: f32| {
            let (mut state, mut sum, mut product) = ((0.0, wander), 0.0, 1.0f32);
            for &measured in &self.measured {
                let (next, surprise, growth) = filter(state, measured, wander);
                (state, sum, product) = (next, sum + surprise, product * growth);
                if product > 1e20 {
                    (sum, product) = (sum + product.ln(), 1.0);
                }
            }
            sum + product.ln()
        };
        let wander = WANDERS
            .into_iter()
            .map(|wander| (cost(wander), wander))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(0.0, |best| best.1);
        self.filtered.clear();
        self.filtered.extend(self.measured.iter().scan((0.0, wander), |state, &measured| {
            *state = filter(*state, measured, wander).0;
            Some(*state)
        }));
        for row in (1..self.filtered.len()).rev().filter(|_| wander > 0.0) {
            let (later, (phase, variance)) = (self.filtered[row].0, self.filtered[row - 1]);
            self.filtered[row - 1].0 = phase + (later - phase) * variance / (variance + wander);
        }
    }

    fn fit_timing(&self, matches: &[Match], twists: &[Twist], noise: f32, symbol: usize) -> (f32, f32) {
        let points = matches.iter().zip(twists).map(|(row, twist)| {
            let ([w0, w1, w2], centre) = (row.weights, row.weights[1] / row.weights[0].max(1e-20));
            let tilt = ((row.products[1] - row.products[0] * centre) * Complex32::cis(-TAU * twist.phase)).im;
            (2.0 * TAU * tilt / noise, if w0 > 0.0 { 2.0 * TAU * TAU * (w2 - w1 * centre) / noise } else { 0.0 })
        });
        fit(points, ((CLOCK_SPREAD * symbol as f32).powi(-2), -self.timing.1))
    }
}

/// One step of the filter. It also gives the squared surprise, and the growth of the expected spread.
fn filter((phase, variance): (f32, f32), (angle, weight): (f32, f32), wander: f32) -> ((f32, f32), f32, f32) {
    let (before, miss) = (variance + wander, wrapped(angle - phase));
    let growth = 1.0 + before * weight;
    let shrunk = weight / growth;
    ((phase + before * shrunk * miss, before / growth), miss * miss * shrunk, growth)
}

/// The (start, slope) of a line through rows given as (weight times value, weight), with a prior on the
/// slope of a (weight, value).
fn fit(points: impl Iterator<Item = (f32, f32)>, prior: (f32, f32)) -> (f32, f32) {
    let (mut w, mut wx, mut wxx, mut wy, mut wxy) =
        (1e-9, 0.0, f64::from(prior.0) + 1e-9, 0.0, f64::from(prior.0 * prior.1));
    for ((weighted, weight), row) in points.zip(0u32..) {
        let (weighted, weight, x) = (f64::from(weighted), f64::from(weight), f64::from(row));
        (w, wx, wxx, wy, wxy) = (w + weight, wx + weight * x, wxx + weight * x * x, wy + weighted, wxy + weighted * x);
    }
    let slope = (w * wxy - wx * wy) / (w * wxx - wx * wx);
    let line = (((wy - slope * wx) / w) as f32, slope as f32);
    if line.0.abs() + line.1.abs() < 1e3 { line } else { (0.0, 0.0) }
}
