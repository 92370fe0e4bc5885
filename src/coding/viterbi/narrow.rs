//! The search with 8-bit metrics, for the usual codes: two polynomials of constraint length 7.
//!
//! A metric is the cost of the soft bits that a path contradicts. Only hopeless paths saturate.

use fearless_simd::{i16x32, u8x32, u32x8};

use super::{WIDTH, trace_back};
use crate::coding::Code;
use crate::coding::trellis::Butterflies;
use crate::vector::*;

/// The largest cost of one soft bit, where a typical one costs 9.
const LARGEST_COST: i16 = 63;
const STEPS_PER_SHIFT: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Narrow {
    /// For each branch of each butterfly, its two coded bits.
    outputs: [[u8; WIDTH]; 4],
    antipodal: bool,
}

impl Narrow {
    pub(super) fn new(code: &Code) -> Option<Self> {
        let butterflies = Butterflies::new(code, WIDTH);
        (code.polynomials.len() == 2 && code.constraint_length() == 7).then(|| Self {
            outputs: std::array::from_fn(|branch| std::array::from_fn(|lane| butterflies.outputs(lane, branch))),
            antipodal: butterflies.are_antipodal(),
        })
    }

    #[inline(always)]
    pub(super) fn run<S: Simd>(&self, simd: S, soft: &[i16], survivors: &mut [u64], bits: &mut [u8]) {
        if self.antipodal {
            self.search::<S, true>(simd, soft, survivors);
        } else {
            self.search::<S, false>(simd, soft, survivors);
        }
        trace_back::<1>(survivors.as_chunks().0, 0, bits);
    }

    #[inline(always)]
    fn search<S: Simd, const ANTIPODAL: bool>(&self, simd: S, soft: &[i16], survivors: &mut [u64]) {
        let [a, b, c, d] = &self.outputs;
        let (a, b) = (u8x32::load_array_ref(simd, a), u8x32::load_array_ref(simd, b));
        let (c, d) = if ANTIPODAL { (b, a) } else { (u8x32::load_array_ref(simd, c), u8x32::load_array_ref(simd, d)) };
        let mut first = [u8::MAX; WIDTH];
        first[0] = 0;
        let (mut lower, mut upper) = (u8x32::load_array(simd, first), u8x32::splat(simd, u8::MAX));

        let pairs = soft.as_chunks::<2>().0;
        for (start, survivors) in (0..).step_by(LANES).zip(survivors.chunks_mut(LANES)) {
            let tables = costs(simd, &padded(pairs, start));
            for (tables, survivors) in tables.chunks(STEPS_PER_SHIFT).zip(survivors.chunks_mut(STEPS_PER_SHIFT)) {
                // Costs only grow, so this is safe to take off later, and no step has to wait for it.
                let least = lower.min(upper).reduce_min();
                for (&table, survivors) in tables.iter().zip(survivors) {
                    let table = u32x8::splat(simd, table).bitcast::<u8x32<S>>();
                    let zero = upper.saturating_add(table.swizzle_dyn_within_blocks(c));
                    let one = upper.saturating_add(table.swizzle_dyn_within_blocks(d));
                    let best_zero = zero.min(lower.saturating_add(table.swizzle_dyn_within_blocks(a)));
                    let best_one = one.min(lower.saturating_add(table.swizzle_dyn_within_blocks(b)));
                    *survivors = best_zero.simd_eq(zero).to_bitmask() | best_one.simd_eq(one).to_bitmask() << WIDTH;
                    (lower, upper) = best_zero.interleave(best_one);
                }
                (lower, upper) = (lower - least, upper - least);
            }
        }
    }
}

/// For each step, a byte with the cost of each of the four pairs of coded bits.
#[inline(always)]
fn costs<S: Simd>(simd: S, pairs: &[[i16; 2]; LANES]) -> [u32; LANES] {
    let soft = i16x32::from_slice(simd, pairs.as_flattened());
    let of_zeros = cost(soft);
    let of_ones = cost(i16x32::splat(simd, 0) - soft);
    let first = (of_zeros & 0xff) | (of_ones & 0xff) << 8;
    let second = of_zeros >> 16 | (of_ones & 0xff_0000);
    ((first | first << 16) + (second | second << 8)).to_array()
}

/// The cost of a 0 for two soft bits in each lane: a quarter of the soft bit, and at least 1 if it is positive.
#[inline(always)]
fn cost<S: Simd>(soft: i16x32<S>) -> u32x16<S> {
    ((soft + 2) >> 2).max(soft.min(1)).max(0).min(LARGEST_COST).bitcast()
}
