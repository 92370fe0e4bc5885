//! Sampling clock offset, by a polyphase windowed-sinc interpolator of 32 taps.

use num_complex::Complex32;

use super::sinc::windowed_sinc;
use crate::{Error, Result};

/// The samples on each side that an output is made from.
const REACH: usize = 16;
const WINDOW_TAPER: f64 = 7.0;
const PHASES: usize = 256;

/// Resamples a stream as a receiver does whose clock is off. It is the one impairment that changes the
/// number of samples. It is good to −60 dB over the inner 85% of the band.
#[derive(Clone, Debug)]
pub struct ClockOffset {
    /// Input samples per output sample, less 1.
    slip: f64,
    filters: Vec<[f32; 2 * REACH]>,
    held: Vec<Complex32>,
    /// The next output lies this far after `held[REACH − 1 + whole]`.
    whole: usize,
    fraction: f64,
}

impl ClockOffset {
    /// For a receiver whose clock is faster by `ppm` parts per million.
    ///
    /// # Errors
    ///
    /// Unless `ppm` is from −10,000 to 10,000.
    pub fn new(ppm: f64) -> Result<Self> {
        if !(-1e4..=1e4).contains(&ppm) {
            return Err(Error::setting("channel.clock_ppm", ppm, "use a number from -10000 to 10000"));
        }
        let weight = |distance: f64| windowed_sinc(distance, REACH, WINDOW_TAPER);
        let filter = |phase: usize| {
            std::array::from_fn(|tap| weight(tap as f64 + 1.0 - REACH as f64 - phase as f64 / PHASES as f64))
        };
        let filters = (0..=PHASES).map(filter).collect();
        let held = vec![Complex32::ZERO; REACH - 1];
        Ok(Self { slip: (1.0 + ppm * 1e-6).recip() - 1.0, filters, held, whole: 0, fraction: 0.0 })
    }

    /// The output sample at which input sample `number` appears.
    pub(crate) fn place_of(&self, number: u64) -> u64 {
        (number as f64 / (1.0 + self.slip)).round() as u64
    }

    /// Appends to `output` all that `input` completes.
    pub fn resample(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.held.extend_from_slice(input);
        while let Some(window) = self.held.get(self.whole..self.whole + 2 * REACH) {
            let place = self.fraction * PHASES as f64;
            let phase = (place as usize).min(PHASES - 1);
            let blend = (place - phase as f64) as f32;
            let mut sums = [Complex32::ZERO; 4];
            for (tap, ((value, a), b)) in
                window.iter().zip(&self.filters[phase]).zip(&self.filters[phase + 1]).enumerate()
            {
                sums[tap % 4] += value * (a + (b - a) * blend);
            }
            output.push(sums.iter().sum());
            let next = self.fraction + 1.0 + self.slip;
            self.whole += next as usize;
            self.fraction = next.fract();
        }
        let spent = self.whole.min(self.held.len());
        self.held.drain(..spent);
        self.whole -= spent;
    }

    /// Appends the last samples of a stream that has ended.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        self.resample(&[Complex32::ZERO; REACH], output);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn a_tone_comes_out_at_the_frequency_of_the_other_clock() {
        for (ppm, frequency) in [(50.0, 0.41), (-900.0, -0.2)] {
            let tone = |time: f64| Complex32::cis((2.0 * PI * (frequency * time).fract()) as f32);
            let input: Vec<Complex32> = (0..100_000).map(|time| tone(f64::from(time))).collect();
            let (mut clock, mut output) = (ClockOffset::new(ppm).unwrap(), Vec::new());
            input.chunks(997).for_each(|piece| clock.resample(piece, &mut output));
            clock.flush(&mut output);
            assert!(output.len().abs_diff(clock.place_of(100_000) as usize) <= 1);
            for (time, sample) in output[..output.len() - 20].iter().enumerate().skip(20) {
                assert!((sample - tone(time as f64 / (1.0 + ppm * 1e-6))).norm() < 1e-3, "{ppm} ppm at {time}");
            }
        }
    }
}
