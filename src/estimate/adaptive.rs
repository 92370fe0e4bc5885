//! LMMSE channel estimation with a power delay profile that is estimated from the frame itself.

use num_complex::Complex32;

use super::taps::{GradientTerms, TapModel};
use super::{Estimator, Sounding};
use crate::Result;
use crate::ofdm::FrameLayout;

/// The estimator `lmmse` where the delay profile is not known. It fits taps on the delays around the prefix. Their
/// prior powers are all alike at first, and then those of the frame's last estimate. On a moving channel each tap
/// is a slow function of time.
///
/// Conjugate gradients solve for the taps with FFTs, so the work grows only with the size of the frame.
///
/// # References
///
/// Li, Cimini and Sollenberger, "Robust Channel Estimation for OFDM Systems with Rapid Dispersive Fading Channels",
/// has the flat priors in delay and Doppler.
pub(crate) struct AdaptiveLmmse {
    model: TapModel,
    /// For each knot in turn, the tap at each delay. It is empty before a frame's first estimate.
    taps: Vec<Complex32>,
    /// Whether some delays are left open, because some carriers never hold a known value.
    is_underdetermined: bool,
    /// Whether the training of a still channel leaves carriers out.
    has_gaps: bool,
}

/// The fits that it takes for the profile to settle on the strong delays, which then bridge the training's gaps.
const FITS_ACROSS_GAPS: usize = 6;

impl AdaptiveLmmse {
    /// `band` is the edge of a moving channel's Doppler spectrum, in cycles per OFDM symbol.
    pub(crate) fn new(layout: &FrameLayout, band: Option<f32>) -> Self {
        let is_left_out = |position: usize| layout.training.iter().all(|symbol| symbol[position] == Complex32::ZERO);
        let has_gaps = band.is_none() && !layout.training.is_empty() && (0..layout.bins.len()).any(is_left_out);
        let is_underdetermined = has_gaps || (band.is_some() && layout.has_fixed_pilots());
        Self { model: TapModel::new(layout, band), taps: Vec::new(), is_underdetermined, has_gaps }
    }

    /// The power to expect at each delay. `uncertainty` is the variance of a tap's least-squares estimate.
    fn prior_powers(&self, sounding: Sounding<'_>, uncertainty: f32) -> Vec<f32> {
        let count = self.model.delays.len();
        let flat = || sounding.gain_power().max(uncertainty) / count as f32;
        if self.taps.is_empty() {
            return vec![flat(); count];
        }
        let power_at = |delay: usize| self.taps.iter().skip(delay).step_by(count).map(Complex32::norm_sqr).sum::<f32>();
        let powers = (0..count).map(power_at);
        if !self.model.basis.is_moving() {
            return powers.map(|power| power + 0.1 * uncertainty).collect();
        }
        // The knots shrink towards 0 where the frame says little, so only the profile's shape is kept.
        let mean = powers.clone().sum::<f32>().max(f32::MIN_POSITIVE) / count as f32;
        let flat = flat();
        powers.map(|power| (power / mean + 0.02) * flat).collect()
    }

