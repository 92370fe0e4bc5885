//! The peak-to-average power ratio (PAPR) of the waveform, at one oversampled inverse FFT for each OFDM symbol.

use num_complex::Complex32;

use crate::Result;
use crate::channel::{RandomSymbols, clip};
use crate::link::Link;
use crate::ofdm::Transform;

/// Fewer samples would miss the peaks between them.
const OVERSAMPLING: usize = 4;

/// The peak power of random OFDM symbols at one antenna over the mean power of them all, in dB and ascending.
/// They are taken behind the amplifier, which may clip.
pub(crate) struct PeakRatios {
    db: Vec<f64>,
}

impl PeakRatios {
    pub(crate) fn measure(link: &Link, symbols: usize, seed: u64) -> Result<Self> {
        let layout = link.layout();
        let carriers = link.layout().carriers();
        let fft = carriers.fft();
        let size = OVERSAMPLING * carriers.fft();
        let widened = |bin: usize| if bin < fft.div_ceil(2) { bin } else { bin + size - fft };
        let mut transform = Transform::inverse(size);
        let mut spectrum = vec![Complex32::ZERO; size];
        let mut samples = vec![Complex32::ZERO; size];
        carriers.pilots().iter().for_each(|&(carrier, value)| spectrum[widened(carriers.bin(carrier))] = value);
        // Beside their pilots, packets have data subcarriers of unit mean energy.
        let boost = if link.is_packets() { link.scheme().mean_energy().sqrt().recip() } else { 1.0 };

        let data_energy = link.scheme().mean_energy() * boost * boost * layout.subcarriers() as f32;
        let rms = (data_energy + spectrum.iter().map(Complex32::norm_sqr).sum::<f32>()).sqrt();
        let limit = link.channel().impairments.clip.map(|ratio| ratio * rms);

        let mut source = RandomSymbols::new(link.scheme(), layout, seed);
        let mut peaks = Vec::with_capacity(symbols);
        let mut mean = 0.0;
        for _ in 0..symbols {
            source.next()?.iter().zip(layout.bins()).for_each(|(&value, &bin)| spectrum[widened(bin)] = value * boost);
            transform.run(&spectrum, &mut samples);
            if let Some(limit) = limit {
                samples.iter_mut().for_each(|sample| *sample = clip(*sample, limit));
            }
            let powers = samples.iter().map(|sample| f64::from(sample.norm_sqr()));
            mean += powers.clone().sum::<f64>() / (symbols * size) as f64;
            peaks.push(powers.fold(0.0, f64::max));
        }
        peaks.sort_by(f64::total_cmp);
        Ok(Self { db: peaks.into_iter().map(|peak| 10.0 * (peak / mean).log10()).collect() })
    }

    /// The share of the symbols that exceed a ratio: the complementary distribution function.
    pub(crate) fn share_above(&self, db: f64) -> f64 {
        (self.db.len() - self.db.partition_point(|&ratio| ratio <= db)) as f64 / self.db.len() as f64
    }

    /// The ratio that this share of the symbols exceed, if any were seen to.
    pub(crate) fn exceeded_by(&self, share: f64) -> Option<f64> {
        let above = (share * self.db.len() as f64).round() as usize;
        if above == 0 { None } else { Some(self.db[self.db.len() - above]) }
    }
}
