//! The limits that keep probabilities normal numbers.

use crate::vector::*;

pub(super) const FLOOR: f32 = 1e-17;

/// No coded bit is believed more than this, so that a branch's weight times a state stays a normal number.
pub(super) const INPUT_LIMIT: f32 = 20.0;

/// Up to 16 LLRs from `start`, within the limit.
#[inline(always)]
pub(super) fn limited<S: Simd>(simd: S, llrs: &[f32], start: usize) -> f32x16<S> {
    f32x16::load_array(simd, padded(llrs, start)).max(-INPUT_LIMIT).min(INPUT_LIMIT)
}
