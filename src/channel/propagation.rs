//! What the emulator asks of each kind of fading.

use num_complex::Complex32;

use crate::Result;
use crate::ofdm::Layout;

/// At most one OFDM symbol on its way through the channel.
pub(super) struct OfdmSymbol<'a, 'b> {
    pub(super) sent: &'a [&'a [Complex32]],
    /// It comes in holding unit noise, which is to be scaled by `sigma`.
    pub(super) received: &'a mut [&'b mut [Complex32]],
    pub(super) sigma: f32,
    /// The planes of its record.
    pub(super) gains: &'a mut [Complex32],
}

/// One kind of fading.
pub(super) trait Propagation: Send {
    fn propagate(&mut self, symbol: OfdmSymbol<'_, '_>) -> Result<()>;
    fn start_burst(&mut self) {}
    /// Lets moving paths go on from where they are at another speed, and give the state of this many `terms`.
    fn set_doppler(&mut self, _cycles_per_sample: f64, _terms: usize, _layout: &Layout) {}
}
