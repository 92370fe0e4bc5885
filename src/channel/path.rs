//! Propagation paths.

use crate::ofdm::Layout;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Path {
    pub(crate) power: f32,
    /// In samples.
    pub(crate) delay: f32,
}

impl Path {
    /// A delay that misses a sample only by rounding lands on it.
    pub(super) fn new(delay: f32, power: f32) -> Self {
        let is_whole = (delay - delay.round()).abs() < 1e-4;
        Self { power, delay: if is_whole { delay.round() } else { delay } }
    }

    pub(super) fn is_between_samples(self) -> bool {
        self.delay.fract() != 0.0
    }

    /// The first sample that the path reaches.
    pub(super) fn lag(self) -> usize {
        self.delay.ceil() as usize
    }

    /// The share of the FFT window in which it carries the present OFDM symbol, and so the share of its gain that acts.
    pub(super) fn share_of_window(self, layout: &Layout) -> f32 {
        let carriers = layout.carriers();
        1.0 - self.lag().saturating_sub(carriers.prefix()).min(carriers.fft()) as f32 / carriers.fft() as f32
    }
}
