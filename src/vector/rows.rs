//! Sixteen subblocks side by side, so that a lane is a subblock and scalar logic runs on all at once.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::LANES;

/// One value from each of 16 subblocks.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Row(pub(crate) [f32; LANES]);

impl Row {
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

/// Puts value i of each subblock in `flat` into `rows[i]`. Lanes past the last subblock get zeros.
#[inline(always)]
pub(crate) fn to_rows<S: Simd>(simd: S, flat: &[f32], rows: &mut [Row]) {
    let width = rows.len();
    match (flat.as_chunks::<LANES>(), &mut *rows) {
        (([only], []), [row]) => row.0 = *only,
        (([a, b], []), [first, second]) => {
            let (even, odd) = f32x16::load_array_ref(simd, a).deinterleave(f32x16::load_array_ref(simd, b));
            first.set(even);
            second.set(odd);
        }
        (([a, b, c, d], []), [first, second, third, fourth]) => {
            // Each round of moving the even values before the odd ones sorts by one more bit of the place.
            let early = f32x16::load_array_ref(simd, a).deinterleave(f32x16::load_array_ref(simd, b));
            let late = f32x16::load_array_ref(simd, c).deinterleave(f32x16::load_array_ref(simd, d));
            let (even, odd) = (early.0.deinterleave(late.0), early.1.deinterleave(late.1));
            first.set(even.0);
            second.set(odd.0);
            third.set(even.1);
            fourth.set(odd.1);
        }
        _ => {
            rows.fill(Row::default());
            for (lane, subblock) in flat.chunks_exact(width).enumerate().take(LANES) {
                for (row, &value) in rows.iter_mut().zip(subblock) {
                    row.0[lane] = value;
                }
            }
        }
    }
}

/// The inverse of [`to_rows`], for as many subblocks as `flat` holds.
#[inline(always)]
pub(crate) fn from_rows(rows: &[Row], flat: &mut [f32]) {
    // With known sizes the loops unroll.
    match (rows.len(), flat.len() / LANES) {
        (2, 2) => transpose(&rows[..2], &mut flat[..2 * LANES]),
        (4, 4) => transpose(&rows[..4], &mut flat[..4 * LANES]),
        (6, 6) => transpose(&rows[..6], &mut flat[..6 * LANES]),
        _ => transpose(rows, flat),
    }
}

#[inline(always)]
fn transpose(rows: &[Row], flat: &mut [f32]) {
    for (lane, subblock) in flat.chunks_exact_mut(rows.len()).enumerate().take(LANES) {
        for (value, row) in subblock.iter_mut().zip(rows) {
            *value = row.0[lane];
        }
    }
}
