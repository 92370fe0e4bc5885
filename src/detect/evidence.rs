//! What the received subcarriers say about any point: the terms 2u and a.

use num_complex::Complex32;

use super::Observation;
use crate::scheme::Site;
use crate::vector::*;

/// The terms for one symbol in each lane. Its two parts may lie on different subcarriers.
#[derive(Clone, Copy)]
pub(super) struct SymbolTerms<S: Simd> {
    pub(super) re: f32x16<S>,
    pub(super) im: f32x16<S>,
    pub(super) power_re: f32x16<S>,
    pub(super) power_im: f32x16<S>,
}

impl<S: Simd> SymbolTerms<S> {
    /// The terms of the 16 subcarriers from `start`, for a noise power of 1 / `precision`.
    #[inline(always)]
    pub(super) fn of(simd: S, seen: Observation<'_>, start: usize, precision: f32) -> Self {
        let y = Cx::load(simd, seen.received(), start);
        // Cut to the same length, the gains need no bounds checks of their own.
        let h = Cx::load(simd, &seen.gains()[..seen.len()], start);
        let power = h.norm_sqr() * precision;
        Self {
            re: h.re.mul_add(y.re, h.im * y.im) * (2.0 * precision),
            im: h.re.mul_sub(y.im, h.im * y.re) * (2.0 * precision),
            power_re: power,
            power_im: power,
        }
    }

    /// A subcarrier that is not finite counts as one on which nothing is known.
    #[inline(always)]
    pub(super) fn or_nothing(self) -> Self {
        const LARGEST: f32 = 1e34;
        let usable = (self.re.abs() + self.im.abs() + self.power_re).simd_lt(LARGEST);
        let zero = splat(self.re.simd, 0.0);
        let power = usable.select(self.power_re, zero);
        Self { re: usable.select(self.re, zero), im: usable.select(self.im, zero), power_re: power, power_im: power }
    }

    /// ln p(y | point) − ln p(y | 0).
    #[inline(always)]
    pub(super) fn metric(&self, point: Complex32) -> f32x16<S> {
        let along_re = self.power_re.mul_add(-point.re, self.re);
        let along_im = self.power_im.mul_add(-point.im, self.im);
        along_re.mul_add(point.re, along_im * point.im)
    }
}

/// The terms of every subcarrier of up to 16 subblocks.
pub(super) struct Evidence {
    /// 2·Re u, 2·Im u and a, subblock after subblock.
    flat: [Vec<f32>; 3],
    /// The same with a subblock in each lane.
    transposed: [Vec<Lanes>; 3],
}

impl Evidence {
    pub(super) fn new(width: usize) -> Self {
        let flat = std::array::from_fn(|_| vec![0.0; width * LANES]);
        Self { flat, transposed: std::array::from_fn(|_| Lanes::zeros(width)) }
    }

    /// The subcarriers in 16 subblocks.
    pub(super) fn capacity(&self) -> usize {
        self.flat[0].len()
    }

    #[inline(always)]
    pub(super) fn read<S: Simd>(&mut self, simd: S, seen: Observation<'_>, precision: f32) {
        for start in (0..seen.len()).step_by(LANES) {
            let terms = SymbolTerms::of(simd, seen, start, precision).or_nothing();
            for (flat, term) in self.flat.iter_mut().zip([terms.re, terms.im, terms.power_re]) {
                term.store_slice(&mut flat[start..][..LANES]);
            }
        }
    }

    /// Reads `seen`, and prepares [`across_subblocks`](Self::across_subblocks).
    #[inline(always)]
    pub(super) fn read_transposed<S: Simd>(&mut self, simd: S, seen: Observation<'_>, precision: f32) {
        self.read(simd, seen, precision);
        for (flat, transposed) in self.flat.iter().zip(&mut self.transposed) {
            transpose_to_lanes(simd, flat, transposed);
        }
    }

    /// The terms of the symbol that lies on `site` of each subblock.
    #[inline(always)]
    pub(super) fn across_subblocks<S: Simd>(&self, simd: S, site: Site) -> SymbolTerms<S> {
        let [re, im, power] = &self.transposed;
        SymbolTerms {
            re: re[site.re].get(simd),
            im: im[site.im].get(simd),
            power_re: power[site.re].get(simd),
            power_im: power[site.im].get(simd),
        }
    }

    /// The terms of up to 16 symbols at any `sites`, counted from the first subcarrier read.
    #[inline(always)]
    pub(super) fn gather<S: Simd>(&self, simd: S, sites: &[Site]) -> SymbolTerms<S> {
        let [re, im, power] = &self.flat;
        let mut terms = [Lanes::default(); 4];
        for (lane, site) in sites.iter().enumerate().take(LANES) {
            for (term, value) in terms.iter_mut().zip([re[site.re], im[site.im], power[site.re], power[site.im]]) {
                term.0[lane] = value;
            }
        }
        SymbolTerms {
            re: terms[0].get(simd),
            im: terms[1].get(simd),
            power_re: terms[2].get(simd),
            power_im: terms[3].get(simd),
        }
    }
}

/// The best of the alternatives offered so far, in each lane.
pub(crate) struct Best<S: Simd> {
    pub(crate) metric: f32x16<S>,
    pub(crate) choice: u32x16<S>,
}

impl<S: Simd> Best<S> {
    /// Choice 0 stands until a better one comes, so a lane of NaN still gives a valid choice.
    #[inline(always)]
    pub(crate) fn new(simd: S) -> Self {
        Self { metric: splat(simd, f32::NEG_INFINITY), choice: u32x16::splat(simd, 0) }
    }

    #[inline(always)]
    pub(crate) fn offer(&mut self, metric: f32x16<S>, choice: usize) {
        let better = metric.simd_gt(self.metric);
        self.metric = better.select(metric, self.metric);
        self.choice = better.select(u32x16::splat(metric.simd, choice as u32), self.choice);
    }
}
