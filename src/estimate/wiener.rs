//! LMMSE channel estimation with a known power delay profile.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::{Estimator, Sounding};
use crate::Result;
use crate::vector::widen;

/// How the gains of a still channel vary together.
pub(crate) enum Covariance {
    /// Not at all. Each has unit power.
    Independent,
    /// As those of paths with these delays, in FFT lengths, and these mean powers.
    Paths { delays: Vec<f64>, powers: Vec<f64> },
}

/// The estimator `lmmse` where the channel's delay profile is known: the Wiener filter. It solves for the gains of
/// the L paths and not of the U carriers, so a frame costs 2·L·U products once the filter is built.
///
/// # References
///
/// Van de Beek, Edfors, Sandell, Wilson and Börjesson, "On Channel Estimation in OFDM Systems".
pub(crate) struct Wiener {
    covariance: Covariance,
    filter: Option<WienerFilter>,
}

/// With A the carriers' responses to the paths at their RMS gains, and E the energies, the estimate is
/// A·(Aᴴ·E·A + σ²·I)⁻¹·Aᴴ times the correlations. With that matrix as C·Cᴴ and B = C⁻¹·Aᴴ, it is Bᴴ·B times them.
struct WienerFilter {
    /// What it was built for.
    energies: Vec<f32>,
    noise_power: f32,
    /// B, with a row for each path.
    rows: Vec<Vec<Complex64>>,
    mean_square_error: f32,
}

impl Wiener {
    pub(crate) fn new(covariance: Covariance) -> Self {
        Self { covariance, filter: None }
    }
}

impl Estimator for Wiener {
    fn estimate(&mut self, sounding: Sounding<'_>, gains: &mut [Complex32]) -> Result<f32> {
        let noise_power = sounding.noise_power;
        let Covariance::Paths { delays, powers } = &self.covariance else {
            for ((gain, correlation), energy) in gains.iter_mut().zip(sounding.correlations).zip(sounding.energies) {
                *gain = correlation / (energy + noise_power);
            }
            let errors = sounding.energies.iter().map(|energy| noise_power / (energy + noise_power));
            return Ok(errors.sum::<f32>() / gains.len() as f32);
        };
        let fits =
            |filter: &mut WienerFilter| filter.noise_power == noise_power && filter.energies == sounding.energies;
        let filter = self.filter.take_if(fits).unwrap_or_else(|| WienerFilter::new(delays, powers, sounding));
        filter.apply(sounding.correlations, gains);
        Ok(self.filter.insert(filter).mean_square_error)
    }
}

impl WienerFilter {
    fn new(delays: &[f64], powers: &[f64], sounding: Sounding<'_>) -> Self {
        let conjugate_response = |(delay, power): (&f64, &f64)| -> Vec<Complex64> {
            let turn = |&carrier: &i32| Complex64::from_polar(power.sqrt(), TAU * f64::from(carrier) * delay);
            sounding.carriers.iter().map(turn).collect()
        };
        let mut rows: Vec<Vec<Complex64>> = delays.iter().zip(powers).map(conjugate_response).collect();
        let noise_power = f64::from(sounding.noise_power);
        let factor = cholesky(rows.len(), |i, j| {
            let cells = rows[i].iter().zip(&rows[j]).zip(sounding.energies);
            let overlap: Complex64 = cells.map(|((a, b), &energy)| a * b.conj() * f64::from(energy)).sum();
            if i == j { overlap + noise_power } else { overlap }
        });
        for (i, weights) in factor.iter().enumerate() {
            let (solved, rest) = rows.split_at_mut(i);
            for (earlier, weight) in solved.iter().zip(weights) {
                rest[0].iter_mut().zip(earlier).for_each(|(value, other)| *value -= weight * other);
            }
            rest[0].iter_mut().for_each(|value| *value /= weights[i].re);
        }
        // The errors have the covariance σ²·Bᴴ·B.
        let trace: f64 = rows.iter().flatten().map(Complex64::norm_sqr).sum();
        Self {
            energies: sounding.energies.to_vec(),
            noise_power: sounding.noise_power,
            rows,
            mean_square_error: (noise_power * trace / sounding.carriers.len() as f64) as f32,
        }
    }

    fn apply(&self, correlations: &[Complex32], gains: &mut [Complex32]) {
        gains.fill(Complex32::ZERO);
        for row in &self.rows {
            let path: Complex64 = row.iter().zip(correlations).map(|(weight, value)| weight * widen(value)).sum();
            for (gain, weight) in gains.iter_mut().zip(row) {
                let term = weight.conj() * path;
                *gain += Complex32::new(term.re as f32, term.im as f32);
            }
        }
    }
}

/// The rows, up to the diagonal, of the C for which C·Cᴴ is a positive definite matrix with these entries.
fn cholesky(size: usize, entry: impl Fn(usize, usize) -> Complex64) -> Vec<Vec<Complex64>> {
    let mut rows: Vec<Vec<Complex64>> = Vec::with_capacity(size);
    for i in 0..size {
        let mut row: Vec<Complex64> = Vec::with_capacity(i + 1);
        for (j, above) in rows.iter().enumerate() {
            let known: Complex64 = row.iter().zip(above).map(|(a, b)| a * b.conj()).sum();
            row.push((entry(i, j) - known) / above[j].re);
        }
        let rest = entry(i, i).re - row.iter().map(Complex64::norm_sqr).sum::<f64>();
        row.push(rest.max(1e-12 * entry(i, i).re).sqrt().into());
        rows.push(row);
    }
    rows
}
