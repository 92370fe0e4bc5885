//! Where the known symbols, the header and the payload lie in a frame.
//!
//! A *position* counts the carriers in use, data and pilots alike, from the lowest frequency up.

use std::collections::HashSet;
use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::{Carriers, Layout};
use crate::error::check_range;
use crate::{Error, Result};

const STAGE: &str = "frame layout";
const MOST_TRAINING_SYMBOLS: usize = 64;
const MOST_HEADER_SYMBOLS: usize = 1024;
/// The longest frame, in samples.
pub(crate) const MAX_FRAME_SAMPLES: usize = 1 << 24;

/// Values, each with its position or its bin.
type PlacedValues = Vec<(usize, Complex32)>;

/// What a receiver knows of a frame before it arrives: its training symbols and its pilots.
///
/// A frame is the training, then the header if there is one, then the training again from each further
/// transmit antenna in turn, and then any number of payload symbols. Header and payload symbols hold pilots.
/// Values are on the scale of the mapper's subcarriers.
///
/// ```
/// use ofdm_im::Complex32;
/// use ofdm_im::link::Link;
/// use ofdm_im::ofdm::FrameLayout;
///
/// let link: Link = "ofdm = { fft = 64, carriers = '802.11a' }".parse()?;
/// let chirp = |carrier: i32| (carrier, Complex32::cis(0.06 * (carrier * carrier) as f32));
/// let training: Vec<_> = (-26..=26).filter(|&carrier| carrier != 0).map(chirp).collect();
/// let frame = FrameLayout::new(link.layout()).with_repeated_training(&training)?;
/// let link = link.with_frame_layout(frame)?;
/// assert_eq!(link.frame_layout()?.payload_start(), 2);
/// # Ok::<(), ofdm_im::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FrameLayout {
    layout: Layout,
    /// The carrier and the FFT bin of each position.
    pub(crate) carriers: Vec<i32>,
    pub(crate) bins: Vec<usize>,
    pub(crate) transmitters: usize,
    /// The value on each position of each training symbol: those of the first antenna, and those of every other.
    pub(crate) training: Vec<Vec<Complex32>>,
    pub(crate) later_training: Vec<Vec<Complex32>>,
    /// The (symbol, bin, value) of the training on carriers that hold neither data nor pilots.
    outer_training: Vec<(usize, usize, Complex32)>,
    header_symbols: usize,
    /// The position and value of each pilot, for each symbol of a cycle.
    pilots: Vec<PlacedValues>,
    /// Whether some of them take the place of a payload's subcarrier.
    pub(crate) has_pilots_on_data: bool,
    /// The sign of all pilots of a symbol.
    pub(crate) pilot_polarity: fn(usize) -> f32,
    /// The positions by which pilots and data move up from one symbol to the next.
    pub(crate) step: usize,
    /// The positions of the header's and the payload's subcarriers, before they move.
    pub(crate) header_positions: Vec<usize>,
    pub(crate) payload_positions: Vec<usize>,
    /// What those subcarriers are multiplied by.
    pub(crate) header_gain: f32,
    pub(crate) payload_gain: f32,
}

impl FrameLayout {
    /// A frame with the data carriers and the pilots of `layout`, and neither training nor header.
    pub fn new(layout: &Layout) -> Self {
        let allocation = layout.carriers();
        let pilot_carriers = allocation.pilots().iter().map(|(carrier, _)| carrier);
        let used = allocation.data().iter().chain(pilot_carriers);
        let mut carriers: Vec<i32> = used.map(|&carrier| allocation.carrier_of(allocation.bin(carrier))).collect();
        carriers.sort_unstable();
        let position = |bin: usize| carriers.partition_point(|&carrier| carrier < allocation.carrier_of(bin));
        let mut header_positions: Vec<usize> =
            allocation.data().iter().map(|&carrier| position(allocation.bin(carrier))).collect();
        header_positions.sort_unstable();
        let pilots = allocation.pilots().iter().map(|&(carrier, value)| (position(allocation.bin(carrier)), value));
        Self {
            layout: layout.clone(),
            bins: carriers.iter().map(|&carrier| allocation.bin(carrier)).collect(),
            transmitters: 1,
            training: Vec::new(),
            later_training: Vec::new(),
            outer_training: Vec::new(),
            header_symbols: 0,
            pilots: vec![pilots.collect()],
            has_pilots_on_data: false,
            pilot_polarity: |_| 1.0,
            step: 0,
            header_positions,
            payload_positions: layout.bins().iter().map(|&bin| position(bin)).collect(),
            header_gain: 1.0,
            payload_gain: 1.0,
            carriers,
        }
    }

