//! The quick search for a preamble, with a cheap first test: does the signal repeat after one FFT length?
//!
//! The *timing metric* is the squared correlation of a window with the one an FFT length later, over their squared
//! power. It runs from 0 on noise to 1 on a clean repetition, whatever the gain and the CFO.
//!
//! # References
//!
//! Schmidl and Cox, "Robust Frequency and Timing Synchronization for OFDM".

use super::buffer::SampleBuffer;
use super::repeated::RepeatedPreamble;
use super::search::{Acquisition, PreambleSearch};
use crate::ofdm::FrameLayout;
use crate::vector::*;

/// Noise passes a window with a chance of about e to the minus this.
const FALSE_ALARM_EXPONENT: f32 = 8.6;
/// The prefixes of ordinary symbols repeat too, and should not pass however long the window is.
const LOWEST_THRESHOLD: f32 = 0.25;

/// It sums *blocks* of samples, 16 blocks at a time, and slides a window over those sums. No sum runs on,
/// so nothing drifts and no bad sample is remembered.
pub(super) struct Autocorrelator {
    /// It confirms the peaks.
    preamble: RepeatedPreamble,
    lag: usize,
    block: usize,
    window_blocks: usize,
    /// The square of the least coherence; and a higher one for the windows that start inside a known frame.
    threshold: f32,
    data_threshold: f32,
    data_end: u64,
    /// The start of the next 16 blocks.
    position: u64,
    /// The (real, imaginary, power) sums of the last 16 blocks and of the present 16.
    sums: [[f32; 2 * LANES]; 3],
    first_valid: u64,
    /// The best window since one passed.
    peak: Option<Peak>,
}

#[derive(Clone, Copy)]
struct Peak {
    metric: f32,
    start: u64,
}

impl PreambleSearch for Autocorrelator {
    fn next_peak(&mut self, samples: &SampleBuffer) -> Option<u64> {
        dispatch!(level(), simd => self.run(simd, samples))
    }

    fn acquire(&mut self, samples: &SampleBuffer, peak: u64) -> Vec<Acquisition> {
        self.preamble.acquire(samples, peak, self.threshold.sqrt())
    }

    fn reach(&self) -> usize {
        LANES * self.block + self.lag
    }

    fn earliest(&self) -> u64 {
        self.peak.map_or(self.position.saturating_sub(self.window()), |peak| peak.start)
    }

    fn restart(&mut self, position: u64) {
        (self.position, self.first_valid, self.peak) = (position, position, None);
        self.data_end = 0;
    }

    /// The prefixes of strong data would pass often, where a preamble of their strength has far more coherence.
    fn expect_data(&mut self, end: u64, signal_share: f32) {
        self.data_threshold = (0.7 * signal_share).min(0.5).powi(2).max(self.threshold);
        self.data_end = end.saturating_sub(self.window());
    }

    fn largest_offset(&self) -> f32 {
        self.preamble.largest_offset()
    }

    fn tolerance(&self) -> u64 {
        self.window() / 2
    }
}

impl Autocorrelator {
    pub(super) fn new(layout: &FrameLayout, antennas: usize, preamble: RepeatedPreamble) -> Self {
        let repeating = layout.fft() + 2 * layout.prefix();
        let block = LANES * repeating.div_ceil(8 * LANES);
        let window_blocks = (repeating / block).max(1);
        let threshold =
            (FALSE_ALARM_EXPONENT / (antennas * window_blocks * block) as f32).max(LOWEST_THRESHOLD * LOWEST_THRESHOLD);
        Self {
            preamble,
            lag: layout.fft(),
            block,
            window_blocks,
            threshold,
            data_threshold: threshold,
            data_end: 0,
            position: 0,
            sums: [[0.0; 2 * LANES]; 3],
            first_valid: 0,
            peak: None,
        }
    }

    fn window(&self) -> u64 {
        (self.block * self.window_blocks) as u64
    }

