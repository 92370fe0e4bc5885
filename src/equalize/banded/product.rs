//! G·x for the whole matrix of a moving channel, by FFTs: each term of the state passes in time through its polynomial.

use num_complex::Complex32;

use super::lines::Lines;
use crate::channel::StateShape;
use crate::equalize::band::Band;
use crate::ofdm::Transform;
use crate::vector::*;

pub(super) struct Product {
    /// The polynomials from the first order up, with each value twice: for a real part and an imaginary one.
    polynomials: Vec<Vec<f32>>,
    forward: Transform,
    inverse: Transform,
    /// It stays 0 past the band.
    spectrum: Vec<Complex32>,
    transformed: Vec<Complex32>,
    samples: Vec<Complex32>,
}

impl Product {
    pub(super) fn new(band: &Band, shape: StateShape) -> Self {
        let zeros = vec![Complex32::ZERO; band.fft];
        let polynomial = |order| band.polynomial(order).flat_map(|value| [value; 2]).collect();
        Self {
            polynomials: (1..shape.terms()).map(polynomial).collect(),
            forward: Transform::forward(band.fft),
            inverse: Transform::inverse(band.fft),
            spectrum: zeros.clone(),
            transformed: zeros.clone(),
            samples: zeros,
        }
    }

    /// Writes what is `heard` on the band of each receive antenna, where that of each transmit antenna holds `sent`.
    #[inline(always)]
    pub(super) fn multiply<S: Simd>(
        &mut self,
        simd: S,
        band: &Band,
        planes: &Lines,
        sent: &[ComplexLanes],
        heard: &mut [ComplexLanes],
    ) {
        let parts = band.parts();
        let (tx, rx) = (sent.len() / parts, heard.len() / parts);
        for (r, heard) in heard.chunks_exact_mut(parts).enumerate() {
            self.samples.fill(Complex32::ZERO);
            for (order, polynomial) in (1..).zip(&self.polynomials) {
                for part in 0..parts {
                    let faded = fade(simd, planes, (order * rx + r) * tx, &sent[part..], (part, parts));
                    faded.store(&mut self.spectrum, part * LANES);
                }
                self.inverse.run(&self.spectrum, &mut self.transformed);
                let sums = bytemuck::cast_slice_mut::<_, f32>(&mut self.samples).iter_mut();
                for ((sum, value), weight) in
                    sums.zip(bytemuck::cast_slice::<_, f32>(&self.transformed)).zip(polynomial)
                {
                    *sum += value * weight;
                }
            }
            self.forward.run(&self.samples, &mut self.transformed);
            for (part, (heard, in_use)) in heard.iter_mut().zip(&band.in_use).enumerate() {
                let direct = fade(simd, planes, r * tx, &sent[part..], (part, parts));
                heard.set((direct + Cx::load(simd, &self.transformed, part * LANES)).scale(in_use.get(simd)));
            }
        }
    }
}

/// One `part` of the sum over the transmit antennas of what each has `sent` times its plane.
#[inline(always)]
fn fade<S: Simd>(
    simd: S,
    planes: &Lines,
    first_plane: usize,
    sent: &[ComplexLanes],
    (part, parts): (usize, usize),
) -> Cx<S> {
    let mut sum = Cx::zero(simd);
    for (plane, sent) in (first_plane..).zip(sent.iter().step_by(parts)) {
        sum = sum.plus(planes.load(simd, plane, part, 0), sent.get(simd));
    }
    sum
}
