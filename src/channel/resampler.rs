//! A polyphase resampler with a Kaiser-windowed sinc.

use std::f64::consts::PI;

use num_complex::Complex32;

use crate::vector::*;
use crate::{Error, Result};

/// What the filter is designed for. Kaiser's formulas are a little hopeful, and 60 dB are promised.
const REJECTION_DB: f64 = 63.0;
/// With this many filters for each sample of the lower rate, taking the nearest errs by less than −63 dB.
const PHASES: f64 = 2048.0;
const MOST_RATIO: f64 = 10_000.0;
/// A position between two filters is counted in steps of 2⁻³².
const FINE_BITS: u32 = 32;

/// Changes the sample rate by any ratio, with a bank of windowed-sinc filters.
///
/// It is flat to 0.02 dB up to 0.42 of the lower rate on each side, and rejects 60 dB from 0.58 on, so no alias or
/// image falls into the flat part. It adds no delay: the first output lies on the first input. Each sample of the
/// higher rate costs about 25 taps.
///
/// ```
/// use ofdm_im::{Complex32, io::Resampler};
///
/// let mut resampler = Resampler::new(2.4e6, 1.92e6)?;
/// let mut output = Vec::new();
/// resampler.resample(&[Complex32::ONE; 1000], &mut output);
/// resampler.flush(&mut output);
/// assert_eq!(output.len(), 800);
/// assert!((output[400] - 1.0).norm() < 1e-3);
/// # Ok::<(), ofdm_im::Error>(())
/// ```
///
/// # References
///
/// - Crochiere and Rabiner, "Multirate Digital Signal Processing".
/// - Kaiser, "Nonrecursive digital filter design using the I₀-sinh window function".
#[derive(Clone, Debug)]
pub struct Resampler {
    ratio: f64,
    /// One filter after another. Each tap is there twice, for I and for Q.
    filters: Vec<Lanes>,
    taps: usize,
    /// The inputs on each side of an output that count. Taps beyond them are zeros that fill a vector.
    reach: usize,
    /// The distance of two inputs, and that of two outputs, in fine steps.
    input_step: u64,
    output_step: u64,
    held: Vec<Complex32>,
    /// How far the next output's filter starts after `held[0]`, in fine steps.
    position: u64,
}

impl Resampler {
    /// The part of the lower rate, on each side of the centre, that is flat unless more is asked for.
    pub(crate) const PASSBAND: f64 = 0.42;

    /// From and to these rates, which may differ by up to 10,000 times.
    ///
    /// # Errors
    ///
    /// If a rate is not positive, or they differ by more than that.
    pub fn new(input_rate: f64, output_rate: f64) -> Result<Self> {
        Self::with_passband(input_rate, output_rate, Self::PASSBAND)
    }

    /// Samples a stream as a receiver does whose clock is faster by `ppm` parts per million. It is good to −60 dB RMS
    /// over the inner 85% of the band.
    ///
    /// # Errors
    ///
    /// Unless `ppm` is from −10,000 to 10,000.
    pub fn for_clock_offset(ppm: f64) -> Result<Self> {
        if !(-1e4..=1e4).contains(&ppm) {
            return Err(Error::setting("channel.clock_ppm", ppm, "use a number from -10000 to 10000"));
        }
        Self::with_passband(1.0, 1.0 + ppm * 1e-6, 0.435)
    }

