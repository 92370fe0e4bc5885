//! The polynomials in which a moving channel's state is given.

use std::f64::consts::PI;

/// (P_order(x), P_(order − 1)(x)).
fn legendre(order: usize, x: f64) -> (f64, f64) {
    (0..order)
        .map(|q| q as f64)
        .fold((1.0, 0.0), |(p, before), q| (((2.0 * q + 1.0) * x * p - q * before) / (q + 1.0), p))
}

/// The polynomial of `order` at a sample of an OFDM symbol, counted from the end of its prefix.
pub(crate) fn legendre_at_sample(order: usize, sample: usize, fft: usize) -> f32 {
    legendre(order, (2 * sample + 1) as f64 / fft as f64 - 1.0).0 as f32
}

/// The polynomials that follow a Jakes tap through `cycles` of its Doppler to within about −70 dB.
pub(super) fn terms_for(cycles: f64) -> usize {
    // Term q of e^(jax) has an RMS of at most √(2q + 1)·aᵠ/(2q + 1)!!.
    let mut size = 1.0;
    let is_negligible = |q: &usize| {
        size *= PI * cycles / (2 * q + 1) as f64;
        *q >= 2 && size * ((2 * q + 1) as f64).sqrt() < 3e-4
    };
    (1..).find(is_negligible).unwrap_or(2)
}

/// Gauss's rule: each node, with what a value there adds to the coefficient of each polynomial.
pub(super) fn projection(terms: usize) -> Vec<(f64, Vec<f32>)> {
    let count = terms as f64;
    let slope = |x: f64| {
        let (p, before) = legendre(terms, x);
        count * (x * p - before) / (x * x - 1.0)
    };
    let node = |number: usize| {
        let guess = -(PI * (number as f64 + 0.75) / (count + 0.5)).cos();
        let x = (0..8).fold(guess, |x, _| x - legendre(terms, x).0 / slope(x));
        let weight = 2.0 / ((1.0 - x * x) * slope(x).powi(2));
        (x, (0..terms).map(|q| (weight * (q as f64 + 0.5) * legendre(q, x).0) as f32).collect())
    };
    (0..terms).map(node).collect()
}