    /// Adds a training symbol with a cyclic prefix of its own, given as (carrier, value). Other carriers are empty.
    /// Values on carriers that hold neither data nor pilots help to find the frame.
    ///
    /// # Errors
    ///
    /// If a carrier is outside the FFT or is listed twice, a value is over 1e6 in size, all values on the carriers in
    /// use are 0, or the frame would have over 64 training symbols.
    pub fn with_training(mut self, symbol: &[(i32, Complex32)]) -> Result<Self> {
        let (values, outer) = self.split_training(symbol)?;
        self.outer_training.extend(outer.iter().map(|&(bin, value)| (self.training.len(), bin, value)));
        self.with_training_symbols(1, |_| values.clone())
    }

    /// Adds a training symbol that is sent twice behind one prefix of double length, as IEEE 802.11a sends its
    /// long training field. That takes the time of two symbols. A frame that starts so is the quickest to find.
    ///
    /// # Errors
    ///
    /// As for [`with_training`](Self::with_training).
    pub fn with_repeated_training(mut self, symbol: &[(i32, Complex32)]) -> Result<Self> {
        let (values, outer) = self.split_training(symbol)?;
        let first = self.training.len();
        for (bin, value) in outer {
            self.outer_training.extend([(first, bin, value * self.prefix_delay(bin)), (first + 1, bin, value)]);
        }
        self.with_repeated_symbol(values)
    }

    /// Replaces the pilots. Each list gives the (carrier, value) of one symbol's pilots, from the first symbol
    /// after the training on, and the lists repeat. A pilot on a data carrier takes the place of that subcarrier,
    /// which reaches the detector with a gain of 0.
    ///
    /// # Errors
    ///
    /// If a carrier is not in use or is listed twice in one symbol, or a value is over 1e6 in size.
    pub fn with_pilots(mut self, cycle: &[Vec<(i32, Complex32)>]) -> Result<Self> {
        self.pilots = cycle.iter().map(|symbol| self.by_position(symbol)).collect::<Result<_>>()?;
        if self.pilots.is_empty() {
            self.pilots.push(Vec::new());
        }
        self.has_pilots_on_data =
            self.pilots.iter().flatten().any(|(position, _)| self.payload_positions.contains(position));
        Ok(self)
    }

    /// Adds a header of `symbols` OFDM symbols from the first antenna. It fills all data carriers, from the lowest
    /// frequency up.
    ///
    /// # Errors
    ///
    /// If `symbols` is over 1024.
    pub fn with_header(mut self, symbols: usize) -> Result<Self> {
        check_range("the symbols of a header", symbols, 0..=MOST_HEADER_SYMBOLS)?;
        self.header_symbols = symbols;
        Ok(self)
    }

    /// Where the payload's subblocks sit.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The number of OFDM symbols before the payload.
    pub fn payload_start(&self) -> usize {
        self.header().end + self.later_training.len() * (self.transmitters - 1)
    }

    /// Which carriers hold data and pilots.
    pub(crate) fn allocation(&self) -> &Carriers {
        self.layout.carriers()
    }

    /// The numbers of the header's symbols.
    pub(crate) fn header(&self) -> Range<usize> {
        self.training.len()..self.training.len() + self.header_symbols
    }

    pub(crate) fn fft(&self) -> usize {
        self.layout.carriers().fft()
    }

    pub(crate) fn prefix(&self) -> usize {
        self.layout.carriers().prefix()
    }

    pub(crate) fn samples(&self, symbols: usize) -> usize {
        symbols * self.layout.samples()
    }

    /// The FFT bins on one antenna of a whole frame with this many payload symbols.
    pub(crate) fn frame_bins(&self, payload_symbols: usize) -> usize {
        payload_symbols.saturating_add(self.payload_start()).saturating_mul(self.fft())
    }

    /// The payload's subcarriers in one OFDM symbol, on all transmit antennas together.
    pub(crate) fn payload_subcarriers(&self) -> usize {
        self.payload_positions.len() * self.transmitters
    }

    /// The most symbols in a payload.
    pub(crate) fn longest_payload(&self) -> usize {
        (MAX_FRAME_SAMPLES / self.layout.samples()).saturating_sub(self.payload_start())
    }

