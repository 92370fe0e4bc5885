//! What a receiver is told in a simulation alone.
//!
//! In a sweep the estimator stands behind the emulator, and knows the timing, the noise, the delay profile and how far
//! the oscillator strays. Without an estimator, the detector gets the emulator's own state.

use std::f64::consts::PI;

use super::Link;
use crate::channel::Redraw;
use crate::estimate::PilotIci;
use crate::receive::{EstimatorSetup, SideInformation};
use crate::{Error, Result};

/// No channel that moves by more cycles in a frame is taken for a still one.
pub(super) const STILL_CYCLES: f64 = 0.01;

impl Link {
    /// What an estimator behind a synchronizer has to go by.
    pub(super) fn estimator_setup(&self) -> EstimatorSetup<'_> {
        let setup = EstimatorSetup::new(&self.waveform, self.state_shape(), self.receiver.doppler);
        EstimatorSetup { leaves_pilot_ici: self.state_leaves_pilot_ici(), ..setup }
    }

    /// The same in a sweep.
    pub(super) fn informed_estimator_setup(&self) -> Result<EstimatorSetup<'_>> {
        if self.training_symbols() == 0 && self.channel.acts_on_subcarriers() {
            let fix = "pilots say nothing of carriers that fade independently; use 1 or more";
            return Err(Error::setting("ofdm.training", 0, fix));
        }
        if self.training_symbols() > 0 && self.channel.redraw() == Some(Redraw::Symbol) {
            let fix = "the training would say nothing of the data's channel; use \"burst\", or pilots alone";
            return Err(Error::setting("channel.redraw", "\"symbol\"", fix));
        }
        let mut exact = self.channel.clone();
        exact.estimation_error = 0.0;
        let noise_power = self.noise_and_distortion(&exact)?;
        Ok(EstimatorSetup {
            doppler: if self.is_as_good_as_still() { 0.0 } else { self.receiver.doppler },
            side_information: Some(SideInformation { channel: &self.channel, noise_power }),
            ..self.estimator_setup()
        })
    }

    /// What removes the interference that a moving channel spreads from the pilots, if the state leaves that in.
    pub(super) fn pilot_ici(&self) -> Result<Option<PilotIci>> {
        let build = || PilotIci::new(self.layout(), self.state_shape(), &self.channel);
        self.state_leaves_pilot_ici().then(build).transpose()
    }

    /// The emulator's state does. Where a link has an estimator of its own, that removes it.
    fn state_leaves_pilot_ici(&self) -> bool {
        let has_pilots = !self.layout().carriers().pilots().is_empty();
        let has_estimator = self.is_estimated() || self.is_packets() || self.frames.is_own;
        has_pilots && self.state_shape().is_varying() && !has_estimator
    }

    /// Whether a sweep's channel moves so little in a frame that following it would cost more than the motion does.
    fn is_as_good_as_still(&self) -> bool {
        let tx = self.channel.antennas.tx;
        let cycles = self.cycles_per_frame();
        // The mean square by which a signal under Jakes fading changes from the frame's start to its end.
        let drift = 2.0 * (PI * cycles).powi(2) * tx as f64 * f64::from(self.scheme().mean_energy());
        cycles < STILL_CYCLES && drift < 0.1 * f64::from(self.noise_power())
    }

    /// The Doppler cycles that the estimator allows for in a packet, or in a frame of a sweep.
    pub(super) fn cycles_per_frame(&self) -> f64 {
        let symbols = || self.training_symbols() * self.channel.antennas.tx + self.payload_symbols();
        self.receiver.doppler * self.frames.packet_samples.unwrap_or_else(|| self.layout().samples() * symbols()) as f64
    }
}
