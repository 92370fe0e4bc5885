//! Paths whose gains change with every sample.

use std::ops::Range;

use num_complex::Complex32;

use super::delay_line::Ramp;
use super::jakes::Jakes;
use super::legendre::projection;
use super::propagation::{OfdmSymbol, Propagation};
use super::spline::{Basis, Cubic, Spline, tone};
use super::{Channel, Gaussian};
use crate::Result;
use crate::bits::derive_seed;
use crate::ofdm::Layout;

/// One way to delay a signal along moving paths.
pub(super) trait MovingEchoes: Send {
    /// Takes the trajectory of each path of each antenna pair in turn.
    fn set_trajectories(&mut self, trajectories: &[Cubic]);
    /// Moves on to the next piece of input of each transmit antenna.
    fn load(&mut self, sent: &[&[Complex32]]);
    /// Scales a `part` of what was `received` by `noise_scale`, and adds the echoes of an antenna pair.
    fn add(&self, pair: usize, ramp: Ramp, part: Range<usize>, noise_scale: f32, received: &mut [Complex32]);
    /// Writes the `response` of the subcarriers to a gain for each path.
    fn write_response(&mut self, path_gains: &[Complex32], response: &mut [Complex32]);
}

/// A time in an OFDM symbol at which the gains are read, to give the channel state by Gauss's rule.
struct QuadratureNode {
    sample: f64,
    /// The share of that reading in the coefficient of each polynomial.
    shares: Vec<f32>,
}

fn quadrature_nodes(terms: usize, layout: &Layout) -> Vec<QuadratureNode> {
    let carriers = layout.carriers();
    let sample_at = |x: f64| carriers.prefix() as f64 + (x + 1.0) / 2.0 * carriers.fft() as f64 - 0.5;
    projection(terms).into_iter().map(|(x, shares)| QuadratureNode { sample: sample_at(x), shares }).collect()
}

pub(super) struct Moving<E> {
    channel: Channel,
    seed: u64,
    spline: Spline,
    echoes: E,
    window_shares: Option<Vec<f32>>,
    /// Whether the next signal is to meet new trajectories.
    is_restart_due: bool,

    knots_per_sample: f64,
    /// The samples at the present speed, the distance in knots that came before them, and the knots passed.
    time: u64,
    earlier_knots: f64,
    knot: u64,
    /// One for each path of each antenna pair, and room for one coefficient of each.
    trajectories: Vec<Cubic>,
    coefficients: Vec<Complex32>,
    nodes: Vec<QuadratureNode>,
    /// For each polynomial in turn, its coefficient for each trajectory.
    terms: Vec<Complex32>,
}

impl<E: MovingEchoes> Moving<E> {
    pub(super) fn new(channel: &Channel, layout: &Layout, seed: u64, echoes: E) -> Result<Self> {
        let taps = channel.antennas.pairs() * channel.paths().len();
        let spline = random_spline(channel, seed)?;
        let terms = channel.state_shape(layout).terms();
        let mut moving = Self {
            channel: channel.clone(),
            knots_per_sample: channel.doppler * spline.basis.knots_per_cycle,
            seed,
            spline,
            echoes,
            window_shares: channel.window_shares(layout),
            is_restart_due: false,
            time: 0,
            earlier_knots: 0.0,
            knot: 0,
            trajectories: vec![Cubic::default(); taps],
            coefficients: vec![Complex32::ZERO; taps],
            nodes: quadrature_nodes(terms, layout),
            terms: vec![Complex32::ZERO; terms * taps],
        };
        moving.shape_trajectories();
        Ok(moving)
    }

    fn restart(&mut self) -> Result<()> {
        self.seed = derive_seed(self.seed, &[0]);
        self.spline = random_spline(&self.channel, self.seed)?;
        (self.time, self.earlier_knots, self.knot) = (0, 0.0, 0);
        self.shape_trajectories();
        Ok(())
    }

    fn shape_trajectories(&mut self) {
        let antennas = self.channel.antennas;
        let paths = self.channel.paths();
        let (direct, scattered) = self.channel.rice_amplitudes();
        let direct_trajectory = tone(self.channel.direct_doppler / self.spline.basis.knots_per_cycle, self.knot);
        for (power, direct_term) in direct_trajectory.into_iter().enumerate() {
            self.spline.write_coefficients(power, &mut self.coefficients);
            antennas.correlate(&mut self.coefficients);
            let pairs = self.trajectories.chunks_mut(paths.len()).zip(self.coefficients.chunks(paths.len()));
            for (pair, (trajectories, coefficients)) in pairs.enumerate() {
                for ((trajectory, path), coefficient) in trajectories.iter_mut().zip(paths).zip(coefficients) {
                    trajectory[power] = coefficient * scattered * path.power.sqrt();
                }
                trajectories[0][power] += antennas.direct(pair) * direct_term * direct;
            }
        }
        self.echoes.set_trajectories(&self.trajectories);
    }

