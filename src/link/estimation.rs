//! What a link's channel estimator is told, and the two built-in estimators for a link.
//!
//! In a sweep the estimator stands behind the emulator, and knows the timing, the noise, the delay profile and how
//! far the oscillator strays. Behind a synchronizer it knows only the frame's layout and the highest speed that it must follow.

use std::f64::consts::{PI, TAU};

use super::snr::Snr;
use super::{Link, SnrKind};
use crate::channel::Redraw;
use crate::estimate::{AdaptiveLmmse, Covariance, Estimator, LeastSquares, PilotIci, Wiener};
use crate::names::same_name;
use crate::ofdm::{Carriers, Grouping, Layout};
use crate::{Error, Result};

/// The name for taking the channel state from the emulator.
pub(super) const PERFECT: &str = "perfect";
/// The fastest fading that pilots can follow, in cycles per OFDM symbol.
const MOST_CYCLES: f64 = 0.25;
/// No channel that moves by more cycles in a frame is taken for a still one.
pub(super) const STILL_CYCLES: f64 = 0.01;
/// The most products for building a Wiener filter.
const MOST_WIENER_WORK: usize = 1 << 28;

/// The size of an oscillator's faults, from one OFDM symbol to the next.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct KnownOscillator {
    /// The carrier offset in turns, without its sign.
    pub(crate) offset: f64,
    /// The variance of the phase noise's step, in squared turns.
    pub(crate) step_variance: f64,
}

impl Link {
    /// Names the channel estimator that a [`Registry`](super::Registry) builds for this link.
    pub fn with_estimator(mut self, name: &str) -> Self {
        self.receiver.estimator = Some(name.to_owned());
        self
    }

    /// Whether it names a channel estimator, from which a sweep then takes its channel state.
    pub fn is_estimated(&self) -> bool {
        self.receiver.estimator.as_ref().is_some_and(|name| !same_name(name, PERFECT))
    }

    /// The link as the estimator of a sweep sees it, which is told the timing, the noise and the delay profile.
    pub(crate) fn simulated(&self) -> Result<Self> {
        if self.frames.training == 0 && self.channel.acts_on_subcarriers() {
            let fix = "pilots say nothing of carriers that fade independently; use 1 or more";
            return Err(Error::setting("ofdm.training", 0, fix));
        }
        if self.frames.training > 0 && self.channel.redraw() == Some(Redraw::Symbol) {
            let fix = "the training would say nothing of the data's channel; use \"burst\", or pilots alone";
            return Err(Error::setting("channel.redraw", "\"symbol\"", fix));
        }
        Ok(Self { is_simulated: true, ..self.clone() })
    }

    /// Whether this is a sweep in which each OFDM symbol has a channel of its own.
    pub(crate) fn estimates_each_symbol(&self) -> bool {
        self.is_simulated && self.channel.redraw() == Some(Redraw::Symbol)
    }

    /// The same channel and noise, with every FFT bin as a subcarrier, in the order of the bins.
    pub(crate) fn on_all_bins(&self) -> Result<Self> {
        let band = self.layout.carriers();
        let bins: Vec<i32> = (0..band.fft() as i32).collect();
        let layout = Layout::new(Carriers::new(band.fft(), band.prefix())?.only(&bins)?, 1, Grouping::Localized)?;
        let power = SnrKind::PerSample.signal_energy(self);
        let per_sample = |Snr { kind, db }| Snr {
            kind: SnrKind::PerSample,
            db: db + 10.0 * (power / kind.signal_energy(self)).log10(),
        };
        let snr = self.snr.map(per_sample);
        Ok(Self { layout, snr, signal_power: Some(power / self.channel.antennas.tx as f64), ..self.clone() })
    }

    /// The power of the noise and of the radios' faults, if the estimator is told it.
    pub(crate) fn known_noise(&self) -> Result<Option<f32>> {
        if !self.is_simulated {
            return Ok(None);
        }
        let mut exact = self.clone();
        exact.channel.estimation_error = 0.0;
        exact.state_noise_power().map(Some)
    }

    /// The power that a moving channel leaks into each carrier from the others, under a Jakes spectrum.
    pub(crate) fn ici_power(&self) -> f32 {
        let cycles = self.channel.doppler * self.layout.carriers().fft() as f64;
        ((PI * cycles).powi(2) / 6.0) as f32 * self.scheme.mean_energy() * self.channel.antennas.tx as f32
    }

    /// How far the oscillator strays, if the estimator is told that.
    pub(crate) fn known_oscillator(&self) -> Option<KnownOscillator> {
        let impairments = &self.channel.impairments;
        let turns = impairments.carrier_offset * self.layout.samples() as f64 / self.layout.carriers().fft() as f64;
        let step_variance = (impairments.phase_noise / TAU).powi(2);
        self.is_simulated.then_some(KnownOscillator { offset: turns.abs(), step_variance })
    }

