//! Propagation paths, and the taps that they fall on.

use std::f32::consts::PI;

use num_complex::Complex32;

/// A path between samples is spread over this many taps on each side.
const REACH: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Path {
    pub(crate) power: f32,
    pub(crate) first_tap: usize,
    /// Its share in each tap from there, of unit energy.
    pub(crate) weights: Vec<f32>,
}

/// Paths at delays in samples. If any lies between samples, all come `REACH − 1` samples later, so
/// that the spreading is causal.
pub(super) fn paths(delays_and_powers: &[(f32, f32)]) -> Vec<Path> {
    let is_whole = |delay: f32| (delay - delay.round()).abs() < 1e-4;
    let lead = if delays_and_powers.iter().all(|&(delay, _)| is_whole(delay)) { 0 } else { REACH - 1 };
    let path = |&(delay, power): &(f32, f32)| {
        if is_whole(delay) {
            return Path { power, first_tap: delay.round() as usize + lead, weights: vec![1.0] };
        }
        let offsets = (0..2 * REACH).map(|tap| tap as f32 - lead as f32 - delay.fract());
        let weights: Vec<f32> =
            offsets.map(|x| (PI * x).sin() / (PI * x) * (PI * x / (2 * REACH + 2) as f32).cos().powi(2)).collect();
        let size = weights.iter().map(|weight| weight * weight).sum::<f32>().sqrt();
        Path { power, first_tap: delay as usize, weights: weights.iter().map(|weight| weight / size).collect() }
    };
    delays_and_powers.iter().map(path).collect()
}

/// Turns a unit gain for each path into taps. The `direct` part goes with the first path.
pub(super) fn spread(
    paths: &[Path],
    gains: impl Iterator<Item = Complex32>,
    direct: Complex32,
    taps: &mut [Complex32],
) {
    taps.fill(Complex32::ZERO);
    let directs = std::iter::once(direct).chain(std::iter::repeat(Complex32::ZERO));
    for ((path, gain), direct) in paths.iter().zip(gains).zip(directs) {
        let gain = gain * path.power.sqrt() + direct;
        taps[path.first_tap..].iter_mut().zip(&path.weights).for_each(|(tap, weight)| *tap += gain * weight);
    }
}
