//! Sixteen complex numbers at once.

use std::ops::{Add, Mul, Sub};

use num_complex::{Complex32, Complex64};

use super::*;

#[derive(Clone, Copy)]
pub(crate) struct Cx<S: Simd> {
    pub(crate) re: f32x16<S>,
    pub(crate) im: f32x16<S>,
}

impl<S: Simd> Cx<S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, value: Complex32) -> Self {
        Self { re: splat(simd, value.re), im: splat(simd, value.im) }
    }

    #[inline(always)]
    pub(crate) fn zero(simd: S) -> Self {
        Self::splat(simd, Complex32::ZERO)
    }

    /// Up to 16 values from `start`, filled up with zeros.
    #[inline(always)]
    pub(crate) fn load(simd: S, values: &[Complex32], start: usize) -> Self {
        let values: [Complex32; LANES] = padded(values, start);
        let (low, high) = bytemuck::cast_slice::<_, f32>(&values).split_at(LANES);
        let (re, im) = f32x16::from_slice(simd, low).deinterleave(f32x16::from_slice(simd, high));
        Self { re, im }
    }

    /// Writes as many lanes as fit from `start`.
    #[inline(always)]
    pub(crate) fn store(self, values: &mut [Complex32], start: usize) {
        let mut lanes = [Complex32::ZERO; LANES];
        store_complex(self.re, self.im, &mut lanes);
        store_clipped(&lanes, values, start);
    }

    #[inline(always)]
    pub(crate) fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub(crate) fn scale(self, factor: f32x16<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    #[inline(always)]
    pub(crate) fn norm_sqr(self) -> f32x16<S> {
        self.re.mul_add(self.re, self.im * self.im)
    }

    /// self + a·b
    #[inline(always)]
    pub(crate) fn plus(self, a: Self, b: Self) -> Self {
        Self {
            re: a.re.mul_add(b.re, (-a.im).mul_add(b.im, self.re)),
            im: a.re.mul_add(b.im, a.im.mul_add(b.re, self.im)),
        }
    }

    /// self − a·b
    #[inline(always)]
    pub(crate) fn minus(self, a: Self, b: Self) -> Self {
        self.plus(Self { re: -a.re, im: -a.im }, b)
    }

    /// Zero in the lanes whose squared size is not below `limit`, which NaN never is.
    #[inline(always)]
    pub(crate) fn below(self, limit: f32) -> Self {
        let keep = self.norm_sqr().simd_lt(limit);
        let zero = splat(self.re.simd, 0.0);
        Self { re: keep.select(self.re, zero), im: keep.select(self.im, zero) }
    }

    #[inline(always)]
    pub(crate) fn sum(self) -> Complex32 {
        Complex32::new(self.re.reduce_sum(), self.im.reduce_sum())
    }
}

impl<S: Simd> Add for Cx<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for Cx<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<S: Simd> Mul for Cx<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self { re: self.re.mul_sub(other.re, self.im * other.im), im: self.re.mul_add(other.im, self.im * other.re) }
    }
}

/// A [`Cx`] in memory.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ComplexLanes {
    pub(crate) re: Lanes,
    pub(crate) im: Lanes,
}

impl ComplexLanes {
    pub(crate) fn zeros(count: usize) -> Vec<Self> {
        vec![Self::default(); count]
    }

    #[inline(always)]
    pub(crate) fn get<S: Simd>(&self, simd: S) -> Cx<S> {
        Cx { re: self.re.get(simd), im: self.im.get(simd) }
    }

    #[inline(always)]
    pub(crate) fn set<S: Simd>(&mut self, value: Cx<S>) {
        self.re.set(value.re);
        self.im.set(value.im);
    }

    /// Element `place` of an array that is stored as `vectors`.
    #[inline(always)]
    pub(crate) fn at(vectors: &[Self], place: usize) -> Complex32 {
        let vector = &vectors[place / LANES];
        Complex32::new(vector.re.0[place % LANES], vector.im.0[place % LANES])
    }

    #[inline(always)]
    pub(crate) fn put(vectors: &mut [Self], place: usize, value: Complex32) {
        let vector = &mut vectors[place / LANES];
        (vector.re.0[place % LANES], vector.im.0[place % LANES]) = (value.re, value.im);
    }
}

/// e^(2πj·turns).
#[inline(always)]
pub(crate) fn phasor<S: Simd>(turns: f32x16<S>) -> Cx<S> {
    // Adding this leaves the nearest integer in the lowest bits of the mantissa.
    const ROUNDER: f32 = (3u32 << 22) as f32;
    let halves = turns.mul_add(2.0, ROUNDER);
    let (cos, sin) = half_circle(turns.mul_add(4.0, (halves - ROUNDER) * -2.0));
    let sign = halves.bitcast::<u32x16<S>>() << 31;
    Cx { re: (cos.bitcast::<u32x16<S>>() ^ sign).bitcast(), im: (sin.bitcast::<u32x16<S>>() ^ sign).bitcast() }
}

pub(crate) fn widen(value: &Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}
