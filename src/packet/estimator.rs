//! Smoothed channel estimates, by regularised least squares on the delays around the prefix.
//!
//! On a moving channel each delay's gain is a low-pass filter of white *knots*; a still channel has one
//! knot. Conjugate gradients solve it with FFTs, so the work grows only with the size of the packet.

use std::f32::consts::PI;

use num_complex::Complex32;
use rustfft::FftDirection;

use crate::framing::Format;
use crate::ofdm::Transform;
use crate::vector::*;

/// The delays that are allowed for on each side of the prefix.
const MARGIN: usize = 2;
/// The knots that each row of a moving channel is made from.
const KNOTS_PER_ROW: usize = 12;

/// The channel of one pair of antennas.
#[derive(Clone, Default)]
pub(super) struct Taps {
    /// For each knot in turn, the gain at each delay.
    values: Vec<Complex32>,
}

impl Taps {
    pub(super) fn clear(&mut self) {
        self.values.clear();
    }
}

/// What each row is made from: its first knot, and the weights of its (gain, slope).
struct Blend {
    first: usize,
    weights: [[f32; KNOTS_PER_ROW]; 2],
}

pub(super) struct Estimator {
    bins: Vec<usize>,
    parts: usize,
    /// The place of each delay in the transform.
    delays: Vec<usize>,
    /// The edge of the Doppler spectrum in cycles per row, and the share of a row that its FFT spans.
    motion: Option<(f32, f32)>,
    /// Whether some rows leave the delays open, because their pilots never visit the other carriers.
    has_blind_spots: bool,
    blends: Vec<Blend>,
    forward: Transform,
    inverse: Transform,
    /// Two inputs that are zero off the (delays, bins), and an output.
    buffers: [Vec<Complex32>; 3],
    /// The response of each knot, and what goes back to each.
    responses: Vec<ComplexRow>,
    returns: Vec<ComplexRow>,
    row: Vec<ComplexRow>,
    /// The solver's (residual, direction, image of the direction).
    vectors: [Vec<Complex32>; 3],
}

impl Estimator {
    pub(super) fn new(format: &Format, band: Option<f32>) -> Self {
        let (fft, prefix) = (format.layout.carriers().fft(), format.layout.carriers().prefix());
        let parts = format.bins.len().div_ceil(LANES);
        Self {
            bins: format.bins.clone(),
            parts,
            delays: (0..(prefix + 1 + 2 * MARGIN).min(fft)).map(|delay| (delay + fft - MARGIN) % fft).collect(),
            motion: band.map(|band| (band, fft as f32 / (fft + prefix) as f32)),
            has_blind_spots: band.is_some() && format.shift(1) == 0,
            blends: Vec::new(),
            forward: Transform::new(fft, FftDirection::Forward),
            inverse: Transform::new(fft, FftDirection::Inverse),
            buffers: std::array::from_fn(|_| vec![Complex32::ZERO; fft]),
            responses: Vec::new(),
            returns: Vec::new(),
            row: ComplexRow::zeros(parts),
            vectors: Default::default(),
        }
    }

    /// Prepares the blends of `rows` rows, and gives the number of knots that they need.
    fn knots_for(&mut self, rows: usize) -> usize {
        let Some((band, span)) = self.motion else { return 1 };
        let (spacing, reach) = ((3.0 * band).recip(), KNOTS_PER_ROW as f32 / 2.0);
        let pulse = |knots: f32| {
            let x = PI * 2.0 / 3.0 * knots;
            let window = if knots.abs() < reach { (PI / 2.0 * knots / reach).cos().powi(2) } else { 0.0 };
            window * (2f32 / 3.0).sqrt() * if x.abs() < 1e-4 { 1.0 } else { x.sin() / x }
        };
        for row in self.blends.len()..rows {
            let (place, half) = (row as f64 / f64::from(spacing), span / 2.0 / spacing);
            let distance = |knot: usize| place.fract() as f32 + reach - 1.0 - knot as f32;
            let gain = std::array::from_fn(|knot| pulse(distance(knot)));
            let slope = std::array::from_fn(|knot| (pulse(distance(knot) + half) - pulse(distance(knot) - half)) / 2.0);
            self.blends.push(Blend { first: place as usize, weights: [gain, slope] });
        }
        self.blends[rows - 1].first + KNOTS_PER_ROW
    }

