//! Complex white Gaussian noise, for noise and for Rayleigh fades alike.

use std::f32::consts::LN_2;

use num_complex::Complex32;

use crate::bits::derive_seed;
use crate::vector::*;

/// The vectors that pass through each step of the generator together.
const BATCH: usize = 32;

/// An endless stream of complex Gaussian values of unit power that depends on its seed alone.
///
/// Sixteen xoshiro128+ generators feed the Box-Muller transform. Each part reaches 6.6σ, and the
/// squared magnitude is right down to −90 dB, so both rare noise peaks and deep fades are there.
#[derive(Clone, Debug)]
pub struct Gaussian {
    state: [[u32; LANES]; 4],
    spare: [Complex32; LANES],
    used: usize,
}

impl Gaussian {
    /// Starts the stream of `seed`.
    pub fn new(seed: u64) -> Self {
        let word = |row: usize, lane: usize| (derive_seed(seed, &[(row * LANES + lane) as u64]) >> 32) as u32;
        let state = std::array::from_fn(|row| std::array::from_fn(|lane| word(row, lane)));
        Self { state, spare: [Complex32::ZERO; LANES], used: LANES }
    }

    /// Writes the next values of the stream.
    pub fn fill(&mut self, values: &mut [Complex32]) {
        let (head, rest) = values.split_at_mut(values.len().min(LANES - self.used));
        head.copy_from_slice(&self.spare[self.used..][..head.len()]);
        self.used += head.len();

        let (vectors, tail) = rest.as_chunks_mut();
        generate_at(&mut self.state, vectors);
        if !tail.is_empty() {
            generate_at(&mut self.state, std::slice::from_mut(&mut self.spare));
            self.used = tail.len();
            tail.copy_from_slice(&self.spare[..self.used]);
        }
    }
}

fn generate_at(stored: &mut [[u32; LANES]; 4], vectors: &mut [[Complex32; LANES]]) {
    dispatch!(level(), simd => generate(simd, stored, vectors));
}

#[inline(always)]
fn generate<S: Simd>(simd: S, stored: &mut [[u32; LANES]; 4], vectors: &mut [[Complex32; LANES]]) {
    let mut state = [u32x16::splat(simd, 0); 4];
    for (vector, words) in state.iter_mut().zip(&*stored) {
        *vector = u32x16::load_array_ref(simd, words);
    }
    // One long loop would wait on its own divisions and roots; short ones overlap their iterations.
    for batch in vectors.chunks_mut(BATCH) {
        for [first, second] in bytemuck::cast_slice_mut::<_, [[u32; LANES]; 2]>(batch) {
            xoshiro(&mut state).store_array(first);
            xoshiro(&mut state).store_array(second);
        }
        for [first, _] in bytemuck::cast_slice_mut::<_, [[u32; LANES]; 2]>(batch) {
            exponential(u32x16::load_array_ref(simd, first)).bitcast::<u32x16<S>>().store_array(first);
        }
        for values in batch {
            let [power, angle]: &[[u32; LANES]; 2] = bytemuck::cast_ref(values);
            let radius = u32x16::load_array_ref(simd, power).bitcast::<f32x16<S>>().sqrt();
            let (cos, sin) = direction(u32x16::load_array_ref(simd, angle));
            store_complex(radius * cos, radius * sin, values);
        }
    }
    for (vector, words) in state.iter().zip(stored) {
        vector.store_array(words);
    }
}

#[inline(always)]
fn xoshiro<S: Simd>(s: &mut [u32x16<S>; 4]) -> u32x16<S> {
    let result = s[0] + s[3];
    let shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = s[3] << 11 | s[3] >> 21;
    result
}

/// −ln u, for u = (the word's top 31 bits + ½) / 2³¹.
#[inline(always)]
fn exponential<S: Simd>(word: u32x16<S>) -> f32x16<S> {
    const STEP: f32 = 1.0 / (1u32 << 31) as f32;
    let steps = (word >> 1).bitcast::<i32x16<S>>();
    let (exponent, fraction) = split_exponent(steps.to_float::<f32x16<S>>().mul_add(STEP, STEP / 2.0));
    // Near 1, u has too few digits for deep fades, but with the sign bit set the steps are u − 1 exactly.
    let below_one = (steps | i32::MIN).to_float::<f32x16<S>>().mul_add(STEP, STEP / 2.0);
    exponent.mul_sub(-LN_2, ln_near_one(exponent.simd_eq(0.0).select(below_one, fraction)))
}

/// A point on the unit circle: the word is an angle in the right half, and its lowest bit mirrors it.
#[inline(always)]
fn direction<S: Simd>(word: u32x16<S>) -> (f32x16<S>, f32x16<S>) {
    let (cos, sin) = half_circle(word.bitcast::<i32x16<S>>().to_float::<f32x16<S>>() * (1.0 / (1u32 << 31) as f32));
    ((cos.bitcast::<u32x16<S>>() ^ word << 31).bitcast(), sin)
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro128Plus;
    use rand_xoshiro::rand_core::{Rng, SeedableRng};

    use super::*;

    fn plain(generator: &mut Xoshiro128Plus) -> Complex32 {
        let radius = (-((f64::from(generator.next_u32() >> 1) + 0.5) / 2f64.powi(31)).ln()).sqrt();
        let word = generator.next_u32();
        let angle = f64::from(word.cast_signed()) / 2f64.powi(32) * std::f64::consts::PI;
        let mirror = if word & 1 == 1 { -1.0 } else { 1.0 };
        Complex32::new((radius * angle.cos() * mirror) as f32, (radius * angle.sin()) as f32)
    }

    #[test]
    fn every_level_matches_plain_box_muller_in_any_chunks() {
        at_every_level(|| {
            let mut gaussian = Gaussian::new(3);
            let mut lanes: [_; LANES] = std::array::from_fn(|lane| {
                Xoshiro128Plus::from_seed(bytemuck::cast(gaussian.state.map(|row| row[lane].to_le_bytes())))
            });
            let mut values = vec![Complex32::ZERO; 400_000];
            for piece in values.chunks_mut(1000) {
                let (first, second) = piece.split_at_mut(7);
                gaussian.fill(first);
                gaussian.fill(second);
            }
            for (position, value) in values.iter().enumerate() {
                let expected = plain(&mut lanes[position % LANES]);
                assert!((value - expected).norm() < 1e-5 * expected.norm(), "{position}: {value} for {expected}");
            }
        });
    }

    #[test]
    fn the_extreme_words_give_the_extreme_powers() {
        at_every_level(|| {
            let power = |word| dispatch!(level(), simd => exponential(u32x16::splat(simd, word))[0]);
            assert!((power(0) - 32.0 * LN_2).abs() < 1e-5);
            assert!((power(u32::MAX) * 2f32.powi(32) - 1.0).abs() < 1e-6);
        });
    }
}
