//! For each subcarrier, the MMSE filter of the small system around it, with a subcarrier in each lane.
//!
//! That system B is the block of G between the subcarriers in a *window*, on all antennas. With A = BᴴB + λ·I, the
//! filter of an unknown is its column of [B; √λ·I]·A⁻¹.

use num_complex::Complex32;

use super::lines::Lines;
use crate::channel::StateShape;
use crate::equalize::band::Band;
use crate::vector::*;

pub(super) struct Windows {
    tx: usize,
    rx: usize,
    terms: usize,
    /// The distance of each place in a window from its centre. The centre comes last, which makes its columns of A⁻¹
    /// the cheapest.
    offsets: Vec<isize>,
    /// From each place of a window to each, the share of every term that arrives.
    shares: Vec<[Complex32; MOST_TERMS]>,
    /// 1 where a place holds a subcarrier: along the band, and in the present windows.
    in_use: Lines,
    rows_in_use: Vec<Lanes>,
    /// For each part and each transmit antenna: the filter, and the diagonal of A⁻¹.
    filters: Vec<ComplexLanes>,
    inverse_diagonal: Vec<Lanes>,
    /// The columns of B, the rows of the C for which C·Cᴴ = A, and the reciprocals of its diagonal.
    columns: Vec<ComplexLanes>,
    factor: Vec<ComplexLanes>,
    reciprocals: Vec<Lanes>,
    /// Room for a column of A⁻¹, and for what a filter reads.
    inverse: Vec<ComplexLanes>,
    window: Vec<ComplexLanes>,
}

impl Windows {
    /// Windows that `reach` this many places to each side, at most the margin of [`Lines`].
    pub(super) fn new(band: &Band, shape: StateShape, reach: usize) -> Self {
        let (tx, rx) = shape.antennas();
        let offsets: Vec<isize> = (1..=reach as isize).flat_map(|distance| [-distance, distance]).chain([0]).collect();
        let kernels = band.kernels(MOST_TERMS, 2 * reach);
        let distances = offsets.iter().flat_map(|from| offsets.iter().map(move |to| to - from));
        let shares_at =
            |distance| std::array::from_fn(|order| kernels[order][(2 * reach).wrapping_add_signed(distance)]);
        let mut in_use = Lines::new(1, band);
        in_use.scatter(0, band, std::iter::repeat(Complex32::ONE));
        let unknowns = offsets.len() * tx;
        let rows = offsets.len() * rx;
        Self {
            tx,
            rx,
            terms: shape.terms(),
            shares: distances.map(shares_at).collect(),
            rows_in_use: Lanes::zeros(offsets.len()),
            offsets,
            in_use,
            filters: ComplexLanes::zeros(band.parts() * tx * (rows + unknowns)),
            inverse_diagonal: Lanes::zeros(band.parts() * tx),
            columns: ComplexLanes::zeros(unknowns * rows),
            factor: ComplexLanes::zeros(unknowns * unknowns),
            reciprocals: Lanes::zeros(unknowns),
            inverse: ComplexLanes::zeros(unknowns),
            window: ComplexLanes::zeros(rows + unknowns),
        }
    }

    /// Makes the filters of one `part` of the band, for the `planes` of a symbol.
    #[inline(always)]
    pub(super) fn design<S: Simd>(&mut self, simd: S, band: &Band, part: usize, planes: &Lines, lambda: f32) {
        let unknowns = self.inverse.len();
        let length = self.window.len();
        let rows = length - unknowns;
        self.form_columns(simd, planes, part);
        self.factorise(simd, lambda);
        for t in 0..self.tx {
            let own = unknowns - self.tx + t;
            self.invert_column(simd, own);
            self.inverse_diagonal[part * self.tx + t] = self.inverse[own].re;
            let filter = &mut self.filters[(part * self.tx + t) * length..][..length];
            let (on_received, on_sent) = filter.split_at_mut(rows);
            on_received.fill(ComplexLanes::default());
            for ((column, entry), tap) in self.columns.chunks_exact(rows).zip(&self.inverse).zip(on_sent) {
                let entry = entry.get(simd).scale(band.in_use[part].get(simd));
                for (sum, gain) in on_received.iter_mut().zip(column) {
                    sum.set(sum.get(simd).plus(gain.get(simd), entry));
                }
                tap.set(entry.scale(splat(simd, lambda.sqrt())));
            }
        }
    }

    #[inline(always)]
    pub(super) fn inverse_diagonal(&self, t: usize, part: usize) -> &Lanes {
        &self.inverse_diagonal[part * self.tx + t]
    }

    /// Filters one `part` of a line for each receive antenna and then one for each transmit antenna. It gives the
    /// largest square of an output over its diagonal of A⁻¹.
    #[inline(always)]
    pub(super) fn filter<S: Simd>(
        &mut self,
        simd: S,
        part: usize,
        lines: &Lines,
        outputs: &mut [ComplexLanes],
    ) -> f32x16<S> {
        let parts = outputs.len() / self.tx;
        let length = self.window.len();
        let width = self.offsets.len();
        let (received, sent) = self.window.split_at_mut(self.rx * width);
        for (i, &offset) in self.offsets.iter().enumerate() {
            for r in 0..self.rx {
                received[r * width + i].set(lines.load(simd, r, part, offset));
            }
            for t in 0..self.tx {
                sent[i * self.tx + t].set(lines.load(simd, self.rx + t, part, offset));
            }
        }
        let mut largest = splat(simd, 0.0);
        for t in 0..self.tx {
            let output = dot_lanes(simd, &self.filters[(part * self.tx + t) * length..][..length], &self.window);
            outputs[t * parts + part].set(output);
            largest = largest.max(output.norm_sqr() / self.inverse_diagonal(t, part).get(simd));
        }
        largest
    }

