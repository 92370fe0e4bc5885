//! The union bound of Başar et al., with exact pairwise probabilities.

use std::collections::BTreeMap;
use std::f64::consts::{FRAC_PI_2, TAU};

use num_complex::Complex64;

use super::{Theory, craig, rice_transform};
use crate::channel::{Fading, frequency_of};
use crate::link::Link;
use crate::measure::Measure;

const MOST_BITS: usize = 10;
const WIDEST: usize = 16;
/// The most kinds of pair, times the kinds of subblock, that are worth waiting for.
const MOST_TERMS: usize = 20_000;
const NODES: u32 = 32;

enum SubblockGains {
    Fixed,
    Independent {
        k_factor: f64,
    },
    /// Each matrix E[hhᴴ] that occurs, with its share of the subblocks.
    Correlated(Vec<(Vec<Complex64>, f64)>),
}

pub(super) fn union_bound(link: &Link, measure: Measure) -> Option<Theory> {
    let scheme = link.scheme();
    let k_factor = f64::from(link.channel().k_factor);
    if scheme.bits() > MOST_BITS || scheme.subcarriers() > WIDEST {
        return None;
    }
    let gains = match &link.channel().fading {
        Fading::None => SubblockGains::Fixed,
        Fading::Independent => SubblockGains::Independent { k_factor },
        Fading::Multipath(_) if k_factor == 0.0 => SubblockGains::Correlated(correlations(link)),
        _ => return None,
    };
    let spectrum = spectrum(link, measure)?;
    let matrices = if let SubblockGains::Correlated(matrices) = &gains { matrices.len() } else { 1 };
    if spectrum.len() * matrices > MOST_TERMS {
        return None;
    }
    let at = move |noise_power: f64| {
        let pairwise =
            |distances| craig(FRAC_PI_2, NODES, |sine| gains.transform(distances, 0.25 / noise_power / sine));
        spectrum.iter().map(|(distances, weight)| weight * pairwise(distances)).sum()
    };
    Some(Theory { kind: "union bound", at: Box::new(at) })
}

impl SubblockGains {
    /// The mean of e^(−s·Σ|h·d|²) over the gains.
    fn transform(&self, distances: &[f64], s: f64) -> f64 {
        match self {
            Self::Fixed => (-s * distances.iter().sum::<f64>()).exp(),
            Self::Independent { k_factor } => distances.iter().map(|d| rice_transform(*k_factor, s * d)).product(),
            Self::Correlated(matrices) => {
                matrices.iter().map(|(matrix, share)| share / determinant(matrix, distances, s)).sum()
            }
        }
    }
}

/// A pair's probability depends only on the squared distance on each subcarrier. Each such list comes with the errors
/// that all its pairs add to the rate.
fn spectrum(link: &Link, measure: Measure) -> Option<Vec<(Vec<f64>, f64)>> {
    const RESOLUTION: f64 = 1e6;
    let scheme = link.scheme();
    let width = link.scheme().subcarriers();
    let bits = scheme.bits() as f64;
    let index_bits = scheme.index_bits() as f64;
    let index_errors = |flips: usize| f64::from((flips >> (scheme.bits() - scheme.index_bits())).count_ones());
    let cost = |flips: usize| match measure {
        Measure::Ber => Some(f64::from(flips.count_ones()) / bits),
        Measure::IndexBer => Some(index_errors(flips) / index_bits),
        Measure::Ier => Some(index_errors(flips).min(1.0)),
        _ => None,
    };
    let words = scheme.mapping_for("a union bound").ok()?.words(WIDEST << MOST_BITS)?.subcarriers;
    let count = words.len() / width;
    let step = scheme.shape().energy / RESOLUTION;
    let mut weights = BTreeMap::<[u32; WIDEST], f64>::new();
    for (a, b) in (0..count).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let mut key = [0; WIDEST];
        for (i, entry) in key[..width].iter_mut().enumerate() {
            *entry = (f64::from((words[a * width + i] - words[b * width + i]).norm_sqr()) / step).round() as u32;
        }
        *weights.entry(key).or_default() += 2.0 * cost(a ^ b)? / count as f64;
    }
    let distances = |key: &[u32]| key[..width].iter().map(|&entry| f64::from(entry) * step).collect();
    Some(weights.iter().map(|(key, &weight)| (distances(key), weight)).collect())
}

fn correlations(link: &Link) -> Vec<(Vec<Complex64>, f64)> {
    let fft = link.layout().carriers().fft();
    let subblocks = link.layout().bins().chunks(link.scheme().subcarriers());
    let mut shares = BTreeMap::<Vec<i64>, f64>::new();
    for bins in subblocks.clone() {
        let offsets = bins.iter().map(|&bin| frequency_of(bin, fft) - frequency_of(bins[0], fft)).collect();
        *shares.entry(offsets).or_default() += 1.0 / subblocks.len() as f64;
    }
    let between = |a: i64, b: i64| -> Complex64 {
        let turn = -TAU * (a - b) as f64 / fft as f64;
        link.channel()
            .paths()
            .iter()
            .map(|path| Complex64::from_polar(path.power.into(), turn * f64::from(path.delay)))
            .sum()
    };
    let matrix = |offsets: &[i64]| offsets.iter().flat_map(|&a| offsets.iter().map(move |&b| between(a, b))).collect();
    shares.iter().map(|(offsets, &share)| (matrix(offsets), share)).collect()
}

/// det(I + s·D·R·D), by elimination.
pub(super) fn determinant(correlation: &[Complex64], distances: &[f64], s: f64) -> f64 {
    let differing: Vec<usize> = (0..distances.len()).filter(|&i| distances[i] > 0.0).collect();
    let entry = |a: usize, b: usize| correlation[a * distances.len() + b] * s * (distances[a] * distances[b]).sqrt();
    let mut matrix: Vec<Complex64> =
        differing.iter().flat_map(|&a| differing.iter().map(move |&b| entry(a, b))).collect();
    let size = differing.len();
    let mut product = 1.0;
    for pivot in 0..size {
        let diagonal = 1.0 + matrix[pivot * size + pivot].re.max(0.0);
        product *= diagonal;
        for row in pivot + 1..size {
            let factor = matrix[row * size + pivot] / diagonal;
            for column in pivot + 1..=row {
                let above = matrix[column * size + pivot].conj();
                matrix[row * size + column] -= factor * above;
            }
        }
    }
    product
}
