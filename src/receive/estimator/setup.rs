//! What a channel estimator knows before it has seen a frame, and the built-in estimators for that.

use std::f64::consts::{PI, TAU};

use crate::channel::{Channel, StateShape};
use crate::estimate::{AdaptiveLmmse, Covariance, Estimator, LeastSquares, Wiener};
use crate::ofdm::{FrameLayout, Layout};
use crate::waveform::Waveform;
use crate::{Error, Result};

/// The fastest fading that pilots can follow, in cycles per OFDM symbol.
const MOST_CYCLES: f64 = 0.25;
/// The most products for building a Wiener filter.
const MOST_WIENER_WORK: usize = 1 << 28;

#[derive(Clone, Copy)]
pub(crate) struct EstimatorSetup<'a> {
    pub(crate) waveform: &'a Waveform,
    /// That of the state to give.
    pub(crate) shape: StateShape,
    /// The fastest fading to follow, in cycles per sample.
    pub(crate) doppler: f64,
    /// Whether the chain behind it removes the interference that a moving channel spreads from the pilots.
    pub(crate) leaves_pilot_ici: bool,
    pub(crate) side_information: Option<SideInformation<'a>>,
}

/// What only a simulation can tell an estimator. The timing is then exact too.
#[derive(Clone, Copy)]
pub(crate) struct SideInformation<'a> {
    /// For its delay profile, and the size of its oscillator's faults.
    pub(crate) channel: &'a Channel,
    /// With the power of the radios' faults.
    pub(crate) noise_power: f32,
}

/// The size of an oscillator's faults, from one OFDM symbol to the next.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct KnownOscillator {
    /// The carrier offset in turns, without its sign.
    pub(crate) offset: f64,
    /// The variance of the phase noise's step, in squared turns.
    pub(crate) step_variance: f64,
}

impl KnownOscillator {
    pub(crate) fn of(channel: &Channel, layout: &Layout) -> Self {
        let impairments = &channel.impairments;
        let turns = impairments.carrier_offset * layout.samples() as f64 / layout.carriers().fft() as f64;
        Self { offset: turns.abs(), step_variance: (impairments.phase_noise / TAU).powi(2) }
    }
}

impl<'a> EstimatorSetup<'a> {
    pub(crate) fn new(waveform: &'a Waveform, shape: StateShape, doppler: f64) -> Self {
        Self { waveform, shape, doppler, leaves_pilot_ici: false, side_information: None }
    }

    pub(super) fn frame_layout(&self) -> &'a FrameLayout {
        &self.waveform.frame_layout
    }

    /// The edge of the Doppler spectrum to allow for, in cycles per OFDM symbol, unless the gains are held.
    pub(crate) fn doppler_band(&self) -> Result<Option<f32>> {
        let frame = self.frame_layout();
        let cycles = self.doppler * frame.samples(1) as f64;
        // Transmit antennas share their pilots, and are told apart by their Doppler.
        let tx = frame.transmitters;
        if cycles > MOST_CYCLES / tx as f64 {
            let whose = if tx > 1 { format!(" of {tx} transmit antennas") } else { String::new() };
            let fix = format!("pilots{whose} follow at most {:.3}; lower the speed", MOST_CYCLES / tx as f64);
            let value = format!("{cycles:.3} Doppler cycles per OFDM symbol");
            return Err(Error::setting("receiver.max_speed_kmh", value, fix));
        }
        // Without pilots there is nothing to follow, and the training's gains serve for the whole frame. What the
        // training misses of the carrier offset widens the spectrum.
        Ok((cycles > 0.0 && frame.has_pilots()).then_some(1.1 * cycles as f32 + 0.03))
    }

    /// The power that a known channel leaks into each carrier from the others, under a Jakes spectrum.
    pub(super) fn known_ici_power(&self) -> f32 {
        let frame = self.frame_layout();
        let cycles = self.side_information.map_or(0.0, |known| known.channel.doppler) * frame.fft() as f64;
        ((PI * cycles).powi(2) / 6.0) as f32 * self.waveform.scheme.mean_energy() * frame.transmitters as f32
    }

    /// The estimator `ls`.
    pub(crate) fn least_squares(self) -> LeastSquares {
        LeastSquares::new(self.side_information.is_none() && !self.frame_layout().training.is_empty())
    }

    /// The estimator `lmmse`.
    pub(crate) fn lmmse(self) -> Result<Box<dyn Estimator>> {
        Ok(match (self.side_information, self.doppler_band()?) {
            (Some(known), None) => Box::new(Wiener::new(covariance(known.channel, self.frame_layout())?)),
            (_, band) => Box::new(AdaptiveLmmse::new(self.frame_layout(), band)),
        })
    }
}

/// That of the channel's gains on the carriers of `frame`.
fn covariance(channel: &Channel, frame: &FrameLayout) -> Result<Covariance> {
    if channel.acts_on_subcarriers() {
        return Ok(Covariance::Independent);
    }
    let paths = channel.paths();
    let carriers = frame.bins.len();
    if paths.len().pow(2) * carriers > MOST_WIENER_WORK {
        let fix = format!("its filter for {} paths on {carriers} carriers is too large; use \"ls\"", paths.len());
        return Err(Error::setting("receiver.estimator", "\"lmmse\"", fix));
    }
    let scattered = f64::from(1.0 + channel.k_factor).recip();
    let mut delays: Vec<f64> = paths.iter().map(|path| f64::from(path.delay) / frame.fft() as f64).collect();
    let mut powers: Vec<f64> = paths.iter().map(|path| f64::from(path.power) * scattered).collect();
    if paths.is_empty() {
        delays.push(0.0);
        powers.push(scattered);
    }
    // The direct part of Rice fading goes with the first path.
    powers[0] += 1.0 - scattered;
    Ok(Covariance::Paths { delays, powers })
}
