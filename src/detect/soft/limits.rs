//! The checks and limits on what soft detectors take and give.

use crate::Result;
use crate::detect::Observation;
use crate::error::check_length;
use crate::vector::*;

/// No LLR is larger, so that sums of them stay finite and exact enough.
pub(in crate::detect) const LLR_LIMIT: f32 = 1e4;

/// Limits an LLR, and reads NaN as knowing nothing.
#[inline(always)]
pub(crate) fn limit_llr(llr: f32) -> f32 {
    if llr.is_nan() { 0.0 } else { llr.clamp(-LLR_LIMIT, LLR_LIMIT) }
}

/// Checks for whole subblocks of `width` subcarriers, and for an LLR and any prior for each of their `bits`.
pub(in crate::detect) fn check(
    seen: Observation<'_>,
    width: usize,
    bits: usize,
    priors: Option<&[f32]>,
    llrs: &[f32],
) -> Result<()> {
    seen.check(width, bits, llrs.len())?;
    check_length("detector", "list of priors", priors.unwrap_or(llrs).len(), llrs.len())
}

#[inline(always)]
pub(super) fn limit<S: Simd>(llr: f32x16<S>) -> f32x16<S> {
    llr.is_nan().select(splat(llr.simd, 0.0), llr.max(-LLR_LIMIT).min(LLR_LIMIT))
}