    /// Improves `taps`, given conj(x)·y and |x|² for each row. A still channel has one row, their sum.
    /// The delays' prior powers are those of the estimate so far, or all alike if there is none.
    pub(super) fn fit(&mut self, taps: &mut Taps, products: &[ComplexRow], energies: &[Row], noise: f32) {
        let (count, knots) = (self.delays.len(), self.knots_for(products.len() / self.parts));
        let total: f32 = energies.iter().flat_map(|row| row.0).sum();
        let weight = (total / knots.saturating_sub(KNOTS_PER_ROW - 1).max(1) as f32).max(1e-6);
        let penalties: Vec<f32> = self.prior_powers(taps, noise / weight).iter().map(|power| noise / power).collect();
        let scales: Vec<f32> = penalties.iter().map(|penalty| (weight + penalty).recip()).collect();
        // Where the data leave a choice, the steps must lean to the strong delays, or they spread over all alike.
        let least = penalties.iter().copied().fold(f32::INFINITY, f32::min);
        let lean = |penalty: &f32| if self.has_blind_spots { least / penalty } else { 1.0 };
        let leaning: Vec<f32> = scales.iter().zip(&penalties).map(|(scale, penalty)| scale * lean(penalty)).collect();
        taps.values.resize(knots * count, Complex32::ZERO);

        let [mut residual, mut direction, mut image] = std::mem::take(&mut self.vectors);
        self.apply(&taps.values, Some(products), energies, &penalties, &mut residual);
        residual.iter_mut().for_each(|value| *value = -*value);
        direction.clear();
        direction.resize(residual.len(), Complex32::ZERO);
        let mut earlier = f32::INFINITY;
        for _ in 0..if self.motion.is_some() { 60 } else { 30 } {
            let size_by = |scales: &[f32]| -> f32 {
                residual.iter().zip(scales.iter().cycle()).map(|(value, scale)| value.norm_sqr() * scale).sum()
            };
            let size = size_by(&scales);
            // What is left to gain is then far under what the noise takes.
            if size.is_nan() || size < 0.1 * noise * (knots as f32).sqrt() {
                break;
            }
            let size = if self.has_blind_spots { size_by(&leaning) } else { size };
            let keep = size / std::mem::replace(&mut earlier, size);
            direction
                .iter_mut()
                .zip(&residual)
                .zip(leaning.iter().cycle())
                .for_each(|((way, value), scale)| *way = value * scale + *way * keep);
            self.apply(&direction, None, energies, &penalties, &mut image);
            let step =
                size / direction.iter().zip(&image).map(|(a, b)| a.re * b.re + a.im * b.im).sum::<f32>().max(1e-30);
            taps.values.iter_mut().zip(&direction).for_each(|(value, way)| *value += way * step);
            residual.iter_mut().zip(&image).for_each(|(value, image)| *value -= image * step);
        }
        self.vectors = [residual, direction, image];
    }

    fn prior_powers(&self, taps: &Taps, uncertainty: f32) -> Vec<f32> {
        let count = self.delays.len();
        if taps.values.is_empty() {
            return vec![(count as f32).recip(); count];
        }
        let learned =
            |delay: usize| taps.values.iter().skip(delay).step_by(count).map(Complex32::norm_sqr).sum::<f32>();
        let powers: Vec<f32> = (0..count).map(learned).collect();
        if self.motion.is_none() {
            return powers.iter().map(|power| power + 0.1 * uncertainty).collect();
        }
        // The knots shrink towards 0 where the packet says little, so only the profile's shape is kept.
        let total = powers.iter().sum::<f32>().max(1e-20);
        powers.iter().map(|power| power / total + 0.02 / count as f32).collect()
    }

