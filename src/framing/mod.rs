//! The packet format, which `docs/packets.md` specifies. What is sent here may never change.
//!
//! A packet is a grid: a *row* for each OFDM symbol, and a *position* for each carrier in use, in order
//! of frequency.

mod header;
mod payload;
mod sequence;

use std::f32::consts::{FRAC_1_SQRT_2, PI, TAU};

pub(crate) use header::{HEADER_BITS, Header, VERSION};
use num_complex::Complex32;
pub(crate) use payload::{MAX_BYTES, Plan, test_payload};

use self::sequence::{scramble, sign};
use crate::coding::{Code, Encoder, Frame};
use crate::ofdm::Layout;
use crate::scheme::{Constellation, Mapper, Scheme};
use crate::{Error, Result, bits};

pub(crate) const PREAMBLE_ROWS: usize = 2;
pub(crate) const MAX_GAP: usize = 100_000_000;
const FEWEST_CARRIERS: usize = 12;
/// Where in the sequence the (training, pilots' signs, header's signs) start.
const STARTS: (usize, usize, usize) = (3000, 9000, 20_000);

/// The `[packet]` section of a link.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PacketSettings {
    pub(crate) bytes: usize,
    pub(crate) gap: usize,
    /// The RMS of a sample.
    pub(crate) level: f32,
    /// The positions by which everything moves up from one row to the next.
    pub(crate) pilot_step: usize,
}

