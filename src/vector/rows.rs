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
    match (width, flat.len() == width * LANES) {
        (1, true) => unshuffle::<S, 1>(simd, flat, rows),
        (2, true) => unshuffle::<S, 2>(simd, flat, rows),
        (4, true) => unshuffle::<S, 4>(simd, flat, rows),
        (8, true) => unshuffle::<S, 8>(simd, flat, rows),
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
    for (lane, subblock) in flat.chunks_exact_mut(rows.len()).enumerate().take(LANES) {
        for (value, row) in subblock.iter_mut().zip(rows) {
            *value = row.0[lane];
        }
    }
}

/// Each round of moving the even values before the odd ones sorts by one more bit of the position.
#[inline(always)]
fn unshuffle<S: Simd, const WIDTH: usize>(simd: S, flat: &[f32], rows: &mut [Row]) {
    let mut vectors = [f32x16::splat(simd, 0.0); WIDTH];
    for (vector, values) in vectors.iter_mut().zip(flat.as_chunks().0) {
        *vector = f32x16::load_array_ref(simd, values);
    }
    for _ in 0..WIDTH.ilog2() {
        let before = vectors;
        for i in 0..WIDTH / 2 {
            (vectors[i], vectors[WIDTH / 2 + i]) = before[2 * i].deinterleave(before[2 * i + 1]);
        }
    }
    for (row, vector) in rows.iter_mut().zip(vectors) {
        row.set(vector);
    }
}
