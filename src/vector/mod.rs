//! Vector instructions, chosen at run time, and the few helpers that every kernel shares.
//!
//! A kernel is an `#[inline(always)]` function, generic over [`Simd`], that `dispatch!` calls.
//! It works on 16 lanes at every level, so its results do not depend on the vector width.
//!
//! For a reader: a *lane* is one of 16 numbers that one instruction works on together, and `f32x16` holds them.
//! `dispatch!(level(), simd => kernel(simd, …))` means no more than calling `kernel`, with the best instructions that
//! the processor has.

mod aligned;
mod complex;
mod lanes;
mod math;
mod pairs;

use std::sync::LazyLock;

pub(crate) use aligned::{Aligned, VECTOR_BYTES};
pub(crate) use complex::{ComplexLanes, Cx, phasor, widen};
pub(crate) use fearless_simd::prelude::*;
pub(crate) use fearless_simd::{Level, f32x16, i32x16, mask32x16, u32x16};
pub(crate) use lanes::{Lanes, fill_lanes, interleave_four, normalise, transpose_from_lanes, transpose_to_lanes};
pub(crate) use math::{Exact, Join, MaxLog, exp, half_circle, ln, ln_near_one, ln_ratio, split_exponent};
use num_complex::Complex32;
pub(crate) use pairs::{PAIRS, Pairs, multiply_all};

pub(crate) const LANES: usize = 16;

/// Runs a kernel at a level from [`level`]. Each level is one more copy of every kernel to compile, so
/// x86 has only three.
#[cfg(target_arch = "x86_64")]
macro_rules! dispatch {
    ($level:expr, $simd:ident => $kernel:expr) => {
        match $level {
            Level::Avx512($simd) => $simd.vectorize(
                #[inline(always)]
                || $kernel,
            ),
            Level::Avx2($simd) => $simd.vectorize(
                #[inline(always)]
                || $kernel,
            ),
            other => {
                let $simd = other.as_sse2().expect("every x86-64 processor has SSE2");
                $kernel
            }
        }
    };
}
#[cfg(target_arch = "x86_64")]
pub(crate) use dispatch;
#[cfg(not(target_arch = "x86_64"))]
pub(crate) use fearless_simd::dispatch;

/// The best level of this processor, or the lower one that `OFDM_IM_SIMD` names.
pub(crate) fn level() -> Level {
    static CHOSEN: LazyLock<Level> = LazyLock::new(|| {
        let wanted = std::env::var("OFDM_IM_SIMD").unwrap_or_default();
        let named = levels().into_iter().find(|(name, _)| name.eq_ignore_ascii_case(&wanted));
        named.map_or_else(|| levels()[0].1, |(_, level)| level)
    });
    #[cfg(test)]
    if let Some(forced) = testing::FORCED.get() {
        return forced;
    }
    *CHOSEN
}

/// The name of the vector instructions in use, such as `avx2`.
pub fn vector_instructions() -> &'static str {
    let chosen = std::mem::discriminant(&level());
    let named = levels().into_iter().find(|(_, level)| std::mem::discriminant(level) == chosen);
    named.map_or("native", |(name, _)| name)
}

#[cfg(target_arch = "x86_64")]
fn levels() -> Vec<(&'static str, Level)> {
    let best = Level::new();
    [
        ("avx512", best.as_avx512().map(Level::Avx512)),
        ("avx2", best.as_avx2().map(Level::Avx2)),
        ("sse2", best.as_sse2().map(Level::Sse2)),
    ]
    .into_iter()
    .filter_map(|(name, level)| Some((name, level?)))
    .collect()
}

#[cfg(not(target_arch = "x86_64"))]
fn levels() -> Vec<(&'static str, Level)> {
    vec![("native", Level::new())]
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f32) -> f32x16<S> {
    f32x16::splat(simd, value)
}

/// 0, 1, 2 and so on.
#[inline(always)]
pub(crate) fn lane_numbers<S: Simd>(simd: S) -> f32x16<S> {
    f32x16::load_array(simd, [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.])
}

/// 1 in the first `count` lanes, and 0 in the others.
#[inline(always)]
pub(crate) fn lanes_before<S: Simd>(simd: S, count: usize) -> f32x16<S> {
    lane_numbers(simd).simd_lt(count.min(LANES) as f32).select(splat(simd, 1.0), splat(simd, 0.0))
}

#[inline(always)]
pub(crate) fn store_complex<S: Simd>(re: f32x16<S>, im: f32x16<S>, values: &mut [Complex32; LANES]) {
    let (low, high) = bytemuck::cast_slice_mut::<_, f32>(values).split_at_mut(LANES);
    let (first, second) = re.interleave(im);
    first.store_slice(low);
    second.store_slice(high);
}

/// Up to N items from `start`, filled up with zeros, so that a slice's tail takes the same path
/// as the rest.
#[inline(always)]
pub(crate) fn padded<T: Copy + Default, const N: usize>(items: &[T], start: usize) -> [T; N] {
    let rest = &items[start..];
    if let Some(whole) = rest.first_chunk() {
        return *whole;
    }
    let mut lanes = [T::default(); N];
    copy_tail(rest, &mut lanes[..rest.len()]);
    lanes
}

/// Kept out of line, or the compiler turns the whole vectors too into copies of unknown size.
#[cold]
#[inline(never)]
fn copy_tail<T: Copy>(from: &[T], to: &mut [T]) {
    to.copy_from_slice(from);
}

/// Writes as many of `lanes` as fit into `items` from `start`.
#[inline(always)]
pub(crate) fn store_clipped<T: Copy>(lanes: &[T; LANES], items: &mut [T], start: usize) {
    let rest = &mut items[start..];
    match rest.first_chunk_mut() {
        Some(whole) => *whole = *lanes,
        None => copy_tail(&{ *lanes }[..rest.len()], rest),
    }
}

/// The same for the lanes of two vectors in turn.
#[inline(always)]
pub(crate) fn store_interleaved<S: Simd>(first: f32x16<S>, second: f32x16<S>, items: &mut [f32], start: usize) {
    let (early, late) = first.interleave(second);
    store_clipped(&early.to_array(), items, start);
    store_clipped(&late.to_array(), items, items.len().min(start + LANES));
}

#[cfg(test)]
pub(crate) use testing::at_every_level;

#[cfg(test)]
mod testing {
    use std::cell::Cell;

    use super::Level;

    thread_local! {
        pub(super) static FORCED: Cell<Option<Level>> = const { Cell::new(None) };
    }

    /// Runs `test` once for each level that this processor has.
    pub(crate) fn at_every_level(mut test: impl FnMut()) {
        for (name, level) in super::levels() {
            FORCED.set(Some(level));
            assert_eq!(super::vector_instructions(), name);
            println!("at level {name}");
            test();
        }
        FORCED.set(None);
    }
}
