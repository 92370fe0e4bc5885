//! The packet format, which `docs/packet-format.md` specifies. What is sent here may never change.
//!
//! ```text
//! frame:    training | header | training of further antennas | coded and scrambled: body, CRC-32, zeros
//! body:     envelope (format 2 only) | payload
//! ```
//!
//! The *header* gives the body's length, and the sender's scheme and code. The *envelope* says which file or stream
//! the payload belongs to, and where.

mod body;
mod envelope;
mod header;
mod identity;
mod mode;
mod sequence;
mod signature;
mod sizes;

use std::f32::consts::FRAC_1_SQRT_2;

pub(crate) use body::{find_test_sequence, test_payload};
pub use envelope::MAX_BYTES;
pub(crate) use envelope::{Checksum, Envelope, NUMBER_BITS, Role, Transmission};
pub(crate) use header::{Header, HeaderCode, SHORT_SEQUENCE_BITS, Signature, Version};
pub(crate) use mode::{ModeField, NamedMode};
use num_complex::Complex32;
pub(crate) use sizes::{PacketSizes, check_payload};

use self::header::HEADER_SUBCARRIERS;
use self::identity::Identity;
use self::sequence::sign;
use crate::coding::Code;
use crate::ofdm::{FrameLayout, Layout};
use crate::scheme::Scheme;
use crate::{Error, Result};

pub(crate) const MAX_GAP: usize = 100_000_000;
const FEWEST_CARRIERS: usize = 12;
/// Where in the sequence the training and the pilots' signs start.
const TRAINING_START: usize = 3000;
const POLARITY_START: usize = 9000;

/// The `[packet]` section of a link.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PacketSettings {
    /// Whether the link asks for format 1, which is only received.
    pub(crate) names_format_1: bool,
    pub(crate) bytes: usize,
    pub(crate) gap: usize,
    /// The RMS of a sample.
    pub(crate) level: f32,
    /// The positions by which everything moves up from one OFDM symbol to the next.
    pub(crate) pilot_step: usize,
}

impl Default for PacketSettings {
    fn default() -> Self {
        Self { names_format_1: false, bytes: 500, gap: 400, level: 0.25, pilot_step: 0 }
    }
}

/// All that follows from a link for its packets: the layout of their frames, their sizes, and what their headers say.
#[derive(Clone, Debug)]
pub(crate) struct Format {
    scheme: Scheme,
    code: Option<Code>,
    pub(crate) settings: PacketSettings,
    /// On the link's carriers, with pilots added if it had none.
    pub(crate) frame_layout: FrameLayout,
    /// The mean energy of an OFDM symbol on one antenna.
    pub(crate) symbol_energy: f32,
    identity: Identity,
}

impl Format {
    pub(crate) fn new(
        scheme: &Scheme,
        layout: &Layout,
        code: Option<&Code>,
        tx: usize,
        settings: PacketSettings,
    ) -> Result<Self> {
        let layout = with_pilots(layout, scheme.subcarriers())?;
        let plain = FrameLayout::new(&layout);
        check_no_comb(&plain.carriers)?;
        let positions = plain.bins.len();
        let data_carriers = plain.header_positions.len();
        let pilot_energy: f32 = layout.carriers().pilots().iter().map(|(_, value)| value.norm_sqr()).sum();
        let symbol_energy = layout.subcarriers() as f32 + pilot_energy;
        let training = training_symbol(0, positions, symbol_energy / positions as f32);

        let mut frame =
            plain.with_repeated_symbol(training.clone())?.with_header(HEADER_SUBCARRIERS.div_ceil(data_carriers))?;
        frame.transmitters = tx;
        frame.later_training = vec![training; 2];
        frame.pilot_polarity = |symbol| sign(POLARITY_START + symbol);
        frame.step = settings.pilot_step % positions;
        frame.header_gain = (layout.subcarriers() as f32 / data_carriers as f32).sqrt();
        frame.payload_gain = scheme.mean_energy().sqrt().recip();
        // Subcarriers with a mean add up to a pulse in every symbol. Clipping it would shift all their values alike,
        // which only on-off keying bears.
        let pulse = layout.subcarriers() as f32 * scheme.mean_size() * frame.payload_gain / symbol_energy.sqrt();
        let highest_pulse = if scheme.points().len() == 1 { 1.25 } else { 0.7 };
        let settings = PacketSettings { level: settings.level.min(highest_pulse / pulse), ..settings };
        let identity = Identity::new(scheme, code, &frame)?;
        Ok(Self { scheme: scheme.clone(), code: code.cloned(), settings, frame_layout: frame, symbol_energy, identity })
    }

