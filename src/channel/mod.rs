//! Noise and fading, and the channel state that a detector is told.
//!
//! Channel state is a stream of `Complex32` with one record for each OFDM symbol: the gain of each
//! subcarrier, subblock after subblock, and then the noise power σ² as a real part.

mod emulator;
mod gaussian;
mod model;
mod multipath;

pub use emulator::Emulator;
pub use gaussian::Gaussian;
pub use model::{Channel, Redraw};
use num_complex::Complex32;

use crate::ofdm::Layout;

/// The items in one record of channel state.
pub fn record_length(layout: &Layout) -> usize {
    layout.subcarriers() + 1
}

/// The gains and the noise power in a record.
pub(crate) fn read_record(record: &[Complex32]) -> (&[Complex32], f32) {
    let (gains, noise) = record.split_at(record.len() - 1);
    (gains, noise[0].re)
}

/// Writes a record's noise power, and gives the place for its gains.
fn start_record(record: &mut [Complex32], noise: f32) -> &mut [Complex32] {
    let (gains, last) = record.split_at_mut(record.len() - 1);
    last[0] = noise.into();
    gains
}
