//! What the receiver hands to the thread that draws.

use num_complex::Complex32;

use crate::packet::PlotData;

/// The receiver at one moment. Counts run from the start, so a snapshot that is never drawn loses none.
pub(super) struct Snapshot {
    pub(super) seconds: f64,
    pub(super) status: String,
    pub(super) counts: PacketCounts,
    pub(super) packet: Option<PlotData>,
    /// The loudest samples since the last snapshot, so that the spectrum shows bursts.
    pub(super) samples: Vec<Complex32>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct PacketCounts {
    pub(super) intact: u64,
    pub(super) missing: u64,
    pub(super) headers: u64,
    pub(super) snr_sum: f64,
}
