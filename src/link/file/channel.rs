//! The `[channel]` and `[antennas]` sections.

use num_complex::Complex32;

use super::Options;
use super::settings::Settings;
use crate::Result;
use crate::channel::{Channel, Fading, Impairments, MAX_CARRIER_OFFSET, Redraw, STANDARDS};
use crate::error::check_range;
use crate::link::receiver::PERFECT;
use crate::link::{DEFAULT_CARRIER_HZ, LIGHT_KMH, Registry};
use crate::names::same_name;

impl Registry {
    pub(in crate::link) fn with_built_in_fading(self) -> Self {
        self.with_fading("multipath", Options::multipath)
            .with_fading("rayleigh", |_| Ok(Channel::rayleigh()))
            .with_fading("awgn", |_| Ok(Channel::awgn()))
    }
}

impl Options {
    /// The paths of `channel.profile` and the keys that go with it, with Rayleigh fading.
    ///
    /// # Errors
    ///
    /// If the profile is unknown, or its powers or delays are out of range.
    pub fn multipath(&self) -> Result<Channel> {
        const KEY: &str = "channel.profile";
        let set = &self.set;
        let sample_rate = sample_rate(set)?;
        if set.is_list(KEY) {
            let powers: Vec<f32> = set.require(KEY)?;
            let Some(delays) = set.get::<Vec<f64>>("channel.delays_ns")? else { return Channel::multipath(&powers) };
            return Channel::from_delays(
                &delays.iter().map(|delay| (delay * 1e-9 * sample_rate) as f32).collect::<Vec<_>>(),
                &powers,
            );
        }
        let names = ["uniform", "exponential"].into_iter().chain(STANDARDS.map(|standard| standard.name));
        let taps = || set.or("channel.taps", 10);
        match set.choose(KEY, &names.map(|name| (name, name)).collect::<Vec<_>>())? {
            "uniform" => Channel::uniform(taps()?),
            "exponential" => Channel::exponential(taps()?, set.or("channel.decay", taps()? as f32)?),
            name if STANDARDS.iter().any(|standard| standard.name == name && standard.is_scaled) => {
                Channel::standard(name, sample_rate, set.within("channel.delay_spread_ns", 100.0, 0.0..=1e9)?)
            }
            name => Channel::standard(name, sample_rate, 0.0),
        }
    }
}

pub(super) fn sample_rate(set: &Settings) -> Result<f64> {
    set.within("ofdm.sample_rate", 1.92e6, 1.0..=1e12)
}

pub(super) fn channel(set: &Settings, registry: &Registry) -> Result<Channel> {
    let kind = set.or("channel.kind", String::from("multipath"))?;
    let mut channel = registry.fading.require("channel.kind", &kind)?(&Options::new("channel", set))?;
    if channel.fading != Fading::None {
        channel = with_direct_path_and_motion(set, channel)?;
    }
    let redraws = [("symbol", Redraw::Symbol), ("burst", Redraw::Burst), ("never", Redraw::Never)];
    if !channel.paths().is_empty()
        && channel.doppler == 0.0
        && let Some(redraw) = set.pick("channel.redraw", &redraws)?
    {
        channel = channel.with_redraw(redraw);
    }
    channel.impairments = impairments(set)?;
    // An estimator makes errors of its own, and the emulator's state goes unused.
    let is_estimated = set.get::<String>("receiver.estimator")?.is_some_and(|name| !same_name(&name, PERFECT));
    let estimation_error = if is_estimated { 0.0 } else { set.or("channel.estimation_error", 0.0)? };
    channel
        .with_antennas(set.or("antennas.tx", 1)?, set.or("antennas.rx", 1)?)?
        .with_correlation(set.or("antennas.tx_correlation", 0.0)?, set.or("antennas.rx_correlation", 0.0)?)?
        .with_estimation_error(estimation_error)
}

/// A profile's own direct path stands unless the keys say otherwise.
fn with_direct_path_and_motion(set: &Settings, channel: Channel) -> Result<Channel> {
    let k_factor = set.or("channel.k_factor", channel.k_factor)?;
    let doppler = doppler(set, "channel.speed_kmh", sample_rate(set)?)?;
    let mut share = channel.direct_doppler;
    if k_factor > 0.0 && doppler > 0.0 {
        share = set.or("channel.direct_doppler", share)?;
    }
    channel.with_k_factor(k_factor)?.with_doppler(doppler)?.with_direct_doppler(share)
}

/// The Doppler, in cycles per sample, of the speed that `key` holds.
pub(super) fn doppler(set: &Settings, key: &str, sample_rate: f64) -> Result<f64> {
    let speed_kmh = set.within(key, 0.0, 0.0..=1e6)?;
    Ok(speed_kmh / LIGHT_KMH * carrier_hz(set)? / sample_rate)
}

pub(super) fn carrier_hz(set: &Settings) -> Result<f64> {
    set.within("channel.carrier_hz", DEFAULT_CARRIER_HZ, 1.0..=1e15)
}

fn impairments(set: &Settings) -> Result<Impairments> {
    let within = |key, limit: f64| set.within(key, 0.0, -limit..=limit);
    let dc: Complex32 = set.or("channel.dc", Complex32::ZERO)?;
    if dc.norm() > 1e6 {
        return Err(set.refuse("channel.dc", "use a size up to 1e6"));
    }
    let adc_bits = set.get("channel.adc_bits")?;
    if let Some(bits) = adc_bits {
        check_range("channel.adc_bits", bits, 1..=24)?;
    }
    let mut clip = None;
    if set.value("channel.clip_db").is_some() {
        clip = Some(10f32.powf(within("channel.clip_db", 100.0)? as f32 / 20.0));
    }
    Ok(Impairments {
        clip,
        carrier_offset: within("channel.carrier_offset", MAX_CARRIER_OFFSET)?,
        clock_ppm: within("channel.clock_ppm", 1e4)?,
        phase_noise: set.within("channel.phase_noise_deg", 0.0, 0.0..=360.0)?.to_radians(),
        iq_gain_db: within("channel.iq_gain_db", 40.0)? as f32,
        iq_phase: within("channel.iq_phase_deg", 90.0)?.to_radians() as f32,
        dc,
        adc_bits: adc_bits.map(|bits| bits as u32),
    })
}
