//! Convolution with taps that stand still or move.

use std::ops::Range;

use num_complex::Complex32;

use crate::vector::*;

/// The argument of a cubic along a run of samples.
#[derive(Clone, Copy)]
pub(super) struct Ramp {
    /// At the first sample.
    pub(super) first: f32,
    /// From each sample to the next.
    pub(super) step: f32,
}

/// The end of the earlier input, then one piece, then room for a last vector. The parts are apart so
/// that a delay is only an offset.
#[derive(Clone)]
pub(super) struct DelayLine {
    re: Vec<f32>,
    im: Vec<f32>,
    history: usize,
    length: usize,
}

impl DelayLine {
    pub(super) fn new(taps: usize, longest_piece: usize) -> Self {
        let line = vec![0.0; taps + longest_piece + LANES];
        Self { re: line.clone(), im: line, history: taps - 1, length: 0 }
    }

    /// Moves on to the next piece of input.
    #[inline(always)]
    pub(super) fn load<S: Simd>(&mut self, simd: S, input: &[Complex32]) {
        self.re.copy_within(self.length..self.length + self.history, 0);
        self.im.copy_within(self.length..self.length + self.history, 0);
        self.length = input.len();
        for start in (0..input.len()).step_by(LANES) {
            let values = Cx::load(simd, input, start);
            values.re.store_slice(&mut self.re[self.history + start..][..LANES]);
            values.im.store_slice(&mut self.im[self.history + start..][..LANES]);
        }
    }

    /// Replaces `output` by itself times `noise_scale`, plus the piece's echoes. The last of `taps` has the line's
    /// longest delay.
    #[inline(always)]
    pub(super) fn add_echoes<S: Simd>(&self, simd: S, taps: &[Complex32], noise_scale: f32, output: &mut [Complex32]) {
        for start in (0..self.length).step_by(LANES) {
            // Four sums, not two, so that no multiplication waits for the one before it.
            let (mut by_re, mut by_im) =
                (Cx::load(simd, output, start).scale(splat(simd, noise_scale)), Cx::zero(simd));
            let delayed = self.re[start..].windows(LANES).zip(self.im[start..].windows(LANES));
            for (tap, (re, im)) in taps.iter().rev().zip(delayed) {
                let (re, im) = (f32x16::from_slice(simd, re), f32x16::from_slice(simd, im));
                by_re = Cx { re: re.mul_add(tap.re, by_re.re), im: im.mul_add(tap.re, by_re.im) };
                by_im = Cx { re: re.mul_add(tap.im, by_im.re), im: im.mul_add(tap.im, by_im.im) };
            }
            Cx { re: by_re.re - by_im.im, im: by_re.im + by_im.re }.store(output, start);
        }
    }

    /// The same for a `part` of the piece, with each tap a cubic.
    #[inline(always)]
    pub(super) fn add_moving_echoes<S: Simd>(
        &self,
        simd: S,
        cubics: &[[Complex32; 4]],
        Ramp { first, step }: Ramp,
        part: Range<usize>,
        noise_scale: f32,
        output: &mut [Complex32],
    ) {
        let output = &mut output[..part.end];
        for start in part.clone().step_by(LANES) {
            let x = (lane_numbers(simd) + (start - part.start) as f32).mul_add(step, first);
            let mut sum = Cx::load(simd, output, start).scale(splat(simd, noise_scale));
            let delayed = self.re[start..].windows(LANES).zip(self.im[start..].windows(LANES));
            for ([c0, c1, c2, c3], (re, im)) in cubics.iter().rev().zip(delayed) {
                let tap = Cx {
                    re: x.mul_add(c3.re, c2.re).mul_add(x, c1.re).mul_add(x, c0.re),
                    im: x.mul_add(c3.im, c2.im).mul_add(x, c1.im).mul_add(x, c0.im),
                };
                sum = sum.plus(tap, Cx { re: f32x16::from_slice(simd, re), im: f32x16::from_slice(simd, im) });
            }
            sum.store(output, start);
        }
    }
}
