//! The integrals over noise and fading that the formulas share.

use std::f64::consts::PI;

/// (1/π)·∫ f(sin²θ) dθ from 0 to `end`, which is Craig's form of the Gaussian tail.
pub(super) fn craig(end: f64, nodes: u32, f: impl Fn(f64) -> f64) -> f64 {
    let step = end / f64::from(nodes);
    (0..nodes).map(|node| f(((f64::from(node) + 0.5) * step).sin().powi(2))).sum::<f64>() * step / PI
}

/// The mean of e^(−s·|h|²) for a Rice gain h of unit power.
pub(super) fn rice_transform(k_factor: f64, s: f64) -> f64 {
    let spread = 1.0 + k_factor + s;
    (1.0 + k_factor) / spread * (-k_factor * s / spread).exp()
}