    /// Adds the paths' gains at a node to the polynomials.
    fn read_node(&mut self, node: usize, x: f32) {
        for (terms, share) in self.terms.chunks_mut(self.trajectories.len()).zip(&self.nodes[node].shares) {
            for (term, [c0, c1, c2, c3]) in terms.iter_mut().zip(&self.trajectories) {
                *term += (((c3 * x + c2) * x + c1) * x + c0) * share;
            }
        }
    }
}

/// The trajectories of all paths between all antennas, each of unit power.
fn random_spline(channel: &Channel, seed: u64) -> Result<Spline> {
    let taps = channel.antennas.pairs() * channel.paths().len();
    match channel.own_generator(seed, Some(Basis::LAGRANGE.knots_per_cycle.recip()))? {
        Some(generator) => Spline::new(Basis::LAGRANGE, generator, taps),
        None => Spline::new(Basis::B_SPLINE, Box::new(Jakes::new(taps, Gaussian::new(seed))), taps),
    }
}

impl<E: MovingEchoes> Propagation for Moving<E> {
    fn start_burst(&mut self) {
        self.is_restart_due = self.channel.restarts_motion && self.time > 0;
    }

    fn set_doppler(&mut self, cycles_per_sample: f64, terms: usize, layout: &Layout) {
        self.earlier_knots += std::mem::take(&mut self.time) as f64 * self.knots_per_sample;
        self.knots_per_sample = cycles_per_sample * self.spline.basis.knots_per_cycle;
        self.nodes = quadrature_nodes(terms, layout);
        self.terms.resize(terms * self.trajectories.len(), Complex32::ZERO);
    }

    fn propagate(&mut self, symbol: OfdmSymbol<'_, '_>) -> Result<()> {
        if std::mem::take(&mut self.is_restart_due) {
            self.restart()?;
        }
        let antennas = self.channel.antennas;
        let length = symbol.sent[0].len();
        self.echoes.load(symbol.sent);
        self.terms.fill(Complex32::ZERO);
        let mut start = 0;
        let mut node = 0;
        while start < length {
            let origin = self.earlier_knots + self.time as f64 * self.knots_per_sample - self.knot as f64;
            let next_knot = ((1.0 - origin) / self.knots_per_sample).ceil() as usize;
            let end = next_knot.clamp(start, length);
            let ramp = Ramp {
                first: (origin + start as f64 * self.knots_per_sample) as f32,
                step: self.knots_per_sample as f32,
            };
            for pair in 0..antennas.pairs() {
                let noise_scale = antennas.noise_scale(pair, symbol.sigma);
                self.echoes.add(pair, ramp, start..end, noise_scale, symbol.received[pair / antennas.tx]);
            }
            while let Some(&QuadratureNode { sample, .. }) = self.nodes.get(node)
                && sample < end as f64
            {
                self.read_node(node, (origin + sample * self.knots_per_sample) as f32);
                node += 1;
            }
            if end < length {
                self.knot += 1;
                self.spline.advance()?;
                self.shape_trajectories();
            }
            start = end;
        }
        self.time += length as u64;
        if let Some(shares) = &self.window_shares {
            self.terms.iter_mut().zip(shares.iter().cycle()).for_each(|(term, share)| *term *= share);
        }
        let planes = symbol.gains.chunks_mut(symbol.gains.len() / (self.nodes.len() * antennas.pairs()));
        for (path_gains, response) in self.terms.chunks(self.channel.paths().len()).zip(planes) {
            self.echoes.write_response(path_gains, response);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::taps::Taps;
    use crate::ofdm::{Carriers, Grouping};

    #[test]
    fn the_taps_stay_smooth_and_keep_their_power_after_ten_billion_samples() {
        let layout = Layout::new(Carriers::new(64, 0).unwrap(), 1, Grouping::Localized).unwrap();
        let channel = Channel::uniform(1).unwrap().with_doppler(1e-3).unwrap();
        let trajectory = |time: u64| {
            let mut moving = Moving::new(&channel, &layout, 1, Taps::new(&channel, &layout)).unwrap();
            (moving.time, moving.knot) = (time, (time as f64 * moving.knots_per_sample).round() as u64);
            let (mut output, mut gains) =
                (vec![Complex32::ZERO; 1 << 16], vec![Complex32::ZERO; 64 * moving.nodes.len()]);
            for received in output.chunks_mut(64) {
                let sent: &[&[Complex32]] = &[&[Complex32::ONE; 64]];
                moving
                    .propagate(OfdmSymbol { sent, received: &mut [received], sigma: 0.0, gains: &mut gains })
                    .unwrap();
            }
            output
        };
        // Time enters only through the place between two knots, so a late start gives the same trajectory.
        let (early, late) = (trajectory(0), trajectory(10_000_000_000));
        assert!(early.iter().zip(&late).all(|(a, b)| (a - b).norm() < 1e-5));
        assert!(late.windows(3).all(|three| (three[0] + three[2] - three[1] * 2.0).norm() < 2e-4));
        // The 65 Doppler cycles hold about 60 independent values of the power, each with a deviation of 1.
        let power = late.iter().map(Complex32::norm_sqr).sum::<f32>() / late.len() as f32;
        assert!((power - 1.0).abs() < 4.0 / 60f32.sqrt(), "{power}");
    }
}
