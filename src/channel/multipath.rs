//! A tapped delay line and its frequency response.

use num_complex::Complex32;
use rustfft::FftDirection;

use super::Gaussian;
use crate::ofdm::{Layout, Transform};
use crate::vector::*;

#[derive(Clone)]
pub(super) struct Multipath {
    layout: Layout,
    direct: f32,
    /// The RMS amplitude of each tap's scattered part.
    amplitudes: Vec<f32>,
    taps: Vec<Complex32>,
    /// The end of the earlier input, then one symbol, then room for a last vector. The parts are
    /// apart so that a delay is only an offset.
    line_re: Vec<f32>,
    line_im: Vec<f32>,
    transform: Transform,
    impulse: Vec<Complex32>,
    response: Vec<Complex32>,
}

impl Multipath {
    pub(super) fn new(powers: &[f32], (direct, scattered): (f32, f32), layout: &Layout) -> Self {
        let (fft, line) = (layout.carriers().fft(), vec![0.0; powers.len() + layout.samples() + LANES]);
        Self {
            layout: layout.clone(),
            direct,
            amplitudes: powers.iter().map(|power| power.sqrt() * scattered).collect(),
            taps: vec![Complex32::ZERO; powers.len()],
            line_re: line.clone(),
            line_im: line,
            transform: Transform::new(fft, FftDirection::Forward),
            impulse: vec![Complex32::ZERO; fft],
            response: vec![Complex32::ZERO; fft],
        }
    }

    pub(super) fn draw(&mut self, fades: &mut Gaussian) {
        fades.fill(&mut self.taps);
        self.taps.iter_mut().zip(&self.amplitudes).for_each(|(tap, amplitude)| *tap *= amplitude);
        self.taps[0] += self.direct;

        // A response longer than the transform wraps around.
        let fft = self.impulse.len();
        self.impulse[..self.taps.len().min(fft)].fill(Complex32::ZERO);
        for lap in self.taps.chunks(fft) {
            self.impulse.iter_mut().zip(lap).for_each(|(sum, tap)| *sum += tap);
        }
        self.transform.run(&self.impulse, &mut self.response);
    }

    pub(super) fn write_gains(&self, gains: &mut [Complex32]) {
        for (gain, &bin) in gains.iter_mut().zip(self.layout.bins()) {
            *gain = self.response[bin];
        }
    }

    /// Replaces `output`, which holds unit noise, by the echoes of at most one symbol of `input`
    /// plus that noise times `sigma`.
    #[inline(always)]
    pub(super) fn convolve<S: Simd>(&mut self, simd: S, input: &[Complex32], sigma: f32, output: &mut [Complex32]) {
        let history = self.taps.len() - 1;
        for start in (0..input.len()).step_by(LANES) {
            let (re, im) = load_complex(simd, &padded(input, start));
            re.store_slice(&mut self.line_re[history + start..][..LANES]);
            im.store_slice(&mut self.line_im[history + start..][..LANES]);
        }
        for start in (0..input.len()).step_by(LANES) {
            let mut values = padded(output, start);
            let (noise_re, noise_im) = load_complex(simd, &values);
            // Four sums, not two, so that no multiplication waits for the one before it.
            let (mut re_re, mut re_im) = (noise_re * sigma, noise_im * sigma);
            let (mut im_im, mut im_re) = (splat(simd, 0.0), splat(simd, 0.0));
            let delayed = self.line_re[start..].windows(LANES).zip(self.line_im[start..].windows(LANES));
            for (tap, (re, im)) in self.taps.iter().rev().zip(delayed) {
                let (re, im) = (f32x16::from_slice(simd, re), f32x16::from_slice(simd, im));
                re_re = re.mul_add(tap.re, re_re);
                im_im = im.mul_add(tap.im, im_im);
                re_im = re.mul_add(tap.im, re_im);
                im_re = im.mul_add(tap.re, im_re);
            }
            store_complex(re_re - im_im, re_im + im_re, &mut values);
            store_clipped(&values, output, start);
        }
        self.line_re.copy_within(input.len()..input.len() + history, 0);
        self.line_im.copy_within(input.len()..input.len() + history, 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ofdm::{Carriers, Grouping};

    #[test]
    fn every_level_matches_plain_convolution_across_symbols() {
        let layout = Layout::new(Carriers::new(20, 3).unwrap(), 1, Grouping::Localized).unwrap();
        at_every_level(|| {
            for taps in [1, 10, 50] {
                let mut random = Gaussian::new(taps as u64);
                let mut multipath = Multipath::new(&vec![0.1; taps], (0.5, 1.0), &layout);
                multipath.draw(&mut random);
                let (mut input, mut noise) = (vec![Complex32::ZERO; 200], vec![Complex32::ZERO; 200]);
                random.fill(&mut input);
                random.fill(&mut noise);
                let mut output = noise.clone();
                for (symbol, faded) in input.chunks(23).zip(output.chunks_mut(23)) {
                    dispatch!(level(), simd => multipath.convolve(simd, symbol, 0.25, faded));
                }
                for time in 0..input.len() {
                    let echoes = multipath.taps.iter().zip(input[..=time].iter().rev()).map(|(tap, x)| tap * x);
                    assert!((output[time] - echoes.sum::<Complex32>() - noise[time] * 0.25).norm() < 1e-5);
                }
            }
        });
    }
}
