//! Impulse blanking, against a running estimate of the signal's power.

use num_complex::Complex32;

use crate::vector::*;
use crate::waveform::Waveform;

/// The samples over which the level is measured.
const SPAN: usize = 64;
/// Gaussian samples have this many times their mean power twice in a billion.
const THRESHOLD: f32 = 20.0;

/// Sets impulses to 0: the samples that lie 13 dB above the level both before and after them. The start of a burst is
/// no impulse, since the level then stays up. Such a sample waits for up to 128 more.
///
/// # References
///
/// Zhidkov, "Performance Analysis and Optimization of OFDM Receiver with Blanking Nonlinearity in Impulsive Noise
/// Environment".
#[derive(Clone, Debug)]
pub struct Blanker {
    /// The power of an impulse over the level.
    threshold: f32,
    /// The mean power of the last spans.
    level: f32,
    /// The samples from the start of the first span that is not done.
    pending: Vec<Complex32>,
    /// How many of those have been given out.
    released: usize,
}

impl Default for Blanker {
    fn default() -> Self {
        Self::with_threshold(THRESHOLD)
    }
}

impl Blanker {
    pub(crate) fn sparing(waveform: &Waveform) -> Self {
        let mean = waveform.scheme.mean_size();
        let spread = (waveform.scheme.mean_energy() - mean * mean).max(1e-3 * mean * mean).sqrt();
        let pulse = (waveform.layout().subcarriers() as f32).sqrt() * mean / spread;
        // Echoes may add to the pulse.
        Self::with_threshold(THRESHOLD * (1.0 + 2.0 * pulse / THRESHOLD.sqrt()).powi(2))
    }

    fn with_threshold(threshold: f32) -> Self {
        Self { threshold, level: 0.0, pending: Vec::new(), released: 0 }
    }

    /// Replaces the next `samples` of the stream by the next cleaned ones.
    pub fn clean(&mut self, samples: &mut Vec<Complex32>) {
        if !self.pending.is_empty() {
            samples.splice(..0, self.pending.drain(..));
        }
        let done = dispatch!(level(), simd => self.clean_spans(simd, samples));
        self.pending.extend_from_slice(&samples[done..]);
        let is_quiet = |sample: &&Complex32| sample.norm_sqr() <= self.threshold * self.level;
        let quiet = self.pending.iter().take_while(is_quiet).count();
        samples.truncate(done + quiet);
        samples.drain(..self.released);
        self.released = quiet;
    }

    /// Ends the stream, and appends the samples that still wait to `samples`.
    pub fn flush(&mut self, samples: &mut Vec<Complex32>) {
        let Self { threshold, level, mut pending, released } =
            std::mem::replace(self, Self::with_threshold(self.threshold));
        let limit = threshold * level.max(median_level(&pending));
        blank(&mut pending[released..], limit);
        samples.extend_from_slice(&pending[released..]);
    }

    /// Cleans whole spans as far as it can, and gives the number of their samples.
    #[inline(always)]
    fn clean_spans<S: Simd>(&mut self, simd: S, samples: &mut [Complex32]) -> usize {
        let mut done = 0;
        while let Some(span) = samples.get(done..done + SPAN) {
            let (mut mean, peak) = mean_and_peak_power(simd, span);
            if peak > self.threshold * self.level || mean.is_nan() {
                let Some(next) = samples.get(done + SPAN..done + 2 * SPAN) else { break };
                // The start of a burst is common, and needs no medians to be told.
                let (next_mean, next_peak) = mean_and_peak_power(simd, next);
                let starts_a_burst =
                    mean.is_finite() && next_mean.is_finite() && peak.max(next_peak) < self.threshold / 2.0 * next_mean;
                if !starts_a_burst {
                    let limit = self.threshold * self.level.max(median_level(span)).max(median_level(next));
                    blank(&mut samples[done..done + SPAN], limit);
                    mean = mean_and_peak_power(simd, &samples[done..done + SPAN]).0;
                }
            }
            // The level falls slowly, so that a short fade does not make the signal after it look like an impulse.
            self.level = mean.max(self.level / 2.0).min(1e30);
            done += SPAN;
        }
        done
    }
}

#[inline(always)]
fn mean_and_peak_power<S: Simd>(simd: S, span: &[Complex32]) -> (f32, f32) {
    let mut sum = splat(simd, 0.0);
    let mut peak = splat(simd, 0.0);
    for start in (0..SPAN).step_by(PAIRS) {
        let parts = Pairs::load(simd, span, start).0;
        let squares = parts * parts;
        sum += squares;
        peak = peak.max(squares + Pairs(squares).swapped());
    }
    (sum.reduce_sum() / SPAN as f32, peak.reduce_max())
}

/// The mean power of Gaussian samples with the median of these, which impulses barely move.
fn median_level(samples: &[Complex32]) -> f32 {
    let mut powers: Vec<f32> = samples.iter().map(|sample| sample.norm_sqr().min(1e30)).collect();
    if powers.is_empty() {
        return 0.0;
    }
    *powers.select_nth_unstable_by(samples.len() / 2, f32::total_cmp).1 / std::f32::consts::LN_2
}

fn blank(samples: &mut [Complex32], limit: f32) {
    for sample in samples {
        *sample = if sample.norm_sqr() <= limit { *sample } else { Complex32::ZERO };
    }
}