    pub(crate) fn with_passband(input_rate: f64, output_rate: f64, passband: f64) -> Result<Self> {
        let ratio = output_rate / input_rate;
        if !(1.0 / MOST_RATIO..=MOST_RATIO).contains(&ratio) || input_rate <= 0.0 {
            let fix = format!("use positive rates that differ by at most {MOST_RATIO} times");
            return Err(Error::setting("rate", format!("{input_rate} to {output_rate}"), fix));
        }
        // The lower rate, as a share of the input's.
        let band = ratio.min(1.0);
        let transition = (1.0 - 2.0 * passband) * band;
        let half_length = (REJECTION_DB - 7.95) / (14.36 * transition) / 2.0;
        let reach = half_length.ceil() as usize;
        let taps = (2 * reach).next_multiple_of(PAIRS);

        // Most ratios are small fractions, whose outputs fall on a few phases exactly.
        let most_phases = (PHASES * band).ceil() as u64;
        let is_exact = |phases: &u64| ((*phases as f64 / ratio).round() * ratio / *phases as f64 - 1.0).abs() < 1e-14;
        let exact = (1..=most_phases).find(is_exact);
        let phases = exact.unwrap_or(most_phases);
        let input_step = phases << FINE_BITS;
        let output_step = match exact {
            Some(_) => ((phases as f64 / ratio).round() as u64) << FINE_BITS,
            None => (input_step as f64 / ratio).round() as u64,
        };

        let mut filters = Lanes::zeros(phases as usize * taps / PAIRS);
        for (phase, filter) in filters.chunks_exact_mut(taps / PAIRS).enumerate() {
            // An inexact filter serves the positions up to the next, so it is made for their middle.
            let delay = (phase as f64 + if exact.is_some() { 0.0 } else { 0.5 }) / phases as f64;
            for (tap, pair) in filter.iter_mut().flat_map(|row| row.0.as_chunks_mut::<2>().0).enumerate() {
                let time = (tap + reach) as f64 + 1.0 - taps as f64 - delay;
                *pair = [(band * sinc(band * time) * kaiser(time / half_length)) as f32; 2];
            }
        }
        let held = vec![Complex32::ZERO; taps - reach - 1];
        Ok(Self { ratio, filters, taps, reach, input_step, output_step, held, position: 0 })
    }

    /// The output sample at which input sample `number` appears.
    pub(crate) fn place_of(&self, number: u64) -> u64 {
        (number as f64 * self.ratio).round() as u64
    }

    /// The inputs that must follow a sample before its output comes.
    pub(crate) fn reach(&self) -> usize {
        self.reach
    }

    /// Appends to `output` all that `input` completes.
    pub fn resample(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        // Pieces stay in the cache, and keep positions within 64 bits.
        for piece in input.chunks(4096) {
            self.held.extend_from_slice(piece);
            let end = (self.held.len() + 1).saturating_sub(self.taps) as u64 * self.input_step;
            let count = end.saturating_sub(self.position).div_ceil(self.output_step);
            let start = output.len();
            output.resize(start + count as usize, Complex32::ZERO);
            dispatch!(level(), simd => self.filter(simd, &mut output[start..]));

            self.position += count * self.output_step;
            let spent = (self.position / self.input_step).min(self.held.len() as u64);
            self.held.drain(..spent as usize);
            self.position -= spent * self.input_step;
        }
    }

    /// Appends the last samples of a stream that has ended.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        self.resample(&vec![Complex32::ZERO; self.reach], output);
    }

    #[inline(always)]
    fn filter<S: Simd>(&self, simd: S, output: &mut [Complex32]) {
        // A loop of a known length is unrolled, which doubles the speed of short filters.
        match self.taps / PAIRS {
            3 => self.filter_with(simd, 3, output),
            4 => self.filter_with(simd, 4, output),
            rows => self.filter_with(simd, rows, output),
        }
    }

    #[inline(always)]
    fn filter_with<S: Simd>(&self, simd: S, rows: usize, output: &mut [Complex32]) {
        let held: &[f32] = bytemuck::cast_slice(&self.held);
        let whole_step = (self.output_step / self.input_step) as usize;
        let fine_step = self.output_step % self.input_step;
        let mut start = (self.position / self.input_step) as usize;
        let mut fine = self.position % self.input_step;
        for sample in output {
            let filter = &self.filters[(fine >> FINE_BITS) as usize * rows..][..rows];
            let window = held[2 * start..][..rows * LANES].as_chunks::<LANES>().0;
            let mut sum = splat(simd, 0.0);
            for (taps, values) in filter.iter().zip(window) {
                sum = taps.get(simd).mul_add(f32x16::load_array_ref(simd, values), sum);
            }
            let (low, high) = sum.split();
            let (low, high) = (low + high).split();
            let [a, b, c, d] = (low + high).to_array();
            *sample = Complex32::new(a + c, b + d);

            fine += fine_step;
            let carries = fine >= self.input_step;
            fine -= if carries { self.input_step } else { 0 };
            start += whole_step + usize::from(carries);
        }
    }
}

fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// Kaiser's window, which spans −1 to 1.
fn kaiser(x: f64) -> f64 {
    let beta = 0.1102 * (REJECTION_DB - 8.7);
    if x.abs() > 1.0 { 0.0 } else { bessel_i0(beta * (1.0 - x * x).sqrt()) / bessel_i0(beta) }
}

fn bessel_i0(x: f64) -> f64 {
    (1..=16).rev().fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATIOS: [f64; 10] = [0.8, 1.25, 0.9375, 4.0, 25.0 / 6.0, 0.096, 1.000_05, 0.731_234_567, PI, 0.003_141_59];

    fn tone(cycles: f64) -> Complex32 {
        Complex32::cis((2.0 * PI * cycles.fract()) as f32)
    }

    /// The output for a tone of `frequency`, in cycles per sample of the lower rate, less its two ends.
    fn response(ratio: f64, frequency: f64) -> Vec<(f64, Complex32)> {
        let band = ratio.min(1.0);
        let input: Vec<_> = (0..(300.0 / band) as u32).map(|time| tone(frequency * band * f64::from(time))).collect();
        let mut output = Vec::new();
        Resampler::new(1.0, ratio).unwrap().resample(&input, &mut output);
        let timed = output.into_iter().enumerate().map(|(number, sample)| (number as f64 / ratio * band, sample));
        timed.filter(|&(time, _)| time > 20.0).collect()
    }

    #[test]
    fn a_tone_in_the_passband_keeps_its_size_and_phase_and_has_no_image_above_60_db() {
        at_every_level(|| {
            for ratio in RATIOS {
                for frequency in (-21..=21).map(|step| f64::from(step) * 0.02) {
                    let output = response(ratio, frequency);
                    let turned: Vec<_> = output.iter().map(|&(time, y)| y * tone(frequency * time).conj()).collect();
                    let gain = turned.iter().sum::<Complex32>() / turned.len() as f32;
                    let rest = turned.iter().map(|value| (value - gain).norm_sqr()).sum::<f32>() / turned.len() as f32;
                    assert!((gain - 1.0).norm() < 2.3e-3 && rest < 1e-6, "{ratio} at {frequency}: {gain}, {rest}");
                }
            }
        });
    }

    #[test]
    fn a_tone_in_the_stopband_is_60_db_down() {
        for ratio in RATIOS.into_iter().filter(|&ratio| ratio < 0.85) {
            let frequencies = (0..200).map(|step| 0.58 + f64::from(step) * 0.004);
            for frequency in frequencies.filter(|frequency| frequency * ratio <= 0.5) {
                let output = response(ratio, frequency);
                let power = output.iter().map(|(_, sample)| sample.norm_sqr()).sum::<f32>() / output.len() as f32;
                assert!(power < 1e-6, "{ratio} at {frequency}: {power}");
            }
        }
    }

    #[test]
    fn the_output_has_the_right_length_however_the_input_is_cut() {
        let input: Vec<_> = (0..10_000).map(|time| tone(1e-5 * f64::from(time * time))).collect();
        for ratio in RATIOS {
            let [whole, cut] = [usize::MAX, 7].map(|piece| {
                let mut resampler = Resampler::new(1.0, ratio).unwrap();
                let mut output = Vec::new();
                input.chunks(piece).for_each(|piece| resampler.resample(piece, &mut output));
                resampler.flush(&mut output);
                output
            });
            assert!(whole == cut && whole.len() == (10_000.0 * ratio - 1e-9).ceil() as usize, "{ratio}");
        }
    }
}
