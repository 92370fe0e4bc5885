//! The sample clock's offset on a moving channel, from how the cyclic prefixes drift through a long packet.
//!
//! Fading hides the tilt that the tracker reads on a still channel.

use num_complex::Complex32;

use super::acquire::Lock;
use crate::ofdm::Layout;

const LARGEST_OFFSET: f32 = 100e-6;
/// A packet that cannot drift by this many samples shows too little, and does without.
const HARMLESS_DRIFT: f32 = 4.0;
const SEGMENTS: usize = 16;
/// The offsets that are tried on each side of 0.
const STEPS: i16 = 32;

/// The samples by which each of a packet's `rows` comes earlier than the one before it says.
pub(super) fn slip(layout: &Layout, samples: &[Complex32], lock: &Lock, rows: usize) -> f32 {
    let (symbol, fft) = (layout.samples(), layout.carriers().fft());
    if LARGEST_OFFSET * ((rows * symbol) as f32) < HARMLESS_DRIFT || symbol == fft || rows < 2 * SEGMENTS {
        return 0.0;
    }
    // For each segment and each place in a symbol: how the signal repeats after one FFT length.
    let mut profiles = vec![Complex32::ZERO; SEGMENTS * symbol];
    let centred = |sample: &Complex32| (sample - lock.dc[0]) / lock.power.sqrt();
    for row in 0..rows - 1 {
        let (early, profile) = (&samples[lock.start + row * symbol..], row * SEGMENTS / (rows - 1) * symbol);
        for ((sum, early), late) in profiles[profile..][..symbol].iter_mut().zip(early).zip(&early[fft..]) {
            *sum += centred(early).conj() * centred(late);
        }
    }
    let sharpness = |slip: f32| {
        let mut aligned = vec![Complex32::ZERO; symbol];
        for (segment, profile) in profiles.chunks(symbol).enumerate() {
            let late = -slip * rows as f32 * (segment as f32 + 0.5) / SEGMENTS as f32;
            let shifted = profile.iter().cycle().skip((late.round() as isize).rem_euclid(symbol as isize) as usize);
            aligned.iter_mut().zip(shifted).for_each(|(sum, value)| *sum += value);
        }
        aligned.iter().map(Complex32::norm_sqr).sum::<f32>()
    };
    let slips = (-STEPS..=STEPS).map(|step| f32::from(step) / f32::from(STEPS) * LARGEST_OFFSET * symbol as f32);
    let best = slips.map(|slip| (sharpness(slip), slip)).filter(|(sharpness, _)| sharpness.is_finite());
    best.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, slip)| slip)
}
