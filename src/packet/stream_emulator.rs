//! The channel emulator on a stream that comes in pieces of any size, and has no tags.

use num_complex::Complex32;

use crate::Result;
use crate::channel::Emulator;
use crate::error::check_length;
use crate::receive::BurstFinder;

const STAGE: &str = "channel emulator";

/// An [`Emulator`] that finds the bursts in its input itself, and gives each its own fade if the link's channel is
/// [redrawn for each](crate::channel::Redraw::Burst).
///
/// A burst starts with the link's training, or after 16 exact zeros. On a link without packets, a stream that has
/// shown no training is cut into frames of [`payload_symbols`](crate::link::Link::payload_symbols). The output does not depend on the sizes of the
/// pieces.
///
/// ```
/// use ofdm_im::link::Link;
/// use ofdm_im::packet::{StreamEmulator, Transmitter};
///
/// let link: Link = "packet.gap = 0\nsweep.measure = 'per'".parse()?;
/// let mut sent = [Vec::new()];
/// Transmitter::new(&link)?.send_all(&["one", "two", "six"], &mut sent)?;
///
/// let mut emulator = StreamEmulator::new(&link, 1)?;
/// let mut heard = [Vec::new()];
/// emulator.push(&[&sent[0]], &mut heard, None)?;
/// emulator.flush(&mut heard, None)?;
/// assert_eq!((heard[0].len(), emulator.bursts()), (sent[0].len(), Some(3)));
/// # Ok::<(), ofdm_im::Error>(())
/// ```
pub struct StreamEmulator {
    emulator: Emulator,
    finder: Option<BurstFinder>,
    /// What does not fill an OFDM symbol yet, or may turn out to start a burst.
    held: Vec<Vec<Complex32>>,
    /// The items that have passed the channel.
    done: u64,
    bursts: u64,
    /// Whether the burst that is passing has held more than silence.
    is_counted: bool,
}

impl StreamEmulator {
    pub(crate) fn around(emulator: Emulator, finder: Option<BurstFinder>, transmitters: usize) -> Self {
        Self { emulator, finder, held: vec![Vec::new(); transmitters], done: 0, bursts: 0, is_counted: false }
    }

    /// The emulator inside, for its symbol length and its noise power.
    pub fn emulator(&mut self) -> &mut Emulator {
        &mut self.emulator
    }

    /// The bursts so far, if it looks for any.
    pub fn bursts(&self) -> Option<u64> {
        self.finder.as_ref().map(|_| self.bursts)
    }

    /// Takes the next items of each transmit antenna. It appends what they complete to each receive antenna, and its
    /// records to any `state`.
    ///
    /// # Errors
    ///
    /// Unless there is a slice for each antenna, all of one length; or if a fading model of your own fails.
    pub fn push(
        &mut self,
        sent: &[&[Complex32]],
        received: &mut [Vec<Complex32>],
        state: Option<&mut Vec<Complex32>>,
    ) -> Result<()> {
        check_length(STAGE, "list of transmit antennas", sent.len(), self.held.len())?;
        sent.iter().try_for_each(|antenna| check_length(STAGE, "input", antenna.len(), sent[0].len()))?;
        self.held.iter_mut().zip(sent).for_each(|(held, new)| held.extend_from_slice(new));
        let mut ready = self.held[0].len();
        if let Some(finder) = &mut self.finder {
            finder.push(sent);
            ready = (finder.settled() - self.done) as usize;
        }
        self.release(ready, self.emulator.symbol_length(), received, state)
    }

    /// Appends all that is held back. The stream may go on.
    ///
    /// # Errors
    ///
    /// As for [`push`](Self::push).
    pub fn flush(&mut self, received: &mut [Vec<Complex32>], state: Option<&mut Vec<Complex32>>) -> Result<()> {
        self.finder.iter_mut().for_each(BurstFinder::flush);
        self.release(self.held[0].len(), 1, received, state)
    }

    /// Says that a burst starts with the next item, for a caller that knows. Call [`flush`](Self::flush) first. It
    /// then looks for none itself.
    pub fn start_burst(&mut self) {
        self.finder = None;
        self.emulator.start_burst();
    }

    /// Passes the first `ready` items, as far as they end a burst or fill whole units of the last one.
    fn release(
        &mut self,
        ready: usize,
        unit: usize,
        received: &mut [Vec<Complex32>],
        mut state: Option<&mut Vec<Complex32>>,
    ) -> Result<()> {
        let starts = self.finder.iter_mut().flat_map(|finder| finder.starts_from(self.done));
        let starts: Vec<usize> =
            starts.map(|start| (start - self.done) as usize).take_while(|&start| start < ready).collect();
        let mut first = 0;
        for start in starts {
            self.pass(first..start, received, state.as_deref_mut())?;
            self.emulator.start_burst();
            self.is_counted = false;
            first = start;
        }
        let end = ready - (ready - first) % unit;
        self.pass(first..end, received, state)?;
        self.held.iter_mut().for_each(|antenna| drop(antenna.drain(..end)));
        self.done += end as u64;
        Ok(())
    }

    fn pass(
        &mut self,
        place: std::ops::Range<usize>,
        received: &mut [Vec<Complex32>],
        state: Option<&mut Vec<Complex32>>,
    ) -> Result<()> {
        let inputs: Vec<&[Complex32]> = self.held.iter().map(|antenna| &antenna[place.clone()]).collect();
        if !self.is_counted && inputs[0].iter().any(|&item| item != Complex32::ZERO) {
            self.is_counted = true;
            self.bursts += 1;
        }
        let mut outputs: Vec<_> = received.iter_mut().map(|antenna| grow(antenna, place.len())).collect();
        let records = state.map(|state| grow(state, self.emulator.state_length(place.len())));
        self.emulator.emulate_antennas(&inputs, &mut outputs, records.unwrap_or_default())
    }
}

/// Appends `count` zeros, and gives them.
fn grow(items: &mut Vec<Complex32>, count: usize) -> &mut [Complex32] {
    let length = items.len();
    items.resize(length + count, Complex32::ZERO);
    &mut items[length..]
}
