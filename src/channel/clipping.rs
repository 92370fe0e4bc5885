//! An amplifier that clips the envelope, and what that does to a waveform.
//!
//! By Bussgang's theorem, what leaves is the signal times a gain below 1, plus distortion that is uncorrelated with it.

use num_complex::Complex32;

use super::{Channel, RandomSymbols};
use crate::Result;
use crate::ofdm::{Demodulator, Layout, Modulator};
use crate::scheme::Scheme;

/// This many samples give the gain to about 0.1%.
const SAMPLES: usize = 1 << 15;

/// `sample` with its envelope held to `limit`.
pub(crate) fn clip(sample: Complex32, limit: f32) -> Complex32 {
    sample * (limit / sample.norm_sqr().sqrt()).min(1.0)
}

#[derive(Clone, Copy)]
pub(crate) struct Clipping {
    pub(super) gain: f32,
    /// The distortion on a data subcarrier, over the energy that was sent there.
    pub(super) distortion_share: f64,
}

impl Clipping {
    /// Measures it on random symbols of `scheme`, since few active carriers are far from Gaussian.
    pub(crate) fn measure(channel: &Channel, layout: &Layout, scheme: &Scheme) -> Result<Self> {
        let Some(ratio) = channel.impairments.clip else { return Ok(Self { gain: 1.0, distortion_share: 0.0 }) };
        let symbols = SAMPLES.div_ceil(layout.samples());
        let mut source = RandomSymbols::new(scheme, layout, 0);
        let mut sent = Vec::new();
        for _ in 0..symbols {
            sent.extend_from_slice(source.next()?);
        }
        let mut samples = vec![Complex32::ZERO; symbols * layout.samples()];
        Modulator::new(layout).modulate(&sent, &mut samples)?;
        let limit = ratio * (inner_product(&samples, &samples) / samples.len() as f64).sqrt() as f32;
        samples.iter_mut().for_each(|sample| *sample = clip(*sample, limit));
        let mut clipped = sent.clone();
        Demodulator::new(layout).demodulate(&samples, &mut clipped)?;

        let energy = inner_product(&sent, &sent).max(f64::MIN_POSITIVE);
        let gain = (inner_product(&sent, &clipped) / energy) as f32;
        clipped.iter_mut().zip(&sent).for_each(|(value, sent)| *value -= sent * gain);
        Ok(Self { gain, distortion_share: inner_product(&clipped, &clipped) / energy })
    }
}

/// The real part of aᴴ·b.
fn inner_product(a: &[Complex32], b: &[Complex32]) -> f64 {
    a.iter().zip(b).map(|(a, b)| f64::from((a.conj() * b).re)).sum()
}
