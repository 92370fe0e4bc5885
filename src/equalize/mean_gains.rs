//! A moving channel taken for a still one, with its inter-carrier interference counted as noise.

use num_complex::Complex32;

use super::Algorithm;
use crate::Result;
use crate::channel::Observation;

/// An equalizer for a still channel, on the mean gains of a moving one.
pub(super) struct EqualizerOnMeanGains {
    pub(super) still: Box<dyn Algorithm>,
    /// The mean energy of a subcarrier.
    pub(super) energy: f32,
}

impl Algorithm for EqualizerOnMeanGains {
    fn equalize(&mut self, seen: Observation<'_>, received: &mut [Complex32], gains: &mut [Complex32]) -> Result<f32> {
        self.still.equalize(mean_gains(seen, self.energy)?, received, gains)
    }
}

/// For what has one tap already.
pub(super) struct Unchanged;

impl Algorithm for Unchanged {
    fn equalize(&mut self, seen: Observation<'_>, received: &mut [Complex32], gains: &mut [Complex32]) -> Result<f32> {
        received.copy_from_slice(seen.received());
        gains.copy_from_slice(seen.gains());
        Ok(seen.noise_power())
    }
}

/// The symbol with only its mean gains. Its noise includes what subcarriers of this mean `energy` leak.
pub(crate) fn mean_gains(seen: Observation<'_>, energy: f32) -> Result<Observation<'_>> {
    let term = seen.gains().len() / seen.shape().terms();
    // The Legendre polynomial of order q has the mean power 1 / (2q + 1), and all but the first leak.
    let leaked = |(order, planes): (usize, &[Complex32])| {
        planes.iter().map(Complex32::norm_sqr).sum::<f32>() / (2 * order + 1) as f32
    };
    let terms = seen.gains().chunks(term.max(1)).enumerate().skip(1);
    let power = energy * terms.map(leaked).sum::<f32>() / seen.len() as f32;
    let noise_power = seen.noise_power() + if power.is_finite() { power } else { 0.0 };
    Observation::shaped(seen.shape().without_motion(), seen.received(), &seen.gains()[..term], noise_power)
}
