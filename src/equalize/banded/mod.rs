//! MMSE on a moving channel, at a cost that grows with the subcarriers and not with their cube.
//!
//! Each subcarrier has the MMSE filter of a short window around it, which also gives its bias and variance. What leaks
//! in from beyond the window falls only with the distance, and would leave an error floor. So the filters run again on
//! what the estimates so far leave unexplained under the whole matrix. Each such correction is taken as far as it
//! lowers |y − G·x|² + λ·|x|², so the estimates never diverge. Two corrections are usual at 300 km/h.
//!
//! # References
//!
//! - Schniter, "Low-Complexity Equalization of OFDM in Doubly Selective Channels": a window for each subcarrier.
//! - Eisenstat, Elman and Schultz, "Variational Iterative Methods for Nonsymmetric Systems of Linear Equations": the
//!   generalized conjugate residual method.

mod filters;
mod lines;
mod product;
mod windows;

use num_complex::Complex32;

use self::filters::Filters;
use self::lines::Lines;
use self::product::Product;
use self::windows::MOST_TERMS;
use super::band::{Band, dot, usable};
use super::exact::ExactLinear;
use super::lanes::{cavity, least_regulariser, one_tap};
use super::{Algorithm, Method};
use crate::Result;
use crate::channel::{Observation, StateShape};
use crate::ofdm::Layout;
use crate::scheme::Scheme;
use crate::vector::*;

/// Up to this many sent subcarriers, a symbol that is slow to settle goes to the exact solver.
const MOST_FOR_EXACT: usize = 256;
/// The most steps without that solver.
const MOST_STEPS: usize = 24;
/// The estimates have settled once no correction has more than this share of its subcarrier's error variance.
const SETTLED_SHARE: f32 = 0.15;
/// The most places times T·(T + R), for T transmit and R receive antennas. The filters take about 150 bytes for each.
const MOST_FILTERS: usize = 1 << 20;

/// It fits the stacked matrix [G; √λ·I] to [y; 0] by least squares. A *stacked* vector has the band of each receive
/// antenna, and then that of each transmit antenna.
pub(super) struct Banded {
    energy: f32,
    band: Band,
    planes: Lines,
    filters: Filters,
    product: Product,
    exact: Option<ExactLinear>,
    /// The stacked [y − G·x; −√λ·x], and a copy for the filters to read.
    residual: Vec<ComplexLanes>,
    residual_lines: Lines,
    /// What the filters would add to x.
    correction: Vec<ComplexLanes>,
    /// The stacked images of the corrections so far, made orthonormal.
    directions: Vec<ComplexLanes>,
    /// The result on the band of one transmit antenna: what was received, and the gains.
    equalized: [Vec<Complex32>; 2],
}

impl Banded {
    /// Whether it is both accurate and faster than the exact solver.
    pub(super) fn suits(layout: &Layout, shape: StateShape) -> bool {
        shape.terms() <= MOST_TERMS && layout.subcarriers() > LANES
    }

    pub(super) fn new(scheme: &Scheme, layout: &Layout, shape: StateShape) -> Result<Self> {
        let band = Band::new(layout);
        let (tx, rx) = shape.antennas();
        let parts = band.parts();
        let widest = MOST_FILTERS / (tx * (tx + rx)) / LANES * LANES;
        if parts * LANES > widest {
            return Err(Method::Mmse.refusal(format!(
                "on a moving channel from {tx} to {rx} antennas it takes a band of {widest} carriers at most; use \
                 fewer, or \"diagonal\""
            )));
        }
        let is_small = tx * layout.subcarriers() <= MOST_FOR_EXACT;
        // More antennas need more steps, and make the exact solver dearer.
        let steps = if is_small { 3 + 2 * tx } else { MOST_STEPS };
        Ok(Self {
            energy: scheme.mean_energy(),
            planes: Lines::new(shape.planes(), &band),
            filters: Filters::new(&band, shape),
            product: Product::new(&band, shape),
            exact: if is_small { Some(ExactLinear::new(Method::Mmse, scheme, layout, shape)?) } else { None },
            residual: ComplexLanes::zeros((rx + tx) * parts),
            residual_lines: Lines::new(rx + tx, &band),
            correction: ComplexLanes::zeros(tx * parts),
            directions: ComplexLanes::zeros(steps * (rx + tx) * parts),
            equalized: std::array::from_fn(|_| vec![Complex32::ZERO; parts * LANES]),
            band,
        })
    }

