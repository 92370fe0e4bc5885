//! Sixteen subblocks side by side, so that a lane is a subblock and scalar logic runs on all at once.

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x16};

use super::{LANES, exp, ln, splat, store_interleaved};

/// A vector of 16 numbers in memory, such as one value from each of 16 subblocks.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Lanes(pub(crate) [f32; LANES]);

impl Lanes {
    pub(crate) fn zeros(count: usize) -> Vec<Self> {
        vec![Self::default(); count]
    }

    #[inline(always)]
    pub(crate) fn get<S: Simd>(&self, simd: S) -> f32x16<S> {
        f32x16::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub(crate) fn set<S: Simd>(&mut self, value: f32x16<S>) {
        value.store_array(&mut self.0);
    }
}

/// The compiler turns a slice's own `fill` into scatters, which took a third of a soft detector's time.
#[inline(always)]
pub(crate) fn fill_lanes<S: Simd>(simd: S, stored: &mut [Lanes], value: f32) {
    for lanes in stored {
        lanes.set(splat(simd, value));
    }
}

/// Turns log-likelihoods into chances, and gives the logarithm of their sum.
#[inline(always)]
pub(crate) fn normalise<S: Simd>(simd: S, metrics: &mut [Lanes]) -> f32x16<S> {
    let mut best = metrics[0].get(simd);
    let mut total = splat(simd, 0.0);
    for metric in metrics.iter() {
        best = best.max(metric.get(simd));
    }
    for metric in metrics.iter_mut() {
        metric.set(exp((metric.get(simd) - best).max(-25.0)));
        total += metric.get(simd);
    }
    let scale = splat(simd, 1.0) / total;
    for metric in metrics {
        metric.set(metric.get(simd) * scale);
    }
    best + ln(total)
}

/// Puts value i of each subblock in `flat` into `stored[i]`. Lanes past the last subblock get zeros.
#[inline(always)]
pub(crate) fn transpose_to_lanes<S: Simd>(simd: S, flat: &[f32], stored: &mut [Lanes]) {
    let width = stored.len();
    match (flat.as_chunks::<LANES>(), &mut *stored) {
        (([only], []), [lanes]) => lanes.0 = *only,
        (([a, b], []), [first, second]) => {
            let (even, odd) = f32x16::load_array_ref(simd, a).deinterleave(f32x16::load_array_ref(simd, b));
            first.set(even);
            second.set(odd);
        }
        (([a, b, c, d], []), [_, _, _, _]) => {
            let mut vectors = [splat(simd, 0.0); 4];
            for (vector, values) in vectors.iter_mut().zip([a, b, c, d]) {
                *vector = f32x16::load_array_ref(simd, values);
            }
            set_four(vectors, stored);
        }
        _ if width > 4 && flat.len() == width * LANES => {
            // Four vectors at a time, where the last four overlap the ones before.
            for first in (0..width).step_by(4).map(|first| first.min(width - 4)) {
                let mut vectors = [splat(simd, 0.0); 4];
                for (vector, start) in vectors.iter_mut().zip((first..).step_by(4 * width)) {
                    let low = four(simd, flat, start).combine(four(simd, flat, start + width));
                    *vector =
                        low.combine(four(simd, flat, start + 2 * width).combine(four(simd, flat, start + 3 * width)));
                }
                set_four(vectors, &mut stored[first..][..4]);
            }
        }
        _ => {
            fill_lanes(simd, stored, 0.0);
            for (lane, subblock) in flat.chunks_exact(width).enumerate().take(LANES) {
                for (lanes, &value) in stored.iter_mut().zip(subblock) {
                    lanes.0[lane] = value;
                }
            }
        }
    }
}

#[inline(always)]
fn four<S: Simd>(simd: S, flat: &[f32], start: usize) -> f32x4<S> {
    f32x4::from_slice(simd, &flat[start..][..4])
}

/// Puts value i of every four into `stored[i]`.
#[inline(always)]
fn set_four<S: Simd>([a, b, c, d]: [f32x16<S>; 4], stored: &mut [Lanes]) {
    // Each round of moving the even values before the odd ones sorts by one more bit of the place.
    let (early, late) = (a.deinterleave(b), c.deinterleave(d));
    let (even, odd) = (early.0.deinterleave(late.0), early.1.deinterleave(late.1));
    stored[0].set(even.0);
    stored[1].set(odd.0);
    stored[2].set(even.1);
    stored[3].set(odd.1);
}

/// The first lane of each of the four, then the second of each, and so on.
#[inline(always)]
pub(crate) fn interleave_four<S: Simd>([a, b, c, d]: [f32x16<S>; 4]) -> [f32x16<S>; 4] {
    let (even, odd) = (a.interleave(c), b.interleave(d));
    let (early, late) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
    [early.0, early.1, late.0, late.1]
}

/// The inverse of [`transpose_to_lanes`], for as many subblocks as `flat` holds.
#[inline(always)]
pub(crate) fn transpose_from_lanes<S: Simd>(simd: S, stored: &[Lanes], flat: &mut [f32]) {
    let width = stored.len();
    if let [first, second] = stored {
        return store_interleaved(first.get(simd), second.get(simd), flat, 0);
    }
    if width < 4 || flat.len() < width * LANES {
        for (lane, subblock) in flat.chunks_exact_mut(width).enumerate().take(LANES) {
            subblock.iter_mut().zip(stored).for_each(|(value, lanes)| *value = lanes.0[lane]);
        }
        return;
    }
    for first in (0..width).step_by(4).map(|first| first.min(width - 4)) {
        let four = [
            stored[first].get(simd),
            stored[first + 1].get(simd),
            stored[first + 2].get(simd),
            stored[first + 3].get(simd),
        ];
        for (vector, start) in interleave_four(four).into_iter().zip((first..).step_by(4 * width)) {
            for (subblock, values) in vector.as_array().as_chunks::<4>().0.iter().enumerate() {
                flat[start + subblock * width..][..4].copy_from_slice(values);
            }
        }
    }
}
