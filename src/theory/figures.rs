//! Distances between subblocks, and the peaks of the waveform.

use num_complex::Complex32;
use rustfft::FftDirection;

use crate::Result;
use crate::bits::RandomBits;
use crate::link::Link;
use crate::ofdm::Transform;
use crate::scheme::{Mapper, Scheme};

/// How near two subblocks come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Distance {
    /// The least squared Euclidean distance, for active subcarriers of unit energy.
    pub(crate) squared: f64,
    /// The fewest subcarriers that differ, which is the diversity order.
    pub(crate) subcarriers: usize,
}

impl Distance {
    fn between(a: &[Complex32], b: &[Complex32], energy: f64) -> Self {
        let squares = a.iter().zip(b).map(|(a, b)| f64::from((a - b).norm_sqr()) / energy);
        Self { squared: squares.clone().sum(), subcarriers: squares.filter(|&square| square > 1e-9).count() }
    }

    fn least(self, other: Self) -> Self {
        Self { squared: self.squared.min(other.squared), subcarriers: self.subcarriers.min(other.subcarriers) }
    }
}

/// The least distances between subblocks with (the same, different) index bits, where they are known.
pub(crate) fn distances(scheme: &Scheme) -> (Option<Distance>, Option<Distance>) {
    let energy = scheme.shape().energy / scheme.shape().active;
    if let Some(index) = scheme.as_index().filter(|index| !index.interleaves_coordinates) {
        let points = index.constellation.points();
        let symbols = pairs(points.len()).map(|(a, b)| Distance::between(&[points[a]], &[points[b]], energy));
        let weakest = points.iter().map(|point| f64::from(point.norm_sqr()) / energy).fold(f64::INFINITY, f64::min);
        let differing = match index.patterns.listed() {
            Some(masks) => pairs(masks.len()).map(|(a, b)| (masks[a] ^ masks[b]).count_ones() as usize).min(),
            None => Some(2),
        };
        let patterns = differing.map(|count| count * index.clusters);
        let patterns = patterns.map(|subcarriers| Distance { squared: subcarriers as f64 * weakest, subcarriers });
        return (symbols.reduce(Distance::least), patterns);
    }
    let Some(words) = scheme.mapping_for("distances").ok().and_then(|mapping| mapping.words(1 << 15)) else {
        return (None, None);
    };
    let words: Vec<&[Complex32]> = words.subcarriers.chunks(scheme.subcarriers()).collect();
    let least = |same_index: bool| {
        let chosen =
            pairs(words.len()).filter(|(a, b)| ((a ^ b) >> (scheme.bits() - scheme.index_bits()) == 0) == same_index);
        chosen.map(|(a, b)| Distance::between(words[a], words[b], energy)).reduce(Distance::least)
    };
    (least(true), least(false))
}

fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(|a| (0..a).map(move |b| (a, b)))
}

/// The peak-to-average power ratio in dB that 1% of random OFDM symbols exceed, oversampled 4 times.
pub(crate) fn peak_to_average_db(link: &Link) -> Result<f64> {
    let (layout, carriers, unit) = (link.layout(), link.layout().carriers(), link.scheme().unit());
    let (fft, symbols) = (carriers.fft(), ((1 << 20) / carriers.fft()).clamp(100, 4000));
    let units = (symbols * layout.subcarriers()).div_ceil(unit.1);
    let (mut bits, mut subcarriers) = (vec![0; units * unit.0], vec![Complex32::ZERO; units * unit.1]);
    RandomBits::new(0).fill(&mut bits);
    Mapper::new(link.scheme()).map(&bits, &mut subcarriers)?;

    let mut transform = Transform::new(4 * fft, FftDirection::Inverse);
    let (mut spectrum, mut samples) = (vec![Complex32::ZERO; 4 * fft], vec![Complex32::ZERO; 4 * fft]);
    let widened = |bin: usize| if bin < fft.div_ceil(2) { bin } else { bin + 3 * fft };
    carriers.pilots().iter().for_each(|&(carrier, value)| spectrum[widened(carriers.bin(carrier))] = value);
    let (mut peaks, mut mean) = (Vec::new(), 0.0);
    for symbol in subcarriers.chunks_exact(layout.subcarriers()).take(symbols) {
        symbol.iter().zip(layout.bins()).for_each(|(&value, &bin)| spectrum[widened(bin)] = value);
        transform.run(&spectrum, &mut samples);
        let powers = samples.iter().map(|sample| f64::from(sample.norm_sqr()));
        mean += powers.clone().sum::<f64>() / (symbols * samples.len()) as f64;
        peaks.push(powers.fold(0.0, f64::max));
    }
    peaks.sort_by(f64::total_cmp);
    Ok(10.0 * (peaks[symbols * 99 / 100] / mean).log10())
}
