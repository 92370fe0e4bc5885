//! Channel estimation for a whole frame: from its spectra to subcarriers and channel state (CSI).
//!
//! A [`FrameFit`] takes the channel for a still one or for a moving one. Where it moves slowly, either may be the better
//! model, so the [`ChannelEstimator`] has both, and chooses for each frame.

mod bursts;
mod cells;
mod correlation;
mod estimate;
mod fit;
mod gains;
mod grid;
mod ici;
mod noise;
mod quick;
mod setup;
mod smoother;
mod tracker;

use std::f64::consts::PI;

pub use estimate::Estimate;
use num_complex::Complex32;
pub(crate) use quick::QuickEstimator;
pub(crate) use setup::{EstimatorSetup, KnownOscillator, SideInformation};

use self::fit::{EstimatorFactory, FrameFit};
use super::FrameInfo;
use crate::Result;

/// After this many Doppler cycles, the gains at a frame's start say too little about those at its end.
const MOST_HELD_CYCLES: f64 = 0.25;
/// Within this many, the gains change by under −13 dB, which any header bears.
const MOST_HELD_HEADER_CYCLES: f64 = 0.05;
/// A change of the gains that is this share of the noise is not worth following.
const NEGLIGIBLE_DRIFT: f64 = 0.01;

/// Follows the phase and the clock through a frame, and gives its payload's subcarriers with their channel state.
///
/// The gains come from the link's [`Estimator`](crate::estimate::Estimator). On a still channel it is given the
/// training and the header, and the pilots serve for phase and clock. On a moving channel, or without training, it
/// is given the pilots too. A frame in which the channel moves little is fitted both ways, and gets the better gains.
///
/// The noise is measured on the known cells, and the state's noise includes the error that the estimator expects of
/// its gains. Where a carrier or a symbol is far noisier than the others, its subcarriers and gains are scaled down
/// alike, so that soft bits discount it.
///
/// # References
///
/// - Speth, Fechtel, Fock and Meyr, "Optimum Receiver Design for OFDM-Based Broadband Transmission": carrier and
///   clock offset from the phase of known cells, and from its tilt across the band.
pub struct ChannelEstimator {
    fit: FrameFit,
    /// Where `fit` follows a moving channel, this one holds the gains through the frame.
    held: Option<FrameFit>,
    /// Whether the present frame has the held gains.
    is_held: bool,
    /// The Doppler cycles for each item of a frame's spectra, at the highest speed that is allowed for.
    cycles_per_bin: f64,
}

impl ChannelEstimator {
    pub(crate) fn build(setup: EstimatorSetup<'_>, factory: &EstimatorFactory<'_>) -> Result<Self> {
        let fit = FrameFit::new(setup, factory)?;
        // An estimator may serve moving channels alone.
        let at_rest = || FrameFit::new(EstimatorSetup { doppler: 0.0, ..setup }, factory).ok();
        let held = setup.doppler_band()?.and_then(|_| at_rest());
        let frame = setup.frame_layout();
        let samples_per_bin = frame.samples(1) as f64 / frame.fft() as f64;
        Ok(Self { fit, held, is_held: false, cycles_per_bin: setup.doppler * samples_per_bin })
    }

    /// Estimates a frame. `spectra` holds, for each receive antenna, all FFT bins of each symbol from the training
    /// on, with DC first. Where no [`Synchronizer`](super::Synchronizer) gives the `info`, the default serves.
    ///
    /// # Errors
    ///
    /// Unless each receive antenna has equally many whole symbols, which reach the payload's start; if `info` has
    /// header subcarriers of the wrong number; or if the link's estimator fails.
    pub fn estimate(&mut self, spectra: &[&[Complex32]], info: &FrameInfo) -> Result<&Estimate> {
        let cycles = self.cycles_in(spectra);
        self.is_held = false;
        match &mut self.held {
            Some(held) if cycles < MOST_HELD_CYCLES => {
                held.estimate(spectra, info)?;
                // The mean square by which a gain of unit power changes under Jakes fading.
                let drift = 2.0 * (PI * cycles).powi(2);
                self.is_held = held.measured_snr().is_some_and(|snr| drift * snr < NEGLIGIBLE_DRIFT);
                if !self.is_held {
                    self.fit.estimate(spectra, info)?;
                    self.is_held = !self.fit.is_better_than(held);
                }
            }
            _ => self.fit.estimate(spectra, info)?,
        }
        Ok(&self.chosen().estimate)
    }

    /// Estimates the last frame again, with its payload as training. A decoder gives the `means` of the payload's
    /// first subcarriers, in the order of the mapper, and their mean `energies`.
    pub(crate) fn refine(&mut self, means: &[Complex32], energies: &[f32]) -> Result<()> {
        self.chosen().refine(means, energies)
    }

    /// The mean square by which the pilots in the last frame's payload miss what its gains predict. A pilot that
    /// interference has hit counts less.
    #[doc(hidden)]
    pub fn pilot_error(&self) -> f32 {
        self.last_fit().pilot_error()
    }

    pub(crate) fn last_estimate(&self) -> &Estimate {
        &self.last_fit().estimate
    }

    /// Starts a frame whose `spectra` reach to the end of its header, and gives the fit from which to read that.
    pub(super) fn read_training(&mut self, spectra: &[&[Complex32]]) -> Result<&mut FrameFit> {
        self.is_held = self.cycles_in(spectra) < MOST_HELD_HEADER_CYCLES;
        let fit = self.chosen();
        fit.read_training(spectra)?;
        Ok(fit)
    }

    fn cycles_in(&self, spectra: &[&[Complex32]]) -> f64 {
        self.cycles_per_bin * spectra.first().map_or(0, |antenna| antenna.len()) as f64
    }

    fn last_fit(&self) -> &FrameFit {
        self.held.as_ref().filter(|_| self.is_held).unwrap_or(&self.fit)
    }

    fn chosen(&mut self) -> &mut FrameFit {
        self.held.as_mut().filter(|_| self.is_held).unwrap_or(&mut self.fit)
    }
}