    /// What removes the interference that a moving channel spreads from the pilots, where the state is the emulator's.
    pub(super) fn pilot_ici(&self) -> Result<Option<PilotIci>> {
        if !self.removes_pilot_ici_later() {
            return Ok(None);
        }
        PilotIci::new(&self.layout, self.state_shape(), &self.channel).map(Some)
    }

    /// Whether equalizers and detectors remove that interference. An estimator does it for all other links.
    pub(crate) fn removes_pilot_ici_later(&self) -> bool {
        let has_pilots = !self.layout.carriers().pilots().is_empty();
        let has_estimator = self.is_estimated() || self.is_packets() || self.frames.layout.is_some();
        has_pilots && self.state_shape().is_varying() && !has_estimator
    }

    /// The edge of the Doppler spectrum that the estimator allows for, in cycles per OFDM symbol.
    pub(crate) fn doppler_band(&self) -> Result<Option<f32>> {
        let cycles = self.receiver.doppler * self.layout.samples() as f64;
        // Transmit antennas share their pilots, and are told apart by their Doppler.
        let tx = self.channel.antennas.tx;
        if cycles > MOST_CYCLES / tx as f64 {
            let whose = if tx > 1 { format!(" of {tx} transmit antennas") } else { String::new() };
            let fix = format!("pilots{whose} follow at most {:.3}; lower the speed", MOST_CYCLES / tx as f64);
            let value = format!("{cycles:.3} Doppler cycles per OFDM symbol");
            return Err(Error::setting("receiver.max_speed_kmh", value, fix));
        }
        // Without pilots there is nothing to follow, and the training's gains serve for the whole frame.
        let is_followed = cycles > 0.0 && self.frame_layout()?.has_pilots() && !self.is_as_good_as_still();
        if !is_followed {
            return Ok(None);
        }
        // What the training misses of the carrier offset widens the spectrum.
        Ok(Some(1.1 * cycles as f32 + 0.03))
    }

    /// Whether a sweep's channel moves so little in a frame that following it would cost more than the motion does.
    fn is_as_good_as_still(&self) -> bool {
        if !self.is_simulated {
            return false;
        }
        let tx = self.channel.antennas.tx;
        let cycles = self.cycles_per_frame();
        // The mean square by which a signal under Jakes fading changes from the frame's start to its end.
        let drift = 2.0 * (PI * cycles).powi(2) * tx as f64 * f64::from(self.scheme.mean_energy());
        cycles < STILL_CYCLES && drift < 0.1 * f64::from(self.noise_power())
    }

    /// The Doppler cycles that the estimator allows for in a packet, or in a frame of a sweep.
    pub(super) fn cycles_per_frame(&self) -> f64 {
        let symbols = || self.frames.training * self.channel.antennas.tx + self.payload_symbols();
        self.receiver.doppler * self.packet_samples.unwrap_or_else(|| self.layout.samples() * symbols()) as f64
    }

    /// The estimator `ls`.
    pub(super) fn least_squares(&self) -> Result<LeastSquares> {
        // A frame that hardly moves gets the gains of its training.
        if self.channel.antennas.tx > 1 && self.doppler_band()?.is_some() && self.cycles_per_frame() > STILL_CYCLES {
            let fix =
                "on a moving channel the transmit antennas share their pilots, which it cannot part; use \"lmmse\"";
            return Err(Error::setting("receiver.estimator", "\"ls\"", fix));
        }
        let has_open_timing = !self.is_simulated && !self.frame_layout()?.training.is_empty();
        Ok(if has_open_timing { LeastSquares::with_open_timing() } else { LeastSquares::default() })
    }

    /// The estimator `lmmse`.
    pub(super) fn lmmse(&self) -> Result<Box<dyn Estimator>> {
        let frame = self.frame_layout()?;
        let band = self.doppler_band()?;
        if !self.is_simulated || band.is_some() {
            return Ok(Box::new(AdaptiveLmmse::new(&frame, band)));
        }
        if self.channel.acts_on_subcarriers() {
            return Ok(Box::new(Wiener::new(Covariance::Independent)));
        }
        let paths = self.channel.paths();
        if paths.len().pow(2) * frame.bins.len() > MOST_WIENER_WORK {
            let fix = format!(
                "its filter for {} paths on {} carriers is too large; use \"ls\"",
                paths.len(),
                frame.bins.len()
            );
            return Err(Error::setting("receiver.estimator", "\"lmmse\"", fix));
        }
        let scattered = f64::from(1.0 + self.channel.k_factor).recip();
        let mut delays: Vec<f64> = paths.iter().map(|path| f64::from(path.delay) / frame.fft() as f64).collect();
        let mut powers: Vec<f64> = paths.iter().map(|path| f64::from(path.power) * scattered).collect();
        if paths.is_empty() {
            delays.push(0.0);
            powers.push(scattered);
        }
        // The direct part of Rice fading goes with the first path.
        powers[0] += 1.0 - scattered;
        Ok(Box::new(Wiener::new(Covariance::Paths { delays, powers })))
    }
}
