//! Expectation propagation between the antennas' linear model and each antenna's subblocks.
//!
//! A lane is a subblock. Precisions are kept times σ², so that all stays finite without noise.

use num_complex::Complex32;

use super::lanes::{Gram, Solver, one_tap};
use super::{Algorithm, Method};
use crate::Result;
use crate::channel::Observation;
use crate::scheme::{Mask, Scheme, members};
use crate::vector::*;

const ROUNDS: i32 = 6;
/// How far each round moves towards its new prior.
const DAMPING: f32 = 0.3;
/// In round i, no symbol's variance is under this over M·2ⁱ.
const FIRST_VARIANCE: f32 = 0.4;

pub(super) struct ExpectationPropagation {
    points: Vec<Complex32>,
    masks: Vec<Mask>,
    energy: f32,
    active_energy: f32,
    /// One of each for every subcarrier of a subblock.
    grams: Vec<Gram>,
    solvers: Vec<Solver>,
    beliefs: Vec<Belief>,
    metrics: Vec<Lanes>,
}

/// What one antenna's subcarrier holds if it is active, and how likely that is.
#[derive(Clone, Copy, Default)]
struct Belief {
    log_likelihood: Lanes,
    mean: ComplexLanes,
    energy: Lanes,
    activity: Lanes,
}

impl ExpectationPropagation {
    pub(super) fn new(scheme: &Scheme, tx: usize, rx: usize) -> Result<Self> {
        let Some((index, masks)) = scheme.as_plain_index().and_then(|index| Some((index, index.patterns.listed()?)))
        else {
            return Err(Method::ExpectationPropagation
                .refusal("it serves \"ofdm\", and \"im\" with up to 4,096 patterns; use \"mmse\""));
        };
        let n = scheme.subcarriers();
        let points = index.constellation.points().to_vec();
        Ok(Self {
            metrics: Lanes::zeros(points.len().max(masks.len())),
            points,
            masks: masks.to_vec(),
            energy: scheme.mean_energy(),
            active_energy: index.constellation.energy() as f32,
            grams: vec![Gram::new(tx, rx); n],
            solvers: vec![Solver::new(tx); n],
            beliefs: vec![Belief::default(); n],
        })
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, seen: Observation<'_>, received: &mut [Complex32], gains: &mut [Complex32]) {
        let n = self.grams.len();
        let tx = self.solvers[0].lambda.len();
        let subcarriers = received.len() / tx;
        for first in (0..subcarriers).step_by(n * LANES) {
            let mut noise = splat(simd, Method::Mmse.regulariser(seen.noise_power(), 1.0));
            for (i, gram) in self.grams.iter_mut().enumerate() {
                gram.read(simd, seen, first + i, n);
                noise = noise.max(gram.floor.get(simd) * self.energy);
            }
            for solver in &mut self.solvers {
                solver.gamma.fill(ComplexLanes::default());
                for lambda in &mut solver.lambda {
                    lambda.set(noise / self.energy);
                }
            }
            for round in 0..=ROUNDS {
                for (solver, gram) in self.solvers.iter_mut().zip(&self.grams) {
                    solver.solve(simd, gram);
                }
                if round == ROUNDS {
                    break;
                }
                let least_variance = FIRST_VARIANCE * self.active_energy / self.points.len() as f32 / 2f32.powi(round);
                for t in 0..tx {
                    self.weigh_points(simd, t, noise);
                    self.weigh_patterns(simd);
                    self.update_priors(simd, t, noise, least_variance);
                }
            }
            for (t, i) in (0..tx).flat_map(|t| (0..n).map(move |i| (t, i))) {
                let (value, gain) = one_tap(self.solvers[i].cavity(simd, t));
                let re = value.re.to_array();
                let im = value.im.to_array();
                let gain = gain.re.to_array();
                for (lane, place) in (first + i..subcarriers).step_by(n).take(LANES).enumerate() {
                    received[t * subcarriers + place] = Complex32::new(re[lane], im[lane]);
                    gains[t * subcarriers + place] = gain[lane].into();
                }
            }
        }
    }

    #[inline(always)]
    fn weigh_points<S: Simd>(&mut self, simd: S, t: usize, noise: f32x16<S>) {
        let precision = splat(simd, 1.0) / noise;
        for (solver, belief) in self.solvers.iter().zip(&mut self.beliefs) {
            let (matched, power) = solver.cavity(simd, t);
            let metrics = &mut self.metrics[..self.points.len()];
            for (metric, point) in metrics.iter_mut().zip(&self.points) {
                let along = matched.re.mul_add(2.0 * point.re, matched.im * (2.0 * point.im));
                metric.set(power.mul_add(-point.norm_sqr(), along) * precision);
            }
            belief.log_likelihood.set(normalise(simd, metrics));
            let mut mean = Cx::zero(simd);
            let mut energy = splat(simd, 0.0);
            for (chance, &point) in metrics.iter().zip(&self.points) {
                mean = mean + Cx::splat(simd, point).scale(chance.get(simd));
                energy = chance.get(simd).mul_add(point.norm_sqr(), energy);
            }
            belief.mean.set(mean);
            belief.energy.set(energy);
            belief.activity = Lanes::default();
        }
    }

    #[inline(always)]
    fn weigh_patterns<S: Simd>(&mut self, simd: S) {
        let metrics = &mut self.metrics[..self.masks.len()];
        for (metric, &mask) in metrics.iter_mut().zip(&self.masks) {
            let mut sum = splat(simd, 0.0);
            for i in members(mask) {
                sum += self.beliefs[i].log_likelihood.get(simd);
            }
            metric.set(sum);
        }
        normalise(simd, metrics);
        for (chance, &mask) in metrics.iter().zip(&self.masks) {
            for i in members(mask) {
                let activity = &mut self.beliefs[i].activity;
                activity.set(activity.get(simd) + chance.get(simd));
            }
        }
    }

    #[inline(always)]
    fn update_priors<S: Simd>(&mut self, simd: S, t: usize, noise: f32x16<S>, least_variance: f32) {
        for (solver, belief) in self.solvers.iter_mut().zip(&self.beliefs) {
            let (matched, power) = solver.cavity(simd, t);
            let activity = belief.activity.get(simd);
            let mean = belief.mean.get(simd).scale(activity);
            let precision = noise / belief.energy.get(simd).mul_sub(activity, mean.norm_sqr()).max(least_variance);
            let step = precision.simd_gt(power).select(splat(simd, DAMPING), splat(simd, 0.0));
            let lambda = solver.lambda[t].get(simd);
            let gamma = solver.gamma[t].get(simd);
            solver.lambda[t].set((precision - power - lambda).mul_add(step, lambda));
            solver.gamma[t].set(gamma + (mean.scale(precision) - matched - gamma).scale(step));
        }
    }
}

impl Algorithm for ExpectationPropagation {
    fn equalize(&mut self, seen: Observation<'_>, received: &mut [Complex32], gains: &mut [Complex32]) -> Result<f32> {
        dispatch!(level(), simd => self.run(simd, seen, received, gains));
        Ok(seen.noise_power())
    }
}