    /// Minimises |y − h·x|² plus each tap's power times its delay's penalty, by preconditioned conjugate gradients.
    /// `weight` is the energy for each knot.
    fn solve(&mut self, penalties: &[f32], weight: f32, noise_power: f32) {
        let knots = self.taps.len() / penalties.len();
        let scales: Vec<f32> = penalties.iter().map(|penalty| (weight + penalty).recip()).collect();
        // Where the data leave a choice, the steps must lean to the strong delays, or they spread over all alike.
        let least = penalties.iter().copied().fold(f32::INFINITY, f32::min);
        let bias = |penalty: &f32| if self.is_underdetermined { least / penalty } else { 1.0 };
        let preconditioner: Vec<f32> =
            scales.iter().zip(penalties).map(|(scale, penalty)| scale * bias(penalty)).collect();

        let mut residual = Vec::new();
        self.model.gradient(&self.taps, GradientTerms::All, penalties, &mut residual);
        residual.iter_mut().for_each(|value| *value = -*value);
        let mut direction = vec![Complex32::ZERO; residual.len()];
        let mut curvature = Vec::new();
        let mut previous_norm = f32::INFINITY;
        let most_steps = if self.model.basis.is_moving() { 60 } else { 30 };
        for _ in 0..most_steps {
            let norm_under = |scales: &[f32]| -> f32 {
                residual.iter().zip(scales.iter().cycle()).map(|(value, scale)| value.norm_sqr() * scale).sum()
            };
            let remaining_cost = norm_under(&scales);
            if remaining_cost.is_nan() || remaining_cost < 0.1 * noise_power * (knots as f32).sqrt() {
                break;
            }
            let norm = if self.is_underdetermined { norm_under(&preconditioner) } else { remaining_cost };
            let beta = norm / previous_norm;
            previous_norm = norm;
            for ((entry, value), scale) in direction.iter_mut().zip(&residual).zip(preconditioner.iter().cycle()) {
                *entry = value * scale + *entry * beta;
            }
            self.model.gradient(&direction, GradientTerms::Linear, penalties, &mut curvature);
            let curvature_along: f32 = direction.iter().zip(&curvature).map(|(a, b)| a.re * b.re + a.im * b.im).sum();
            let step = norm / curvature_along.max(f32::MIN_POSITIVE);
            self.taps.iter_mut().zip(&direction).for_each(|(tap, entry)| *tap += entry * step);
            residual.iter_mut().zip(&curvature).for_each(|(value, change)| *value -= change * step);
        }
    }
}

impl Estimator for AdaptiveLmmse {
    fn estimate(&mut self, sounding: Sounding<'_>, gains: &mut [Complex32]) -> Result<f32> {
        let noise_power = sounding.noise_power;
        let knots = self.model.load(sounding);
        let energy: f32 = sounding.energies.iter().sum();
        let weight = (energy / self.model.basis.inner_knots(sounding.symbols()) as f32).max(1e-6);
        let mut penalties = Vec::new();
        for _ in 0..if self.has_gaps { FITS_ACROSS_GAPS } else { 1 } {
            let powers = self.prior_powers(sounding, noise_power / weight);
            penalties = powers.iter().map(|power| noise_power / power).collect();
            // What the data leave open would stay as the last fit had it.
            if self.has_gaps {
                self.taps.clear();
            }
            self.taps.resize(knots * penalties.len(), Complex32::ZERO);
            self.solve(&penalties, weight, noise_power);
        }
        self.model.write_gains(&self.taps, gains);

        // This takes the delays for orthogonal, which they are where all carriers are known alike.
        let error = penalties.iter().map(|penalty| noise_power / (weight + penalty)).sum();
        Ok(if self.model.basis.is_moving() { error } else { blend_with_least_squares(sounding, gains, error) })
    }

    fn restart(&mut self) {
        self.taps.clear();
    }
}

/// Filters and delays between samples reach past the fitted delays. Where that shows above the noise, each known
/// carrier moves towards its least-squares gain. This gives the mean square error, which was `error` before.
fn blend_with_least_squares(sounding: Sounding<'_>, gains: &mut [Complex32], error: f32) -> f32 {
    let mut missed = 0.0;
    let mut known = 0.0;
    let mut variance = 0.0;
    for ((gain, correlation), &energy) in gains.iter().zip(sounding.correlations).zip(sounding.energies) {
        if energy > 0.0 {
            missed += (correlation - gain * energy).norm_sqr() / energy;
            known += 1.0;
            variance += sounding.noise_power / energy;
        }
    }
    let share = 1.0 - 1.5 * sounding.noise_power * known / missed;
    if share.is_nan() || share <= 0.0 {
        return error;
    }
    for ((gain, correlation), &energy) in gains.iter_mut().zip(sounding.correlations).zip(sounding.energies) {
        if energy > 0.0 {
            *gain += (correlation / energy - *gain) * share;
        }
    }
    error * (1.0 - share) + variance / known * share
}