    pub(crate) fn scheme(&self) -> &Scheme {
        &self.scheme
    }

    pub(crate) fn code(&self) -> Option<&Code> {
        self.code.as_ref()
    }

    pub(crate) fn header_code(&self, version: Version) -> Result<HeaderCode> {
        HeaderCode::new(version, self.frame_layout.header().len() * self.frame_layout.header_positions.len())
    }

    /// The samples of a packet with this many payload symbols.
    pub(crate) fn samples(&self, payload_symbols: usize) -> usize {
        self.frame_layout.samples(self.frame_layout.payload_start() + payload_symbols)
    }

    /// The mean power of clipping's distortion on a payload carrier that costs no packets. It comes in rare peaks, so
    /// it must lie far under the squared distance between two points, and less far under a code.
    pub(crate) fn harmless_distortion(&self) -> f64 {
        let points = self.scheme.points();
        let distances =
            points.iter().enumerate().flat_map(|(number, a)| points[..number].iter().map(move |b| (a - b).norm_sqr()));
        let least = distances.fold(1f32, f32::min) * self.frame_layout.payload_gain.powi(2);
        let margin = if self.code.is_some() { 50.0 } else { 2000.0 };
        f64::from(least) / margin
    }
}

/// Pseudo-random QPSK of this `energy` on each position. Packets use the first of these symbols.
pub(crate) fn training_symbol(number: usize, positions: usize, energy: f32) -> Vec<Complex32> {
    let size = energy.sqrt() * FRAC_1_SQRT_2;
    let starts = (TRAINING_START + 2 * number * positions..).step_by(2).take(positions);
    starts.map(|start| Complex32::new(sign(start), sign(start + 1)) * size).collect()
}

/// The training on a comb repeats within one FFT length, which leaves its timing open.
fn check_no_comb(carriers: &[i32]) -> Result<()> {
    let is_comb = |step: &i32| carriers.iter().all(|carrier| (carrier - carriers[0]) % step == 0);
    match (2..=carriers[1] - carriers[0]).rfind(is_comb) {
        Some(step) => {
            let fix = "packets cannot be timed on that; use a smaller ofdm.fft, or add carriers in between";
            Err(Error::setting("ofdm.carriers", format!("a comb with a step of {step}"), fix))
        }
        None => Ok(()),
    }
}

/// A link without pilots gets one for every 13 carriers, and at least two.
fn with_pilots(layout: &Layout, width: usize) -> Result<Layout> {
    let band = layout.carriers();
    let count = band.data().len() + band.pilots().len();
    if count < FEWEST_CARRIERS {
        return Err(Error::setting(
            "ofdm.carriers",
            format!("{count} carriers"),
            format!("packets need at least {FEWEST_CARRIERS}"),
        ));
    }
    if !band.pilots().is_empty() {
        return Ok(layout.clone());
    }
    let wanted = (count / 13).max(2);
    let chosen: Vec<i32> = (0..wanted).map(|number| band.data()[(2 * number + 1) * count / (2 * wanted)]).collect();
    if count - wanted < width {
        let fix = format!(
            "packets need pilots, and {wanted} of them leave no room for a subblock of {width}; use more carriers"
        );
        return Err(Error::setting("ofdm.carriers", format!("{count} carriers"), fix));
    }
    Layout::new(band.clone().with_pilots(&chosen, &[])?, width, layout.grouping())
}
