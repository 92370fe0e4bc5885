use num_complex::Complex32;

use super::front::Front;
use super::grid::Grid;
use crate::measure::Tally;
use crate::vector::ComplexRow;

/// Why a packet whose header was read has no payload.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Its payload failed the CRC.
    Damaged,
    /// It was sent with another link or format.
    #[non_exhaustive]
    Mismatch {
        /// What differs.
        difference: String,
    },
}

impl std::fmt::Display for Fault {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Damaged => write!(out, "the payload failed its CRC"),
            Self::Mismatch { difference } => write!(out, "link mismatch: {difference}"),
        }
    }
}

/// A packet whose header was read, and what was measured on it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Packet {
    /// The payload, if it passed its CRC.
    pub outcome: Result<Vec<u8>, Fault>,
    /// Its number in its transmission, modulo 65,536.
    pub sequence: u16,
    /// Whether it ends its transmission.
    pub is_last: bool,
    /// The number of its first sample, to within a prefix.
    pub start: u64,
    /// The SNR per sample.
    pub snr_db: f32,
    /// The carrier offset, in subcarrier spacings.
    pub carrier_offset: f32,
    /// How much faster the receiver's clock is. Short packets show little of it.
    pub clock_ppm: f32,
    /// The passes of the detector that it took.
    pub passes: usize,
    /// The wrong bits, if it is a test packet.
    pub errors: Option<BitErrors>,
}

/// The wrong bits in test packets.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct BitErrors {
    /// Among the channel bits, as the detector first decided them.
    pub before_decoding: Tally,
    /// Among the payload's bits.
    pub after_decoding: Tally,
}

impl Packet {
    /// The payload, if it passed its CRC.
    pub fn payload(&self) -> Option<&[u8]> {
        self.outcome.as_deref().ok()
    }
}

/// A packet as the receiver saw it, for plots.
#[derive(Clone, Debug, Default)]
pub(crate) struct View {
    /// For each pair of antennas, each carrier's gain.
    pub(crate) gains: Vec<Vec<(i32, Complex32)>>,
    /// The (row, carrier, value after the channel is divided out) of the payload's first subcarriers.
    pub(crate) values: Vec<(usize, i32, Complex32)>,
    pub(super) is_intact: bool,
}

impl View {
    pub(super) fn of(grid: &Grid, front: &Front, is_intact: bool) -> Self {
        const MOST_VALUES: usize = 4000;
        let (format, first) = (&grid.format, grid.format.payload_row());
        let response = |pair| {
            format
                .carriers
                .iter()
                .enumerate()
                .map(|(at, &carrier)| (carrier, ComplexRow::at(grid.gains(pair, first), at)))
                .collect()
        };
        let rows = (first..grid.rows).flat_map(|row| std::iter::repeat_n(row, format.tx));
        let places = rows.flat_map(|row| {
            format.moved(&format.slots, format.shift(row)).map(move |at| (row - first, format.carriers[at]))
        });
        let values =
            places.zip(front.received.iter().zip(&front.gains)).map(|((row, carrier), (y, h))| (row, carrier, y / h));
        Self {
            gains: (0..format.tx * grid.receivers()).map(response).collect(),
            values: values.take(MOST_VALUES).collect(),
            is_intact,
        }
    }
}
