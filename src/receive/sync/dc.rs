//! The DC offset of a receiver, measured where the signal is quietest.

use num_complex::{Complex32, Complex64};

use super::buffer::SampleBuffer;
use crate::ofdm::FrameLayout;
use crate::vector::*;

/// The most samples before a frame that are looked at.
pub(super) const DC_HISTORY: usize = 4096;
const BLOCK: usize = 64;
/// A block is quiet if it lies this far under the frame. Four FFT lengths of those leave an error under the noise.
const QUIET: f32 = 1.0 / 30.0;
/// Chance gives a mean this far above its variance about once in 100,000 times.
const SIGNIFICANCE: f64 = 12.0;

/// A mean of blocks of samples, each weighed by its precision.
#[derive(Default)]
struct WeightedMean {
    sum: Complex64,
    precision: f64,
    quiet_samples: usize,
}

impl WeightedMean {
    /// Goes back from the end of `samples` until `enough` of them have had a variance under `quiet`.
    fn of(samples: &[Complex32], quiet: f32, enough: usize) -> Self {
        let mut total = Self::default();
        for block in samples.rchunks_exact(BLOCK.min(samples.len())) {
            let (mean, variance) = dispatch!(level(), simd => mean_and_variance(simd, block));
            // Exact zeros may be filling, and say nothing.
            if variance > 0.0 || mean != Complex32::ZERO {
                let precision = block.len() as f64 / f64::from(variance.max(1e-12 * mean.norm_sqr()).max(1e-36));
                total.sum += widen(&mean) * precision;
                total.precision += precision;
                total.quiet_samples += if variance < quiet { block.len() } else { 0 };
            }
            if total.quiet_samples >= enough {
                break;
            }
        }
        total
    }

    /// The mean, or 0 if chance explains it with a variance of `spread` times that of white noise.
    fn if_significant(&self, spread: f64) -> Complex32 {
        if self.sum.norm_sqr() <= SIGNIFICANCE * spread * self.precision {
            return Complex32::ZERO;
        }
        Complex32::new((self.sum.re / self.precision) as f32, (self.sum.im / self.precision) as f32)
    }
}

/// Each antenna's DC offset, good enough to find a preamble near the sample `near`.
pub(super) fn rough(layout: &FrameLayout, samples: &SampleBuffer, near: u64) -> Vec<Complex32> {
    let fft = layout.fft() as u64;
    let mean = |around| WeightedMean::of(around, 0.0, usize::MAX).if_significant(oversampling(layout));
    samples.get(near - fft..near + 3 * fft).map(mean).collect()
}

/// Each antenna's DC offset, from the samples before a frame whose signal has this `power`. The frame's own serve only
/// where there are no others, because a carrier of its training that lies on DC looks just like an offset.
pub(super) fn before_frame(layout: &FrameLayout, samples: &SampleBuffer, start: u64, power: f32) -> Vec<Complex32> {
    let training = layout.samples(layout.training.len());
    let mean = |stretch: &[Complex32]| {
        let (before, own) = stretch.split_at(DC_HISTORY);
        let quiet = WeightedMean::of(before, QUIET * power, 4 * layout.fft());
        if quiet.precision > 0.0 {
            let dc = quiet.if_significant(oversampling(layout));
            // Earlier frames all have the same training, so a carrier on DC leaves a mean of up to its size.
            let may_be_a_carrier = quiet.quiet_samples == 0
                && dc.norm_sqr() < power / layout.bins.len() as f32
                && layout.bins.contains(&0);
            return if may_be_a_carrier { Complex32::ZERO } else { dc };
        }
        WeightedMean::of(own, 0.0, usize::MAX).if_significant(oversampling(layout) * layout.training.len() as f64)
    };
    samples.get(start - DC_HISTORY as u64..start + training as u64).map(mean).collect()
}

/// A signal that fills only a part of the band has this much more power near DC than white noise has.
fn oversampling(layout: &FrameLayout) -> f64 {
    layout.samples(1) as f64 / layout.bins.len() as f64
}

#[inline(always)]
fn mean_and_variance<S: Simd>(simd: S, block: &[Complex32]) -> (Complex32, f32) {
    // Measured from the first sample, a large DC costs no digits.
    let origin = Cx::splat(simd, block[0]);
    let count = block.len() as f32;
    let mut sum = Cx::zero(simd);
    let mut squares = splat(simd, 0.0);
    for start in (0..block.len()).step_by(LANES) {
        let mut values = Cx::load(simd, block, start) - origin;
        if block.len() - start < LANES {
            values = values.scale(lanes_before(simd, block.len() - start));
        }
        sum = sum + values;
        squares += values.norm_sqr();
    }
    let mean = sum.sum() / count;
    (block[0] + mean, (squares.reduce_sum() / count - mean.norm_sqr()).max(0.0))
}