impl Default for PacketSettings {
    fn default() -> Self {
        Self { bytes: 500, gap: 400, level: 0.25, pilot_step: 0 }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Format {
    pub(crate) scheme: Scheme,
    /// The link's, with pilots added if it had none.
    pub(crate) layout: Layout,
    code: Option<Code>,
    pub(crate) tx: usize,
    pub(crate) settings: PacketSettings,
    /// The carrier, from −N/2 up, and the FFT bin of each position.
    pub(crate) carriers: Vec<i32>,
    pub(crate) bins: Vec<usize>,
    /// The positions, before they move, of the pilots, the header's bits, and the payload's subcarriers.
    pilots: Vec<(usize, Complex32)>,
    pub(crate) header_slots: Vec<usize>,
    pub(crate) slots: Vec<usize>,
    pub(crate) training: Vec<Complex32>,
    pub(crate) header_frame: Frame,
    /// The energy of a row.
    pub(crate) energy: f32,
    pub(crate) fingerprint: (u16, u8),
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
        let (band, fft) = (layout.carriers(), layout.carriers().fft());
        let signed = |bin: usize| ((bin + fft / 2) % fft) as i32 - (fft / 2) as i32;
        let listed = band.data().iter().chain(band.pilots().iter().map(|(carrier, _)| carrier));
        let mut carriers: Vec<i32> = listed.map(|&carrier| signed(band.bin(carrier))).collect();
        carriers.sort_unstable();
        check_no_comb(&carriers)?;
        let position = |bin: usize| carriers.partition_point(|&carrier| carrier < signed(bin));

        let pilots: Vec<_> =
            band.pilots().iter().map(|&(carrier, value)| (position(band.bin(carrier)), value)).collect();
        let energy = layout.subcarriers() as f32 + pilots.iter().map(|(_, value)| value.norm_sqr()).sum::<f32>();
        let size = (energy / carriers.len() as f32).sqrt() * FRAC_1_SQRT_2;
        let training = (STARTS.0..)
            .step_by(2)
            .take(carriers.len())
            .map(|at| Complex32::new(sign(at), sign(at + 1)) * size)
            .collect();
        let mut header_slots: Vec<usize> = band.data().iter().map(|&carrier| position(band.bin(carrier))).collect();
        header_slots.sort_unstable();
        let header_code = Code::default().with_frame_bits(HEADER_BITS)?;
        let mut format = Self {
            scheme: scheme.clone(),
            code: code.cloned(),
            tx,
            settings: PacketSettings { pilot_step: settings.pilot_step % carriers.len(), ..settings },
            bins: carriers.iter().map(|&carrier| band.bin(carrier)).collect(),
            pilots,
            header_frame: Frame::new(&header_code, &Scheme::ofdm(Constellation::bpsk())?, header_slots.len())?,
            header_slots,
            slots: layout.bins().iter().map(|&bin| position(bin)).collect(),
            training,
            energy,
            fingerprint: (0, 0),
            carriers,
            layout,
        };
        format.fingerprint = (format.scheme_hash()?, format.code_hash()?);
        Ok(format)
    }

    pub(crate) fn samples(&self, rows: usize) -> usize {
        rows * self.layout.samples()
    }

    /// The first row after the header.
    pub(crate) fn header_end(&self) -> usize {
        PREAMBLE_ROWS + self.header_frame.channel_bits() / self.header_slots.len()
    }

    /// The first row of the payload. Each antenna but the first has two rows of training before it.
    pub(crate) fn payload_row(&self) -> usize {
        self.header_end() + 2 * (self.tx - 1)
    }

    /// What the payload's subcarriers are multiplied by, to give them unit mean energy.
    pub(crate) fn payload_gain(&self) -> f32 {
        self.scheme.mean_energy().sqrt().recip()
    }

    pub(crate) fn shift(&self, row: usize) -> usize {
        if self.settings.pilot_step == 0 { 0 } else { row * self.settings.pilot_step % self.bins.len() }
    }

    fn move_up(&self, position: usize, shift: usize) -> usize {
        (position + shift).min((position + shift).wrapping_sub(self.bins.len()))
    }

    /// Where `positions` lie in a row with this shift.
    pub(crate) fn moved(&self, positions: &[usize], shift: usize) -> impl Iterator<Item = usize> {
        positions.iter().map(move |&position| self.move_up(position, shift))
    }

    /// The (position, value) of each pilot that an antenna sends in a row.
    pub(crate) fn pilots(&self, row: usize, antenna: usize) -> impl Iterator<Item = (usize, Complex32)> {
        let has_pilots =
            row >= self.payload_row() || (antenna == 0 && (PREAMBLE_ROWS..self.header_end()).contains(&row));
        let (factor, shift) = (self.pilot_turn(row, antenna) * sign(STARTS.1 + row), self.shift(row));
        let pilots = if has_pilots { &self.pilots[..] } else { &[] };
        pilots.iter().map(move |&(position, value)| (self.move_up(position, shift), value * factor))
    }

    /// Each antenna's pilots turn at a pace of their own, so that they do not cancel for long.
    pub(crate) fn pilot_turn(&self, row: usize, antenna: usize) -> Complex32 {
        if antenna == 0 {
            Complex32::ONE
        } else {
            Complex32::cis(TAU * (antenna * row % self.tx) as f32 / self.tx as f32)
        }
    }

    /// Writes the training or the pilots that an antenna sends in a row, and zeros elsewhere.
    pub(crate) fn write_known(&self, row: usize, antenna: usize, values: &mut [Complex32]) {
        values.fill(Complex32::ZERO);
        let first_training = if antenna == 0 { 0 } else { self.header_end() + 2 * (antenna - 1) };
        if (first_training..first_training + 2).contains(&row) {
            values[..self.training.len()].copy_from_slice(&self.training);
        }
        if (row, antenna) == (0, 0) {
            // Late by one prefix, the first symbol runs into the second without a break.
            let (fft, prefix) = (self.layout.carriers().fft(), self.layout.carriers().prefix());
            for (value, bin) in values.iter_mut().zip(&self.bins) {
                *value *= Complex32::cis(-TAU * (bin * prefix % fft) as f32 / fft as f32);
            }
        }
        self.pilots(row, antenna).for_each(|(position, value)| values[position] = value);
    }

    /// What the header's channel bit `number` is sent as if it is 0.
    pub(crate) fn header_value(&self, number: usize) -> f32 {
        sign(STARTS.2 + number) * (self.slots.len() as f32 / self.header_slots.len() as f32).sqrt()
    }

    /// Writes the channel bits of `header`.
    pub(crate) fn encode_header(header: Header, encoder: &mut Encoder, channel_bits: &mut [u8]) -> Result<()> {
        let mut plain = [0; HEADER_BITS];
        bits::unpack(&header.to_bytes(), &mut plain)?;
        encoder.encode(&plain, channel_bits)
    }

    /// A hash of what the mapper does and of where that goes, which serves any scheme.
    fn scheme_hash(&self) -> Result<u16> {
        let (unit, mut crc) = (self.scheme.unit(), crc32fast::Hasher::new());
        let units = 4096usize.div_ceil(unit.0);
        let (mut probe, mut subcarriers) = (vec![0; units * unit.0], vec![Complex32::ZERO; units * unit.1]);
        scramble(0, &mut probe);
        Mapper::new(&self.scheme).map(&probe, &mut subcarriers)?;
        // With this factor, no point lies just between two whole numbers.
        let parts = subcarriers
            .iter()
            .flat_map(|value| [value.re, value.im])
            .map(|part| (part * self.payload_gain() * PI * PI).round() as i32);
        let places = self.slots.iter().chain([&self.tx]).map(|&number| number as i32);
        parts.chain(places).for_each(|number| crc.update(&number.to_be_bytes()));
        Ok((crc.finalize() % 512) as u16)
    }

    fn code_hash(&self) -> Result<u8> {
        let Some(code) = &self.code else { return Ok(0) };
        let frame = Frame::new(&code.clone().with_frame_bits(64)?, &self.scheme, 1)?;
        let (mut probe, mut coded) = (vec![0; frame.information_bits()], vec![0; frame.channel_bits()]);
        scramble(0, &mut probe);
        Encoder::new(&frame).encode(&probe, &mut coded)?;
        Ok(1 + (crc32fast::hash(&coded) % 31) as u8)
    }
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