    /// The carriers from the lowest in use to the highest.
    pub(crate) fn bandwidth(&self) -> usize {
        (self.carriers[self.carriers.len() - 1] - self.carriers[0]) as usize + 1
    }

    /// The mean over the training symbols of their energy on all carriers together.
    pub(crate) fn training_energy(&self) -> f32 {
        self.training.iter().flatten().map(Complex32::norm_sqr).sum::<f32>() / self.training.len().max(1) as f32
    }

    /// Whether the frame starts with two equal periods behind a double prefix.
    pub(crate) fn starts_with_repetition(&self) -> bool {
        let [first, second, ..] = &self.training[..] else { return false };
        let differences = first.iter().zip(self.delayed_by_prefix(second)).map(|(a, b)| (a - b).norm_sqr());
        differences.sum::<f32>() < 1e-6 * self.training_energy()
    }

    pub(crate) fn has_pilots(&self) -> bool {
        self.pilots.iter().any(|symbol| !symbol.is_empty())
    }

    /// The energy of the strongest pilot, or 0.
    pub(crate) fn largest_pilot_energy(&self) -> f32 {
        self.pilots.iter().flatten().map(|(_, value)| value.norm_sqr()).fold(0.0, f32::max)
    }

    /// How many delays the known cells tell apart. Under a comb of pilots alone, later ones alias to those.
    pub(crate) fn resolved_delays(&self) -> usize {
        if !self.training.is_empty() || self.step != 0 {
            return self.fft();
        }
        let visited: HashSet<usize> = self.pilots.iter().flatten().map(|&(position, _)| position).collect();
        (self.fft() * visited.len() / self.bandwidth()).max(1)
    }

    /// Whether every symbol has its pilots on the same carriers.
    pub(crate) fn has_fixed_pilots(&self) -> bool {
        let positions = |symbol: &PlacedValues| symbol.iter().map(|&(position, _)| position).collect::<Vec<_>>();
        self.step == 0 && self.pilots.iter().all(|symbol| positions(symbol) == positions(&self.pilots[0]))
    }

    /// The positions by which everything in a symbol has moved up.
    pub(crate) fn shift(&self, symbol: usize) -> usize {
        if self.step == 0 { 0 } else { symbol * self.step % self.bins.len() }
    }

    /// Where `positions` lie in a symbol with this shift.
    pub(crate) fn shifted(&self, positions: &[usize], shift: usize) -> impl Iterator<Item = usize> {
        positions.iter().map(move |&position| self.move_up(position, shift))
    }

    /// The payload's layout in a symbol with this shift.
    pub(crate) fn shifted_layout(&self, shift: usize) -> Layout {
        let positions = self.shifted(&self.payload_positions, shift % self.bins.len());
        self.layout.moved_to(positions.map(|position| self.bins[position]))
    }

    /// The (position, value) of each pilot that an antenna sends in a symbol.
    pub(crate) fn pilots(&self, symbol: usize, antenna: usize) -> impl Iterator<Item = (usize, Complex32)> {
        let is_sending = symbol >= self.payload_start() || (antenna == 0 && self.header().contains(&symbol));
        let pilots = match &self.pilots[..] {
            _ if !is_sending => &[][..],
            [always] => always,
            cycle => &cycle[(symbol - self.training.len()) % cycle.len()],
        };
        let factor = self.pilot_rotation(symbol, antenna) * (self.pilot_polarity)(symbol);
        let shift = self.shift(symbol);
        pilots.iter().map(move |&(position, value)| (self.move_up(position, shift), value * factor))
    }

    /// Each antenna's pilots turn at a pace of their own, so that they do not cancel for long.
    pub(crate) fn pilot_rotation(&self, symbol: usize, antenna: usize) -> Complex32 {
        if antenna == 0 {
            return Complex32::ONE;
        }
        Complex32::cis(TAU * (antenna * symbol % self.transmitters) as f32 / self.transmitters as f32)
    }

    /// The training that an antenna sends in a symbol, if it sends any.
    pub(crate) fn training_in(&self, symbol: usize, antenna: usize) -> Option<&[Complex32]> {
        let (symbols, first) = match antenna {
            0 => (&self.training, 0),
            _ => (&self.later_training, self.header().end + (antenna - 1) * self.later_training.len()),
        };
        symbols.get(symbol.checked_sub(first)?).map(Vec::as_slice)
    }

