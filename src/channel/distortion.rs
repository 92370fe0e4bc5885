//! What the gains in the channel state leave unexplained. A receiver must count it as noise: if it does not,
//! its soft bits and its filters grow overconfident, and more SNR makes it worse.

use std::f64::consts::TAU;

use super::{Channel, Clipping, Impairments};
use crate::ofdm::Layout;

/// What the emulator has to know about the signal that is sent.
#[derive(Clone, Copy)]
pub(crate) struct Signal {
    /// That of a sample at one transmit antenna.
    pub(crate) power: f32,
    /// The energy of an active subcarrier. If it is not known, all count as active.
    pub(crate) active_energy: Option<f64>,
    pub(crate) clipping: Clipping,
}

/// The mean power of y − ĥ·s on a data subcarrier without noise.
pub(crate) fn distortion_power(channel: &Channel, layout: &Layout, signal: Signal) -> f32 {
    let Signal { power: sent_power, active_energy, clipping } = signal;
    let carriers = layout.carriers();
    let pilot_energy: f64 = carriers.pilots().iter().map(|(_, value)| f64::from(value.norm_sqr())).sum();
    let data_energy = (f64::from(sent_power) * carriers.fft() as f64 - pilot_energy).max(0.0);
    let sent_energy = data_energy / layout.subcarriers() as f64;
    let received_energy = channel.antennas.tx as f64 * sent_energy;
    let received_power = channel.antennas.tx as f32 * sent_power;

    let impairments = &channel.impairments;
    let share = estimation_share(channel, layout)
        + short_prefix_share(channel, layout)
        + clipping.distortion_share
        + oscillator_share(impairments, layout)
        + f64::from(impairments.iq_gains().image.norm_sqr());
    // A subcarrier's own estimate errs only where it is active, but that is where the decisions are made.
    let own_error = f64::from(channel.estimation_error) * active_energy.map_or(0.0, |active| active - sent_energy);
    // All of an offset falls on one carrier.
    let dc_carriers =
        if layout.bins().contains(&0) { carriers.fft() as f32 / layout.subcarriers() as f32 } else { 0.0 };
    let dc = impairments.dc.norm_sqr() * received_power * dc_carriers;
    let quantisation = impairments.adc_step(received_power.sqrt()).map_or(0.0, |step| step * step / 6.0);
    ((share * received_energy + own_error) as f32 + dc + quantisation).clamp(0.0, 1e30)
}

fn estimation_share(channel: &Channel, layout: &Layout) -> f64 {
    // Every plane has the error, and the Legendre polynomial of order q has the mean power 1 / (2q + 1).
    let terms = channel.state_shape(layout).terms();
    (0..terms).map(|order| f64::from(channel.estimation_error) / (2 * order + 1) as f64).sum()
}

/// For as long as a path outlasts the prefix, its own symbol is missing and the one before is there.
fn short_prefix_share(channel: &Channel, layout: &Layout) -> f64 {
    let (direct, scattered) = channel.rice_amplitudes();
    let shares = channel.paths().iter().enumerate().map(|(number, path)| {
        let power = path.power * scattered * scattered + if number == 0 { direct * direct } else { 0.0 };
        f64::from(power * (1.0 - path.share_of_window(layout).powi(2)))
    });
    shares.sum()
}

/// All but the mean of the oscillator's phasor over a symbol leaks to other carriers.
fn oscillator_share(impairments: &Impairments, layout: &Layout) -> f64 {
    if impairments.carrier_offset == 0.0 && impairments.phase_noise == 0.0 {
        return 0.0;
    }
    let fft = layout.carriers().fft() as f64;
    let variance_per_sample = impairments.phase_noise.powi(2) / layout.samples() as f64;
    let correlation =
        |lag: f64| (TAU * impairments.carrier_offset * lag / fft).cos() * (-variance_per_sample * lag / 2.0).exp();
    let lags = (1..layout.carriers().fft()).map(|lag| lag as f64);
    lags.map(|lag| 2.0 * (fft - lag) * (1.0 - correlation(lag))).sum::<f64>() / (fft * fft)
}
