//! The CFO and the sample clock offset, from the correlation of a whole frame's cyclic prefixes with the ends of their
//! symbols. That needs no channel estimate, so it serves a moving channel too.
//!
//! # References
//!
//! Van de Beek, Sandell and Börjesson, "ML Estimation of Time and Frequency Offset in OFDM Systems".

use num_complex::Complex32;

use super::buffer::SampleBuffer;
use super::search::{Acquisition, Repetition};
use crate::ofdm::FrameLayout;

const LARGEST_CLOCK_PPM: f32 = 100.0;
const SEGMENTS: usize = 16;
/// The clock offsets that are tried on each side of 0.
const STEPS: i16 = 32;

/// The carrier offset, for a frame whose training does not repeat. If the prefixes hold fewer samples than the
/// training does, that of the acquisition is the better one.
pub(super) fn carrier_offset(
    layout: &FrameLayout,
    samples: &SampleBuffer,
    acquisition: &Acquisition,
    symbols: usize,
) -> f32 {
    if 2 * (layout.prefix() / 4) * (symbols - 1) < layout.fft() / 2 {
        return acquisition.carrier_offset;
    }
    repetition(layout, samples, acquisition, symbols).carrier_offset_near(acquisition.carrier_offset)
}

/// How the prefixes of a frame's first `symbols` agree with their ends.
pub(super) fn repetition(
    layout: &FrameLayout,
    samples: &SampleBuffer,
    acquisition: &Acquisition,
    symbols: usize,
) -> Repetition {
    // The echoes are centred in the prefix, so the samples around its end repeat without the symbol before.
    let reach = layout.prefix() / 4;
    let mut repetition = Repetition::default();
    for (samples, &dc) in
        samples.get(acquisition.start..acquisition.start + layout.samples(symbols) as u64).zip(&acquisition.dc)
    {
        for symbol in 0..symbols - 1 {
            let early = &samples[layout.samples(symbol) + layout.prefix() - reach..];
            repetition.add(&early[..2 * reach], &early[layout.fft()..], dc);
        }
    }
    repetition
}

/// How much faster the receiver's clock is, from how the prefixes drift through a frame. It is 0 for a frame too
/// short to drift out of its prefix, which shows too little anyway.
pub(super) fn clock_ppm(
    layout: &FrameLayout,
    samples: &SampleBuffer,
    acquisition: &Acquisition,
    symbols: usize,
) -> f32 {
    let length = layout.samples(symbols);
    let symbol_length = layout.samples(1);
    let harmless_drift = (layout.prefix() as f32 / 4.0).clamp(1.0, 4.0);
    if LARGEST_CLOCK_PPM * 1e-6 * (length as f32) < harmless_drift || layout.prefix() == 0 || symbols < 2 * SEGMENTS {
        return 0.0;
    }
    // For each segment and each place in a symbol: how the signal repeats after one FFT length.
    let mut profiles = vec![Complex32::ZERO; SEGMENTS * symbol_length];
    let scale = acquisition.power.sqrt().recip();
    for (samples, dc) in samples.get(acquisition.start..acquisition.start + length as u64).zip(&acquisition.dc) {
        for symbol in 0..symbols - 1 {
            let early = &samples[layout.samples(symbol)..];
            let profile = &mut profiles[symbol * SEGMENTS / (symbols - 1) * symbol_length..][..symbol_length];
            for ((sum, early), late) in profile.iter_mut().zip(early).zip(&early[layout.fft()..]) {
                *sum += ((early - dc) * scale).conj() * ((late - dc) * scale);
            }
        }
    }
    let sharpness = |ppm: f32| {
        let mut aligned = vec![Complex32::ZERO; symbol_length];
        for (segment, profile) in profiles.chunks(symbol_length).enumerate() {
            let late = ppm * 1e-6 * length as f32 * (segment as f32 + 0.5) / SEGMENTS as f32;
            let skipped = (late.round() as isize).rem_euclid(symbol_length as isize) as usize;
            aligned.iter_mut().zip(profile.iter().cycle().skip(skipped)).for_each(|(sum, value)| *sum += value);
        }
        aligned.iter().map(Complex32::norm_sqr).sum::<f32>()
    };
    let offsets = (-STEPS..=STEPS).map(|step| f32::from(step) / f32::from(STEPS) * LARGEST_CLOCK_PPM);
    let scored = offsets.map(|ppm| (sharpness(ppm), ppm)).filter(|(sharpness, _)| sharpness.is_finite());
    // Of offsets that move no segment apart, the smallest is the likeliest.
    let best = scored.max_by(|(sharpness_a, ppm_a), (sharpness_b, ppm_b)| {
        sharpness_a.total_cmp(sharpness_b).then(ppm_b.abs().total_cmp(&ppm_a.abs()))
    });
    best.map_or(0.0, |(_, ppm)| ppm)
}
