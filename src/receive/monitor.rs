//! Equalized subcarriers, the channel's response and subcarrier activity, for plots.

use std::sync::Arc;

use num_complex::Complex32;

use super::ObservedSymbols;
use crate::Result;
use crate::channel::StateShape;
use crate::ofdm::FrameLayout;
use crate::waveform::Waveform;

/// Turns one-tap subcarriers and their channel state into things to look at.
pub struct Monitor {
    layout: Arc<FrameLayout>,
    /// The mean energy of an active subcarrier.
    active_energy: f32,
}

/// What a [`Monitor`] shows.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Traces {
    /// y/h for each subcarrier, for a constellation plot. It is 0 where that is not a finite number.
    pub equalized: Vec<Complex32>,
    /// For each OFDM symbol, a vector of the FFT's size with DC in the middle: the gain of each data carrier, and 0
    /// elsewhere.
    pub gains: Vec<Complex32>,
    /// The same vectors with |y/h|² over the mean energy of an active subcarrier, and at most 2. An idle
    /// subcarrier is near 0, and an active one near 1.
    pub activity: Vec<f32>,
}

impl Monitor {
    pub(crate) fn of(waveform: &Waveform) -> Self {
        let shape = waveform.scheme.shape();
        Self { layout: waveform.frame_layout.clone(), active_energy: (shape.energy / shape.active) as f32 }
    }

    /// Appends what one-tap `observations` show to `traces`.
    ///
    /// # Errors
    ///
    /// Unless `observations` have one antenna, and one gain for each subcarrier.
    pub fn observe(&self, observations: &ObservedSymbols<'_>, traces: &mut Traces) -> Result<()> {
        let fft = self.layout.fft();
        let width = self.layout.payload_positions.len();
        let any_noise = ObservedSymbols { noise_powers: &[0.0], ..observations.clone() };
        any_noise.check("monitor", StateShape::OneTap, width)?;
        let cells = observations.received[0].chunks(width).zip(observations.gains.chunks(width));
        for (symbol, (received, gains)) in cells.enumerate() {
            let start = traces.gains.len();
            traces.gains.resize(start + fft, Complex32::ZERO);
            traces.activity.resize(start + fft, 0.0);
            let shift = observations.shift(symbol) % self.layout.bins.len();
            let positions = self.layout.shifted(&self.layout.payload_positions, shift);
            for ((value, &gain), position) in received.iter().zip(gains).zip(positions) {
                let quotient = value / gain;
                let equalized = if quotient.is_finite() { quotient } else { Complex32::ZERO };
                let place = start + (self.layout.bins[position] + fft / 2) % fft;
                traces.equalized.push(equalized);
                traces.gains[place] = gain;
                traces.activity[place] = (equalized.norm_sqr() / self.active_energy).min(2.0);
            }
        }
        Ok(())
    }
}