    /// The (bin, value) of all that the first antenna sends in a symbol of its training.
    pub(crate) fn training_cells(&self, symbol: usize) -> impl Iterator<Item = (usize, Complex32)> {
        let inner = self.bins.iter().copied().zip(self.training[symbol].iter().copied());
        let outer = self.outer_training.iter().filter(move |cell| cell.0 == symbol);
        inner.chain(outer.map(|&(_, bin, value)| (bin, value)))
    }

    /// Adds `count` training symbols. `values` gives each one's value on every position.
    pub(crate) fn with_training_symbols(
        mut self,
        count: usize,
        values: impl Fn(usize) -> Vec<Complex32>,
    ) -> Result<Self> {
        check_range("ofdm.training", self.training.len().saturating_add(count), 0..=MOST_TRAINING_SYMBOLS)?;
        self.training.extend((0..count).map(values));
        self.later_training = self.training.clone();
        Ok(self)
    }

    /// Adds repeated training with a value on every position.
    pub(crate) fn with_repeated_symbol(self, values: Vec<Complex32>) -> Result<Self> {
        let symbols = [self.delayed_by_prefix(&values), values];
        self.with_training_symbols(2, |number| symbols[number].clone())
    }

    /// The symbol that, sent just before `symbol`, runs into it without a break.
    fn delayed_by_prefix(&self, symbol: &[Complex32]) -> Vec<Complex32> {
        symbol.iter().zip(&self.bins).map(|(value, &bin)| value * self.prefix_delay(bin)).collect()
    }

    /// How a delay of one prefix turns a bin.
    fn prefix_delay(&self, bin: usize) -> Complex32 {
        Complex32::cis(-TAU * (bin * self.prefix() % self.fft()) as f32 / self.fft() as f32)
    }

    fn move_up(&self, position: usize, shift: usize) -> usize {
        let moved = position + shift;
        if moved < self.bins.len() { moved } else { moved - self.bins.len() }
    }

    /// A training symbol's value on each position, and its (bin, value) on the carriers that are not in use.
    fn split_training(&self, symbol: &[(i32, Complex32)]) -> Result<(Vec<Complex32>, PlacedValues)> {
        let mut values = vec![Complex32::ZERO; self.bins.len()];
        let mut outer = Vec::new();
        for (carrier, value) in self.checked(symbol)? {
            match self.carriers.binary_search(&carrier) {
                Ok(position) => values[position] = value,
                Err(_) => outer.push((self.allocation().bin(carrier), value)),
            }
        }
        if values.iter().all(|value| value.norm() < 1e-6) {
            let problem = "a training symbol is empty on the carriers in use; give it values of size 1e-6 or more";
            return Err(Error::input(STAGE, problem));
        }
        Ok((values, outer))
    }

    /// The (position, value) of one symbol's pilots.
    fn by_position(&self, pilots: &[(i32, Complex32)]) -> Result<PlacedValues> {
        let place = |(carrier, value)| match self.carriers.binary_search(&carrier) {
            Ok(position) => Ok((position, value)),
            Err(_) => Err(refusal(carrier, "is not in use; list it in ofdm.carriers or ofdm.pilots")),
        };
        self.checked(pilots)?.into_iter().map(place).collect()
    }

    /// Those of the (carrier, value) that are not 0, from the lowest frequency up.
    fn checked(&self, values: &[(i32, Complex32)]) -> Result<Vec<(i32, Complex32)>> {
        let allocation = self.allocation();
        let mut found = Vec::new();
        for &(carrier, value) in values.iter().filter(|(_, value)| *value != Complex32::ZERO) {
            if !allocation.numbers().contains(&carrier) {
                return Err(refusal(carrier, &format!("is outside an FFT of {}", self.fft())));
            }
            if !(0.0..=1e6).contains(&value.norm()) {
                return Err(refusal(carrier, &format!("has the value {value}; use a size of 1e6 at most")));
            }
            found.push((allocation.carrier_of(allocation.bin(carrier)), value));
        }
        found.sort_by_key(|&(carrier, _)| carrier);
        match found.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => Err(refusal(pair[0].0, "is listed twice in a symbol")),
            None => Ok(found),
        }
    }
}

fn refusal(carrier: i32, problem: &str) -> Error {
    Error::input(STAGE, format!("carrier {carrier} {problem}"))
}