    fn threshold_at(&self, start: u64) -> f32 {
        if start < self.data_end { self.data_threshold } else { self.threshold }
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, samples: &SampleBuffer) -> Option<u64> {
        while self.position + self.reach() as u64 <= samples.end() {
            for sums in &mut self.sums {
                sums.copy_within(LANES.., 0);
                sums[LANES..].fill(0.0);
            }
            for antenna in samples.get(self.position..self.position + self.reach() as u64) {
                self.add_blocks(simd, bytemuck::cast_slice(antenna));
            }
            let mut totals = [splat(simd, 0.0); 3];
            for (total, sums) in totals.iter_mut().zip(&self.sums) {
                for back in 0..self.window_blocks {
                    *total += f32x16::from_slice(simd, &sums[LANES - back..][..LANES]);
                }
            }
            let [re, im, power] = totals;
            let metrics = Cx { re, im }.scale(splat(simd, 2.0) / power.max(1e-35)).norm_sqr();
            let first_end = self.position + self.block as u64;
            self.position += (LANES * self.block) as u64;
            if (self.peak.is_some() || metrics.simd_gt(self.threshold_at(self.position)).to_bitmask() != 0)
                && let Some(start) = self.track_peak(metrics.to_array(), first_end)
            {
                return Some(start);
            }
        }
        None
    }

    /// Works on the parts as they lie in memory, which needs no shuffles across the vector.
    #[inline(always)]
    fn add_blocks<S: Simd>(&mut self, simd: S, parts: &[f32]) {
        const SIGNS: [f32; LANES] = [1., -1., 1., -1., 1., -1., 1., -1., 1., -1., 1., -1., 1., -1., 1., -1.];
        let early = parts[..parts.len() - 2 * self.lag].as_chunks::<LANES>().0;
        let late = parts[2 * self.lag..].as_chunks::<LANES>().0;
        let mut even = splat(simd, 0.0);
        let mut odd = splat(simd, 0.0);
        for [first, second] in early.as_chunks().0 {
            even += f32x16::load_array_ref(simd, first);
            odd += f32x16::load_array_ref(simd, second);
        }
        let (re, im) = even.deinterleave(odd);
        let mean = Cx::splat(simd, Cx { re, im }.sum() / (LANES * self.block) as f32);
        let mean = mean.re.interleave(mean.im).0;

        let vectors = 2 * self.block / LANES;
        for (block, (early, late)) in
            early.chunks_exact(vectors).zip(late.chunks_exact(vectors)).take(LANES).enumerate()
        {
            let mut re = splat(simd, 0.0);
            let mut im = splat(simd, 0.0);
            let mut power = splat(simd, 0.0);
            for (a, b) in early.iter().zip(late) {
                let a = f32x16::load_array_ref(simd, a) - mean;
                let b = f32x16::load_array_ref(simd, b) - mean;
                re = a.mul_add(b, re);
                im = a.mul_add(Pairs(b).swapped(), im);
                power = a.mul_add(a, b.mul_add(b, power));
            }
            self.sums[0][LANES + block] += re.reduce_sum();
            self.sums[1][LANES + block] += (im * f32x16::load_array(simd, SIGNS)).reduce_sum();
            self.sums[2][LANES + block] += power.reduce_sum();
        }
    }

    /// Follows the metric until a whole window has brought no better one.
    fn track_peak(&mut self, metrics: [f32; LANES], first_end: u64) -> Option<u64> {
        let window = self.window();
        for (metric, end) in metrics.into_iter().zip((first_end..).step_by(self.block)) {
            if end < self.first_valid + window {
                continue;
            }
            let start = end - window;
            if let Some(peak) = self.peak
                && start >= peak.start + window
            {
                self.peak = None;
                return Some(peak.start);
            }
            if metric > self.peak.map_or(self.threshold_at(start), |peak| peak.metric) {
                self.peak = Some(Peak { metric, start });
            }
        }
        None
    }
}