    /// Unknown j·T + t is place j of transmit antenna t, and row r·W + i is place i of receive antenna r.
    #[inline(always)]
    fn form_columns<S: Simd>(&mut self, simd: S, planes: &Lines, part: usize) {
        let width = self.offsets.len();
        let pairs = self.tx * self.rx;
        for (in_use, &offset) in self.rows_in_use.iter_mut().zip(&self.offsets) {
            in_use.set(self.in_use.load(simd, 0, part, offset).re);
        }
        for (j, &offset) in self.offsets.iter().enumerate() {
            for t in 0..self.tx {
                for r in 0..self.rx {
                    let pair = r * self.tx + t;
                    let mut terms = [Cx::zero(simd); MOST_TERMS];
                    for (order, term) in terms.iter_mut().enumerate().take(self.terms) {
                        *term = planes.load(simd, order * pairs + pair, part, offset);
                    }
                    let entries = &mut self.columns[((j * self.tx + t) * self.rx + r) * width..][..width];
                    for ((entry, shares), in_use) in
                        entries.iter_mut().zip(&self.shares[j * width..]).zip(&self.rows_in_use)
                    {
                        let mut sum = terms[0].scale(splat(simd, shares[0].re));
                        // A plain range is always unrolled, which keeps the terms in registers.
                        for order in 1..MOST_TERMS {
                            if order < self.terms {
                                sum = sum.plus(terms[order], Cx::splat(simd, shares[order]));
                            }
                        }
                        entry.set(sum.scale(in_use.get(simd)));
                    }
                }
            }
        }
    }

    /// Cholesky's method, with each entry of A formed where it is needed.
    #[inline(always)]
    fn factorise<S: Simd>(&mut self, simd: S, lambda: f32) {
        let unknowns = self.inverse.len();
        let rows = self.columns.len() / unknowns;
        // Column by column, the entries do not wait for each other.
        for j in 0..unknowns {
            let (above, below) = self.factor.split_at_mut((j + 1) * unknowns);
            let own_row = &above[j * unknowns..][..j];
            let own_column = &self.columns[j * rows..][..rows];
            let pivot = power_lanes(simd, own_column) - power_lanes(simd, own_row);
            // A pivot is at least λ, whatever rounding made of it.
            let reciprocal = splat(simd, 1.0) / (pivot.max(0.0) + lambda).sqrt();
            self.reciprocals[j].set(reciprocal);
            for i in j + 1..unknowns {
                let row = &mut below[(i - j - 1) * unknowns..][..=j];
                let entry =
                    dot_lanes(simd, &self.columns[i * rows..][..rows], own_column) - dot_lanes(simd, own_row, row);
                row[j].set(entry.scale(reciprocal));
            }
        }
    }

    /// Solves C·Cᴴ·a = e for the unit vector of an unknown.
    #[inline(always)]
    fn invert_column<S: Simd>(&mut self, simd: S, own: usize) {
        let unknowns = self.inverse.len();
        self.inverse.fill(ComplexLanes::default());
        self.inverse[own].re = self.reciprocals[own];
        for i in own + 1..unknowns {
            let mut sum = Cx::zero(simd);
            for (entry, known) in self.factor[i * unknowns + own..].iter().zip(&self.inverse[own..i]) {
                sum = sum.minus(entry.get(simd), known.get(simd));
            }
            self.inverse[i].set(sum.scale(self.reciprocals[i].get(simd)));
        }
        for i in (0..unknowns).rev() {
            let solved = self.inverse[i].get(simd).scale(self.reciprocals[i].get(simd));
            self.inverse[i].set(solved);
            for (rest, entry) in self.inverse[..i].iter_mut().zip(&self.factor[i * unknowns..]) {
                rest.set(rest.get(simd).minus(entry.get(simd).conj(), solved));
            }
        }
    }
}

/// aᴴ·b in each lane.
#[inline(always)]
fn dot_lanes<S: Simd>(simd: S, a: &[ComplexLanes], b: &[ComplexLanes]) -> Cx<S> {
    // Four sums, not two, so that no multiplication waits for the one before it.
    let (mut by_re, mut by_im) = (Cx::zero(simd), Cx::zero(simd));
    for (a, b) in a.iter().zip(b) {
        let (a, b) = (a.get(simd), b.get(simd));
        by_re = Cx { re: a.re.mul_add(b.re, by_re.re), im: a.re.mul_add(b.im, by_re.im) };
        by_im = Cx { re: a.im.mul_add(b.re, by_im.re), im: a.im.mul_add(b.im, by_im.im) };
    }
    Cx { re: by_re.re + by_im.im, im: by_re.im - by_im.re }
}

/// aᴴ·a in each lane.
#[inline(always)]
fn power_lanes<S: Simd>(simd: S, values: &[ComplexLanes]) -> f32x16<S> {
    let mut sum = splat(simd, 0.0);
    for value in values {
        sum += value.get(simd).norm_sqr();
    }
    sum
}

/// More terms mean over 0.17 Doppler cycles in a symbol, and interference that no window holds.
pub(super) const MOST_TERMS: usize = 4;