    /// Takes the next OFDM symbol, and gives its λ.
    #[inline(always)]
    fn read<S: Simd>(&mut self, simd: S, seen: Observation<'_>) -> f32 {
        let subcarriers = self.band.places.len();
        let parts = self.band.parts();
        self.residual.fill(ComplexLanes::default());
        for (received, residual) in seen.received().chunks(subcarriers).zip(self.residual.chunks_mut(parts)) {
            for (&place, &value) in self.band.places.iter().zip(received) {
                ComplexLanes::put(residual, place, usable(value));
            }
        }
        for (line, plane) in seen.gains().chunks(subcarriers).enumerate() {
            self.planes.scatter(line, &self.band, plane.iter().copied().map(usable));
        }
        let mut strongest = splat(simd, 0.0);
        for part in 0..parts {
            let mut power = splat(simd, 0.0);
            for line in 0..seen.shape().planes() {
                power += self.planes.load(simd, line, part, 0).norm_sqr();
            }
            strongest = strongest.max(power);
        }
        Method::Mmse.regulariser(seen.noise_power(), self.energy).max(least_regulariser(strongest.reduce_max()))
    }

    /// Corrects x until it settles, and says whether it did.
    #[inline(always)]
    fn settle<S: Simd>(&mut self, simd: S, lambda: f32) -> bool {
        let parts = self.band.parts();
        let length = self.residual.len();
        for step in 0..self.directions.len() / length {
            for (line, values) in self.residual.chunks_exact(parts).enumerate() {
                self.residual_lines.copy(line, values);
            }
            let largest = self.filters.filter(simd, &self.residual_lines, &mut self.correction);
            if largest < SETTLED_SHARE * lambda * self.energy {
                return true;
            }
            let (earlier, direction) = self.directions[..(step + 1) * length].split_at_mut(step * length);
            let (heard, sent) = direction.split_at_mut(length - self.correction.len());
            self.product.multiply(simd, &self.band, &self.planes, &self.correction, heard);
            sent.copy_from_slice(&self.correction);
            scale(simd, sent, lambda.sqrt());
            if !orthonormalise(simd, direction, earlier) {
                break;
            }
            project_out(simd, &mut self.residual, direction);
        }
        self.correction.fill(ComplexLanes::default());
        false
    }

    #[inline(always)]
    fn write<S: Simd>(&mut self, simd: S, lambda: f32, received: &mut [Complex32], gains: &mut [Complex32]) {
        let subcarriers = self.band.places.len();
        let parts = self.band.parts();
        let scaled_estimates = &self.residual[self.residual.len() - self.correction.len()..];
        let unscale = splat(simd, -lambda.sqrt().recip());
        for (t, (received, gains)) in received.chunks_mut(subcarriers).zip(gains.chunks_mut(subcarriers)).enumerate() {
            for part in 0..parts {
                let own = t * parts + part;
                let estimate = scaled_estimates[own].get(simd).scale(unscale) + self.correction[own].get(simd);
                let diagonal = self.filters.inverse_diagonal(t, part).get(simd);
                let (value, gain) = one_tap(cavity(estimate, diagonal, splat(simd, lambda), Cx::zero(simd)));
                value.store(&mut self.equalized[0], part * LANES);
                gain.store(&mut self.equalized[1], part * LANES);
            }
            for ((value, gain), &place) in received.iter_mut().zip(gains).zip(&self.band.places) {
                (*value, *gain) = (self.equalized[0][place], self.equalized[1][place]);
            }
        }
    }
}

impl Algorithm for Banded {
    fn equalize(&mut self, seen: Observation<'_>, received: &mut [Complex32], gains: &mut [Complex32]) -> Result<f32> {
        let lambda = dispatch!(level(), simd => self.read(simd, seen));
        self.filters.design(&self.band, &self.planes, lambda);
        let has_settled = dispatch!(level(), simd => self.settle(simd, lambda));
        if !has_settled && let Some(exact) = &mut self.exact {
            return exact.equalize(seen, received, gains);
        }
        dispatch!(level(), simd => self.write(simd, lambda, received, gains));
        Ok(seen.noise_power())
    }
}

/// Makes `vector` a unit vector at right angles to the `earlier` ones, unless little more than rounding would be left.
#[inline(always)]
fn orthonormalise<S: Simd>(simd: S, vector: &mut [ComplexLanes], earlier: &[ComplexLanes]) -> bool {
    let mut removed = 0.0;
    for unit in earlier.chunks_exact(vector.len()) {
        removed += project_out(simd, vector, unit).norm_sqr();
    }
    let left = dot(simd, vector, vector).re;
    scale(simd, vector, left.sqrt().recip());
    left.is_normal() && left > 1e-5 * removed
}

/// Takes from `vector` its part along a `unit` vector, and gives that part's size.
#[inline(always)]
fn project_out<S: Simd>(simd: S, vector: &mut [ComplexLanes], unit: &[ComplexLanes]) -> Complex32 {
    let size = dot(simd, unit, vector);
    for (value, unit) in vector.iter_mut().zip(unit) {
        value.set(value.get(simd).minus(unit.get(simd), Cx::splat(simd, size)));
    }
    size
}

#[inline(always)]
fn scale<S: Simd>(simd: S, vector: &mut [ComplexLanes], factor: f32) {
    for value in vector {
        value.set(value.get(simd).scale(splat(simd, factor)));
    }
}
