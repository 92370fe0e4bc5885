//! The records of channel state information (CSI) that pass from an emulator or an estimator to the detectors.

use num_complex::Complex32;

use super::antennas::MAX_ANTENNAS;
use crate::Result;
use crate::error::{check_length, check_range};
use crate::ofdm::Layout;

const MAX_TERMS: usize = 64;

/// Which planes of gains a [`StateRecord`] holds. A *plane* has a value for every subcarrier of an OFDM symbol, in the
/// order of the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StateShape {
    /// One plane: the gains.
    OneTap,
    /// Plane `r * tx + t` holds the gains from transmit antenna t to receive antenna r.
    Antennas {
        /// The transmit antennas.
        tx: usize,
        /// The receive antennas.
        rx: usize,
    },
    /// The gain of a subcarrier runs through the symbol as the sum over q of plane q times the Legendre
    /// polynomial Pq. The polynomials' argument goes from −1 to 1 over the samples after the prefix.
    Varying {
        /// The number of polynomials.
        terms: usize,
    },
    /// Both at once. Plane `(q * rx + r) * tx + t` holds term q of the gains from t to r, so the first planes are
    /// the mean gains.
    VaryingAntennas {
        /// The transmit antennas.
        tx: usize,
        /// The receive antennas.
        rx: usize,
        /// The number of polynomials.
        terms: usize,
    },
}

impl StateShape {
    /// That of a still channel between these (transmit, receive) antennas.
    pub(crate) fn still(antennas: (usize, usize)) -> Self {
        match antennas {
            (1, 1) => Self::OneTap,
            (tx, rx) => Self::Antennas { tx, rx },
        }
    }

    /// That of a moving one.
    pub(crate) fn varying(antennas: (usize, usize), terms: usize) -> Self {
        match antennas {
            (1, 1) => Self::Varying { terms },
            (tx, rx) => Self::VaryingAntennas { tx, rx, terms },
        }
    }

    /// The items in one record.
    pub fn record_length(self, layout: &Layout) -> usize {
        self.planes().saturating_mul(layout.subcarriers()).saturating_add(1)
    }

    /// The (transmit, receive) antennas.
    pub fn antennas(self) -> (usize, usize) {
        match self {
            Self::OneTap | Self::Varying { .. } => (1, 1),
            Self::Antennas { tx, rx } | Self::VaryingAntennas { tx, rx, .. } => (tx, rx),
        }
    }

    /// The number of polynomials, which is 1 on a still channel.
    pub fn terms(self) -> usize {
        match self {
            Self::OneTap | Self::Antennas { .. } => 1,
            Self::Varying { terms } | Self::VaryingAntennas { terms, .. } => terms,
        }
    }

    pub(crate) fn is_varying(self) -> bool {
        matches!(self, Self::Varying { .. } | Self::VaryingAntennas { .. })
    }

    /// That of its mean gains alone.
    pub(crate) fn without_motion(self) -> Self {
        if self.is_varying() { Self::still(self.antennas()) } else { self }
    }

    /// Refuses sizes that no channel has.
    pub(crate) fn check(self) -> Result<()> {
        check_range("antennas.tx", self.transmitters(), 1..=MAX_ANTENNAS)?;
        check_range("antennas.rx", self.receivers(), 1..=MAX_ANTENNAS)?;
        check_range("the terms of channel state", self.terms(), 1..=MAX_TERMS)
    }

    pub(crate) fn planes(self) -> usize {
        self.pairs().saturating_mul(self.terms())
    }

    pub(crate) fn pairs(self) -> usize {
        self.transmitters().saturating_mul(self.receivers())
    }

    pub(crate) fn transmitters(self) -> usize {
        self.antennas().0
    }

    pub(crate) fn receivers(self) -> usize {
        self.antennas().1
    }
}

impl std::fmt::Display for StateShape {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::OneTap => write!(out, "a one-tap channel"),
            Self::Antennas { tx, rx } => write!(out, "a channel from {tx} to {rx} antennas"),
            Self::Varying { terms } => write!(out, "a moving channel of {terms} terms"),
            Self::VaryingAntennas { tx, rx, terms } => {
                write!(out, "a moving channel of {terms} terms from {tx} to {rx} antennas")
            }
        }
    }
}

