//! Shannon's limit: the rate of Gaussian symbols of the link's mean energy, sent with no knowledge of the channel.

use std::f64::consts::LN_2;

use num_complex::{Complex32, Complex64};

use super::union_bound::determinant;
use super::{Theory, rice_transform};
use crate::channel::{Channel, Emulator, Fading, Impairments, Redraw, StateShape};
use crate::link::Link;
use crate::ofdm::{Carriers, Grouping, Layout};

/// The channel matrices to average over, which leaves a standard error of about 0.005 bit.
const DRAWS: usize = 1 << 15;

/// That of the link's fading alone, as if it stood still within each OFDM symbol and the radios had no faults.
pub(super) fn capacity(link: &Link) -> Option<Theory> {
    let channel = link.channel();
    if channel.redraw() == Some(Redraw::Never) {
        return None;
    }
    let (tx, rx) = channel.antennas();
    let k_factor = f64::from(channel.k_factor);
    let nats_at_snr: Box<dyn Fn(f64) -> f64> = if (tx, rx) != (1, 1) {
        let grams = draw_grams(channel)?;
        Box::new(move |snr| mean_nats_of_each_stream(&grams, tx, snr))
    } else if channel.fading == Fading::None {
        Box::new(f64::ln_1p)
    } else {
        Box::new(move |snr| mean_nats_under_rice(k_factor, snr))
    };
    let energy = f64::from(link.scheme().mean_energy());
    let at = move |noise_power: f64| nats_at_snr(energy / noise_power) / LN_2;
    Some(Theory { kind: "Shannon's limit", at: Box::new(at) })
}

/// Draws of HᴴH. Each subcarrier of a multipath channel fades as one with gains of its own does.
fn draw_grams(channel: &Channel) -> Option<Vec<Complex64>> {
    let (tx, rx) = channel.antennas();
    let mut still = channel.clone();
    still.doppler = 0.0;
    still.estimation_error = 0.0;
    still.impairments = Impairments::default();
    let mut draws = 1;
    if still.fading != Fading::None {
        still.fading = Fading::Independent;
        draws = DRAWS / tx;
    }
    let layout = Layout::new(Carriers::new(draws.max(16), 0).ok()?, 1, Grouping::Localized).ok()?;
    let plane = layout.subcarriers();
    let silence = vec![Complex32::ZERO; plane];
    let mut received = vec![Complex32::ZERO; rx * plane];
    let mut state = vec![Complex32::ZERO; StateShape::Antennas { tx, rx }.record_length(&layout)];
    let mut outputs: Vec<_> = received.chunks_mut(plane).collect();
    Emulator::new(&still, &layout, 0.0, 0)
        .ok()?
        .emulate_antennas(&vec![&silence[..]; tx], &mut outputs, &mut state)
        .ok()?;

    let mut grams = Vec::new();
    for draw in 0..draws {
        let gain = |r: usize, t: usize| state[(r * tx + t) * plane + draw];
        let entry = |place: usize| (0..rx).map(|r| gain(r, place / tx).conj() * gain(r, place % tx)).sum::<Complex32>();
        grams.extend((0..tx * tx).map(entry).map(|value| Complex64::new(value.re.into(), value.im.into())));
    }
    Some(grams)
}

/// The mean of ln(1 + snr·|h|²), as ∫ (1 − E e^(−snr·t·|h|²))·e⁻ᵗ dt/t, which is smooth in ln t.
fn mean_nats_under_rice(k_factor: f64, snr: f64) -> f64 {
    const STEP: f64 = 0.25;
    let times = (-320..16).map(|node| (f64::from(node) * STEP).exp());
    times.map(|t| (1.0 - rice_transform(k_factor, snr * t)) * (-t).exp() * STEP).sum()
}

/// The mean of ln det(I + snr·HᴴH) over the draws, divided by the `tx` transmit antennas.
fn mean_nats_of_each_stream(grams: &[Complex64], tx: usize, snr: f64) -> f64 {
    let all_streams = vec![1.0; tx];
    let sum: f64 = grams.chunks(tx * tx).map(|gram| determinant(gram, &all_streams, snr).ln()).sum();
    sum / (grams.len() / tx) as f64
}
