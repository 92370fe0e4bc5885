//! Channel estimators: from what the known symbols became to a gain for every carrier.
//!
//! An [`Estimator`] sees one pair of antennas, with the common phase and the clock's drift already taken out.
//! [`ChannelEstimator`](crate::receive::ChannelEstimator) does that, and turns the gains into channel state.

mod adaptive;
mod doppler;
mod least_squares;
mod pilot_ici;
mod taps;
mod wiener;

#[cfg(test)]
mod tests;

pub(crate) use adaptive::AdaptiveLmmse;
pub(crate) use least_squares::LeastSquares;
use num_complex::Complex32;
pub(crate) use pilot_ici::PilotIci;
pub(crate) use wiener::{Covariance, Wiener};

use crate::Result;

/// Estimates the gain of each carrier in use.
///
/// ```
/// use ofdm_im::Complex32;
/// use ofdm_im::estimate::{Estimator, Sounding};
/// use ofdm_im::link::Registry;
///
/// /// For a flat channel: one gain for all carriers.
/// struct Flat;
///
/// impl Estimator for Flat {
///     fn estimate(&mut self, sounding: Sounding<'_>, gains: &mut [Complex32]) -> ofdm_im::Result<f32> {
///         let energy: f32 = sounding.energies().iter().sum();
///         gains.fill(sounding.correlations().iter().sum::<Complex32>() / energy);
///         Ok(sounding.noise_power() / energy)
///     }
/// }
///
/// let registry = Registry::default().with_estimator("flat", |_link| Ok(Flat));
/// ```
pub trait Estimator: Send {
    /// Writes a gain for each item of [`Sounding::correlations`], and gives the mean square error to expect of them.
    ///
    /// # Errors
    ///
    /// An error ends the frame's estimation, and reaches the caller of the receiver.
    fn estimate(&mut self, sounding: Sounding<'_>, gains: &mut [Complex32]) -> Result<f32>;

    /// Says that the next call is about a new frame. Until then, each call is given more of the same frame than the
    /// one before it.
    fn restart(&mut self) {}
}

impl<E: Estimator + ?Sized> Estimator for Box<E> {
    fn estimate(&mut self, sounding: Sounding<'_>, gains: &mut [Complex32]) -> Result<f32> {
        (**self).estimate(sounding, gains)
    }

    fn restart(&mut self) {
        (**self).restart();
    }
}

/// What the known symbols x of a frame say about the gains h, where y = h·x + w was received.
///
/// On a still channel there is one item for each carrier, summed over the frame. On a moving one there are
/// that many for each OFDM symbol in turn.
#[derive(Clone, Copy, Debug)]
pub struct Sounding<'a> {
    pub(crate) carriers: &'a [i32],
    pub(crate) correlations: &'a [Complex32],
    pub(crate) energies: &'a [f32],
    pub(crate) noise_power: f32,
}

impl<'a> Sounding<'a> {
    /// The carriers in use, from the lowest frequency up, with 0 for DC.
    pub fn carriers(&self) -> &'a [i32] {
        self.carriers
    }

    /// conj(x)·y. Divided by the energy, it is the least-squares estimate.
    pub fn correlations(&self) -> &'a [Complex32] {
        self.correlations
    }

    /// |x|², which is 0 where nothing is known.
    pub fn energies(&self) -> &'a [f32] {
        self.energies
    }

    /// The power of w, which is never 0.
    pub fn noise_power(&self) -> f32 {
        self.noise_power
    }

    /// 1 on a still channel.
    fn symbols(&self) -> usize {
        self.correlations.len() / self.carriers.len()
    }

    /// The mean power of the least-squares gains, each weighed by its energy.
    fn gain_power(&self) -> f32 {
        let known = self.correlations.iter().zip(self.energies).filter(|(_, energy)| **energy > 0.0);
        let received: f32 = known.map(|(correlation, energy)| correlation.norm_sqr() / energy).sum();
        received / self.energies.iter().sum::<f32>().max(f32::MIN_POSITIVE)
    }
}