/// The channel state of one OFDM symbol. On a `state` stream it is the gains and then one more item, whose real part is
/// the noise power and whose imaginary part is the shift.
///
/// ```
/// use ofdm_im::channel::{StateFormat, StateRecord};
/// use ofdm_im::{Complex32, link::Link};
///
/// let link: Link = "antennas.rx = 2".parse()?;
/// let gains = [[Complex32::ONE; 128], [Complex32::I; 128]].concat();
/// let mut state = Vec::new();
/// StateRecord { gains: &gains, noise_power: 0.1, shift: 0 }.append_to(&mut state);
///
/// let format = StateFormat::new(link.state_shape(), link.layout());
/// let record = format.records(&state).next().unwrap();
/// assert_eq!(record.noise_power, 0.1);
/// assert_eq!(format.plane(record, (0, 1), 0), Some(&gains[128..]));
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StateRecord<'a> {
    /// All planes of its [`StateShape`], one after another.
    pub gains: &'a [Complex32],
    /// σ², the power of all that the gains do not explain, such as the effect of their own errors.
    pub noise_power: f32,
    /// By how many carriers `packet.pilot_step` has moved the symbol's subcarriers up.
    pub shift: usize,
}

impl StateRecord<'_> {
    /// Adds the record to the end of `state`.
    pub fn append_to(self, state: &mut Vec<Complex32>) {
        state.extend_from_slice(self.gains);
        state.push(last_item(self.noise_power, self.shift));
    }

    /// Writes the record over `items`.
    ///
    /// # Errors
    ///
    /// Unless that is just as long as the record.
    pub fn write(self, items: &mut [Complex32]) -> Result<()> {
        check_length("state record", "output", items.len(), self.gains.len() + 1)?;
        start_record(items, self.noise_power, self.shift).copy_from_slice(self.gains);
        Ok(())
    }
}

fn last_item(noise_power: f32, shift: usize) -> Complex32 {
    Complex32::new(noise_power, shift as f32)
}

/// Writes all of a record but its gains, and gives the place for those.
pub(crate) fn start_record(record: &mut [Complex32], noise_power: f32, shift: usize) -> &mut [Complex32] {
    let (gains, last) = record.split_at_mut(record.len() - 1);
    last[0] = last_item(noise_power, shift);
    gains
}

/// What the records of a `state` stream are about: a shape of channel, on the subcarriers of a layout.
#[derive(Clone, Debug)]
pub struct StateFormat {
    shape: StateShape,
    layout: Layout,
}

impl StateFormat {
    /// The format of `shape` on `layout`.
    pub fn new(shape: StateShape, layout: &Layout) -> Self {
        Self { shape, layout: layout.clone() }
    }

    /// The shape of the gains.
    pub fn shape(&self) -> StateShape {
        self.shape
    }

    /// The items in one record.
    pub fn record_length(&self) -> usize {
        self.shape.record_length(&self.layout)
    }

    /// The whole records in `state`, which starts with one.
    pub fn records<'a>(&self, state: &'a [Complex32]) -> impl Iterator<Item = StateRecord<'a>> + Clone + use<'a> {
        state.chunks_exact(self.record_length()).map(|record| {
            let (gains, last) = record.split_at(record.len() - 1);
            StateRecord { gains, noise_power: last[0].re, shift: last[0].im as usize }
        })
    }

    /// A record's gains between two (transmit, receive) antennas, if it has them. Term 0 gives the mean gains, and higher
    /// terms tell how a moving channel changes within the symbol.
    pub fn plane<'a>(&self, record: StateRecord<'a>, (t, r): (usize, usize), term: usize) -> Option<&'a [Complex32]> {
        let (tx, rx) = self.shape.antennas();
        let number = (t < tx && r < rx && term < self.shape.terms()).then(|| (term * rx + r) * tx + t)?;
        record.gains.chunks_exact(self.layout.subcarriers()).nth(number)
    }

    /// The first item that stands where a record of this format ends, but can be no noise power and shift.
    #[cfg(feature = "flowgraph")]
    pub(crate) fn misplaced_item(&self, state: &[Complex32]) -> Option<Complex32> {
        let mut last_items = state.iter().copied().skip(self.record_length() - 1).step_by(self.record_length());
        last_items.find(|last| last.re < 0.0 || last.im < 0.0 || last.im.fract() != 0.0)
    }
}

/// Formats are equal if each item of a record means the same in both.
impl PartialEq for StateFormat {
    fn eq(&self, other: &Self) -> bool {
        let sizes = |format: &Self| (format.shape.antennas(), format.shape.terms(), format.layout.carriers().fft());
        sizes(self) == sizes(other) && self.layout.bins() == other.layout.bins()
    }
}

impl std::fmt::Display for StateFormat {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} on {} of {} carriers", self.shape, self.layout.subcarriers(), self.layout.carriers().fft())
    }
}