    /// The gradient of the cost at `values`, or without `products` just its linear part.
    fn apply(
        &mut self,
        values: &[Complex32],
        products: Option<&[ComplexRow]>,
        energies: &[Row],
        penalties: &[f32],
        image: &mut Vec<Complex32>,
    ) {
        self.respond(values);
        self.returns.clear();
        self.returns.resize(self.responses.len(), ComplexRow::default());
        dispatch!(level(), simd => self.weigh(simd, products, energies));
        image.clear();
        let [_, spectrum, output] = &mut self.buffers;
        for (returned, values) in self.returns.chunks_exact(self.parts).zip(values.chunks_exact(self.delays.len())) {
            self.bins
                .iter()
                .enumerate()
                .for_each(|(position, &bin)| spectrum[bin] = ComplexRow::at(returned, position));
            self.inverse.run(spectrum, output);
            image.extend(
                self.delays
                    .iter()
                    .zip(values)
                    .zip(penalties)
                    .map(|((&delay, value), penalty)| output[delay] + value * penalty),
            );
        }
    }

    fn respond(&mut self, values: &[Complex32]) {
        let [impulse, _, output] = &mut self.buffers;
        self.responses.resize(values.len() / self.delays.len() * self.parts, ComplexRow::default());
        for (values, response) in
            values.chunks_exact(self.delays.len()).zip(self.responses.chunks_exact_mut(self.parts))
        {
            self.delays.iter().zip(values).for_each(|(&delay, &value)| impulse[delay] = value);
            self.forward.run(impulse, output);
            self.bins.iter().enumerate().for_each(|(position, &bin)| ComplexRow::put(response, position, output[bin]));
        }
    }

    /// Blends the knots' responses into the (gain, slope) `order` of a row.
    #[inline(always)]
    fn blend<S: Simd>(&mut self, simd: S, row: usize, order: usize) {
        let Some(blend) = self.blends.get(row) else { return self.row.copy_from_slice(&self.responses) };
        for (part, sum) in self.row.iter_mut().enumerate() {
            let mut total = Cx::zero(simd);
            for (knot, &weight) in (blend.first..).zip(&blend.weights[order]) {
                let response = self.responses[knot * self.parts + part].get(simd);
                total = Cx { re: response.re.mul_add(weight, total.re), im: response.im.mul_add(weight, total.im) };
            }
            sum.set(total);
        }
    }

    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S, products: Option<&[ComplexRow]>, energies: &[Row]) {
        for (row, energies) in energies.chunks_exact(self.parts).enumerate() {
            self.blend(simd, row, 0);
            let (first, weights) =
                self.blends.get(row).map_or((0, &[1.0][..]), |blend| (blend.first, &blend.weights[0][..]));
            for (part, (gain, energy)) in self.row.iter().zip(energies).enumerate() {
                let mut miss = gain.get(simd).scale(energy.get(simd));
                if let Some(products) = products {
                    miss = miss - products[row * self.parts + part].get(simd);
                }
                for (knot, &weight) in (first..).zip(weights) {
                    let sum = &mut self.returns[knot * self.parts + part];
                    sum.set(Cx {
                        re: miss.re.mul_add(weight, sum.re.get(simd)),
                        im: miss.im.mul_add(weight, sum.im.get(simd)),
                    });
                }
            }
        }
    }

    /// Writes the gain of each row, or with `order` 1 its change from the middle of the FFT to its end.
    pub(super) fn evaluate(&mut self, taps: &Taps, order: usize, rows: &mut [ComplexRow]) {
        self.respond(&taps.values);
        for (row, values) in rows.chunks_exact_mut(self.parts).enumerate() {
            dispatch!(level(), simd => self.blend(simd, row, order));
            values.copy_from_slice(&self.row);
        }
    }
}
