//! Frame synchronization: detection, timing, carrier frequency offset (CFO), DC offset and sample clock.
//!
//! A [search](search::PreambleSearch) finds a peak near a preamble, and refines it to an [`Acquisition`]. The
//! demodulator corrects the samples by that, and takes the FFT of each symbol up to the header's end. The header gives
//! the frame's length. Once all its samples have come, the cyclic prefixes give the clock offset, and the payload is
//! demodulated. The CFO is counted in subcarrier spacings: its *integer* part moves the spectrum by whole bins, and
//! its *fractional* part causes ICI.

mod aliases;
mod autocorrelator;
mod buffer;
mod bursts;
mod cyclic_prefix;
mod dc;
mod demodulator;
mod header;
mod matched_filter;
mod preambles;
mod repeated;
mod search;

pub(crate) use bursts::BurstFinder;
pub use header::{DecodedHeader, HeaderDecoder};
use num_complex::Complex32;
pub(super) use repeated::LARGEST_INTEGER_CFO;

use self::buffer::SampleBuffer;
use self::demodulator::FrameDemodulator;
use self::header::HeaderReader;
use self::preambles::{FEWEST_CARRIERS, Preambles};
use self::search::Acquisition;
use super::{EstimatorSetup, FrameInfo, SyncedFrame};
use crate::error::{check_length, check_range};
use crate::ofdm::FrameLayout;
use crate::{Error, Result};

const STAGE: &str = "synchronizer";
/// A frame may last longer than its header says by one sample in this many.
const CLOCK_SLACK: u64 = 5000;
/// A preamble inside a frame needs this much of that frame's share of training, or else a share that data never reach.
const SHARE_INSIDE_A_FRAME: f32 = 0.7;
const SHARE_BEYOND_DATA: f32 = 0.45;

/// Finds frames in a stream of samples, corrects their timing, carrier offset and DC, and gives their spectra.
///
/// It takes any gain, and clocks that differ by ±100 ppm. What it finds does not depend on how the samples are cut
/// into calls.
///
/// A frame that starts with [repeated training](FrameLayout::with_repeated_training) is found by its
/// autocorrelation, and confirmed by a matched filter, at a carrier offset of up to ±16 subcarriers. Any other
/// training, a tiny FFT or scattered carriers take a bank of matched filters, which is far slower and reaches ±4.
///
/// # References
///
/// - Schmidl and Cox, "Robust Frequency and Timing Synchronization for OFDM": the autocorrelation.
/// - Moose, "A Technique for Orthogonal Frequency Division Multiplexing Frequency Offset Correction": the offset.
/// - Van de Beek, Sandell and Börjesson, "ML Estimation of Time and Frequency Offset in OFDM Systems": the prefixes.
pub struct Synchronizer {
    layout: FrameLayout,
    /// Whether the training repeats, and so tells the carrier offset well.
    has_repetition: bool,
    length: FrameLength,
    samples: SampleBuffer,
    preambles: Preambles,
    demodulator: FrameDemodulator,
    state: SyncState,
    /// The last frame, while the search goes on inside it.
    enclosing: Option<Enclosing>,
    /// The number of the sample after the stream's last, once it has ended.
    stream_end: Option<u64>,
    frame: SyncedFrame,
    unreadable_headers: u64,
}

enum FrameLength {
    PayloadSymbols(usize),
    InHeader(Box<HeaderReader>),
}

#[derive(Clone, Copy)]
struct Enclosing {
    /// The earliest start of a frame that follows it.
    end: u64,
    signal_share: f32,
    least_training_share: f32,
}

enum SyncState {
    Searching,
    /// The search has a peak here.
    AwaitingHeader(u64),
    AwaitingPayload(Acquisition),
    /// The frame has been handed out.
    Delivered(Acquisition),
}

impl Synchronizer {
    /// For frames whose `header` says how long they are. It is read with an estimator of this `setup`.
    pub(crate) fn reading_headers(setup: EstimatorSetup<'_>, header: Box<dyn HeaderDecoder>) -> Result<Self> {
        let layout = &setup.waveform.frame_layout;
        if layout.header().is_empty() {
            return Err(Error::input(STAGE, "these frames have no header; add one, or use `fixed_length`"));
        }
        let length = FrameLength::InHeader(Box::new(HeaderReader::new(setup, header)?));
        Self::build(FrameLayout::clone(layout), setup.shape.receivers(), length)
    }

    pub(crate) fn of_length(layout: &FrameLayout, antennas: usize, payload_symbols: usize) -> Result<Self> {
        check_range("the symbols of a payload", payload_symbols, 1..=layout.longest_payload())?;
        Self::build(layout.clone(), antennas, FrameLength::PayloadSymbols(payload_symbols))
    }

    fn build(layout: FrameLayout, antennas: usize, length: FrameLength) -> Result<Self> {
        if layout.training.is_empty() {
            let fix = "a frame is found by its training; use 1 or more, or sweep.measure = \"per\" for packets";
            return Err(Error::setting("ofdm.training", 0, fix));
        }
        if layout.bins.len() < FEWEST_CARRIERS {
            let fix = format!("a frame cannot be found on fewer than {FEWEST_CARRIERS}");
            return Err(Error::setting("ofdm.carriers", format!("{} carriers", layout.bins.len()), fix));
        }
        let shortest = if let FrameLength::PayloadSymbols(symbols) = length { symbols } else { 1 };
        let mut synchronizer = Self {
            has_repetition: layout.starts_with_repetition(),
            length,
            samples: SampleBuffer::new(antennas, dc::DC_HISTORY + layout.samples(4)),
            preambles: Preambles::new(&layout, antennas, shortest),
            enclosing: None,
            demodulator: FrameDemodulator::new(&layout),
            state: SyncState::Searching,
            stream_end: None,
            frame: SyncedFrame { antennas: vec![Vec::new(); antennas], ..SyncedFrame::default() },
            unreadable_headers: 0,
            layout,
        };
        synchronizer.start_stream();
        Ok(synchronizer)
    }

    /// Takes the next samples of each receive antenna. A sample that is not finite counts as 0.
    ///
    /// # Errors
    ///
    /// Unless there is one slice for each receive antenna, all of one length; or if frames are still to be taken after
    /// [`flush`](Self::flush).
    pub fn push(&mut self, antennas: &[&[Complex32]]) -> Result<()> {
        self.push_finite(antennas)?;
        self.samples.zero_what_is_not_finite(antennas[0].len());
        Ok(())
    }

    /// The same for samples that are known to be finite.
    pub(crate) fn push_finite(&mut self, antennas: &[&[Complex32]]) -> Result<()> {
        check_length(STAGE, "list of antennas", antennas.len(), self.samples.antennas())?;
        antennas.iter().try_for_each(|samples| check_length(STAGE, "input", samples.len(), antennas[0].len()))?;
        if self.stream_end.is_some() {
            return Err(Error::input(STAGE, "the last stream has ended, but not all of its frames have been taken"));
        }
        self.samples.push(antennas);
        Ok(())
    }

    /// Ends the stream, so that a frame which waits for samples gets zeros. A new stream may follow once
    /// [`next_frame`](Self::next_frame) has given None.
    pub fn flush(&mut self) {
        if self.stream_end.is_none() {
            self.stream_end = Some(self.samples.end());
        }
    }

    /// The next frame, or None if that takes more samples.
    ///
    /// # Errors
    ///
    /// If the [`HeaderDecoder`] gives one, or soft subcarriers of the wrong number. A header whose check fails is no
    /// error, and counts among the [`unreadable_headers`](Self::unreadable_headers).
    pub fn next_frame(&mut self) -> Result<Option<&SyncedFrame>> {
        while !self.advance()? {
            let Some(end) = self.stream_end else { return Ok(None) };
            if self.earliest() >= end {
                self.samples.start_new_stream();
                self.start_stream();
                return Ok(None);
            }
            self.samples.pad(self.preambles.search.reach());
        }
        Ok(Some(&self.frame))
    }

    /// Says that the last frame was whole, so that the search goes on after it. Otherwise it goes on inside a frame
    /// that has a header, since lost samples may have cut that short, or its header may have passed by chance.
    pub(crate) fn accept_frame(&mut self) {
        if let SyncState::Delivered(acquisition) = &self.state {
            let length = self.frame_length();
            let end = acquisition.start + length - length / CLOCK_SLACK;
            self.preambles.search.restart(end - self.preambles.search.tolerance());
            self.enclosing = None;
        }
    }

    /// The last frame, demodulated again, if a better estimate of the clock moves its last FFT window by more than a
    /// sample and an eighth of the prefix.
    pub(crate) fn retime(&mut self, clock_ppm: f32) -> Option<&SyncedFrame> {
        let SyncState::Delivered(acquisition) = &self.state else { return None };
        let drift = (clock_ppm - self.frame.info.clock_ppm).abs() * 1e-6 * self.frame_length() as f32;
        let is_off = drift > 1.0 + self.layout.prefix() as f32 / 8.0;
        if is_off {
            self.frame.info.clock_ppm = clock_ppm;
            let end = self.frame_end(acquisition);
            let symbols = self.frame_symbols();
            self.demodulator.demodulate(&self.samples, acquisition, end, 0..symbols, &mut self.frame);
        }
        is_off.then_some(&self.frame)
    }

    /// The frame that was last given out.
    pub(crate) fn frame(&self) -> &SyncedFrame {
        &self.frame
    }

    /// The samples received so far on each antenna.
    pub fn samples(&self) -> u64 {
        self.samples.received()
    }

    /// The preambles that no readable header followed.
    pub fn unreadable_headers(&self) -> u64 {
        self.unreadable_headers
    }

    fn start_stream(&mut self) {
        self.state = SyncState::Searching;
        self.stream_end = None;
        self.enclosing = None;
        // A frame may have begun just before the stream.
        self.preambles.search.restart(
            self.samples.stream_start() - self.preambles.search.tolerance().min(self.layout.samples(1) as u64),
        );
    }

    /// No frame that is yet to come starts much before this.
    fn earliest(&self) -> u64 {
        match &self.state {
            SyncState::Searching | SyncState::Delivered(_) => self.preambles.search.earliest(),
            SyncState::AwaitingHeader(peak) => *peak,
            SyncState::AwaitingPayload(acquisition) => acquisition.start,
        }
    }

    fn frame_symbols(&self) -> usize {
        self.layout.payload_start() + self.frame.info.payload_symbols
    }

    fn frame_length(&self) -> u64 {
        self.layout.samples(self.frame_symbols()) as u64
    }

    /// No sample from here on is read, however many have arrived.
    fn frame_end(&self, acquisition: &Acquisition) -> u64 {
        acquisition.start + self.frame_length() + self.frame_length() / CLOCK_SLACK
    }

    /// The same for the header of a frame whose peak is here.
    fn header_end(&self, peak: u64) -> u64 {
        let symbols = self.preambles.aliases.as_ref().map_or(self.layout.header().end, |aliases| aliases.symbols + 1);
        peak + self.layout.samples(symbols + 2) as u64
    }

    /// Goes on until a frame is ready, which it says, or the samples run out.
    fn advance(&mut self) -> Result<bool> {
        loop {
            self.samples.discard_before(self.earliest());
            match &self.state {
                SyncState::Searching | SyncState::Delivered(_) => {
                    let Some(peak) = self.preambles.search.next_peak(&self.samples) else {
                        self.state = SyncState::Searching;
                        return Ok(false);
                    };
                    self.state = SyncState::AwaitingHeader(peak);
                }
                &SyncState::AwaitingHeader(peak) if self.samples.end() >= self.header_end(peak) => {
                    self.state = self.read_header(peak)?.map_or(SyncState::Searching, SyncState::AwaitingPayload);
                }
                SyncState::AwaitingPayload(acquisition) if self.samples.end() >= self.frame_end(acquisition) => {
                    self.read_payload(acquisition.clone());
                    return Ok(true);
                }
                _ => return Ok(false),
            }
        }
    }

    fn search_from(&mut self, number: u64) {
        self.preambles.search.restart(number);
        if let Some(frame) = self.enclosing {
            self.preambles.search.expect_data(frame.end + self.layout.prefix() as u64, frame.signal_share);
        }
    }

    /// The starts worth trying for a peak, the likeliest first.
    fn acquire(&mut self, peak: u64) -> Vec<Acquisition> {
        let mut candidates = self.preambles.acquire(&self.samples, peak);
        if let Some(frame) = self.enclosing {
            candidates.retain(|found| found.start >= frame.end || found.training_share >= frame.least_training_share);
        }
        // Past the stream's end there is only filling.
        let training = self.layout.samples(self.layout.training.len()) as u64;
        candidates.retain(|found| self.stream_end.is_none_or(|end| found.start + training <= end));
        candidates
    }

    /// Starts the frame at a peak, if there is one.
    fn read_header(&mut self, peak: u64) -> Result<Option<Acquisition>> {
        let candidates = self.acquire(peak);
        self.search_from(peak + self.preambles.search.tolerance());
        let is_confirmed = !candidates.is_empty();
        for mut acquisition in candidates {
            acquisition.dc = dc::before_frame(&self.layout, &self.samples, acquisition.start, acquisition.power);
            self.frame.info = FrameInfo {
                start: self.samples.received_before(acquisition.start + self.layout.prefix() as u64 / 2),
                snr_db: acquisition.snr_db(),
                carrier_offset: acquisition.carrier_offset,
                ..FrameInfo::default()
            };
            let end = self.header_end(peak);
            let symbols = self.layout.header().end;
            self.demodulator.demodulate(&self.samples, &acquisition, end, 0..symbols, &mut self.frame);
            let header = match &mut self.length {
                FrameLength::PayloadSymbols(symbols) => Some(DecodedHeader::new(*symbols, &[])),
                FrameLength::InHeader(reader) => reader.read(&self.frame)?,
            };
            // A length that no frame can have comes from a header that passed its check by chance.
            let header = match header {
                Some(header) if header.payload_symbols <= self.layout.longest_payload() => header,
                _ => continue,
            };
            self.frame.info.payload_symbols = header.payload_symbols;
            self.frame.info.mode = header.mode;
            self.frame.info.header_bits = header.bits;
            self.frame.info.header_subcarriers = header.subcarriers;
            let length = self.frame_length();
            self.enclosing = Some(Enclosing {
                end: acquisition.start + length - length / CLOCK_SLACK - self.layout.prefix() as u64,
                signal_share: acquisition.signal_share,
                least_training_share: (SHARE_INSIDE_A_FRAME * acquisition.training_share).min(SHARE_BEYOND_DATA),
            });
            self.search_from(acquisition.start + self.layout.samples(self.layout.training.len()) as u64);
            return Ok(Some(acquisition));
        }
        if is_confirmed {
            self.unreadable_headers += 1;
        }
        Ok(None)
    }

    fn read_payload(&mut self, mut acquisition: Acquisition) {
        let symbols = self.frame_symbols();
        let mut first = self.layout.header().end;
        if !self.has_repetition {
            acquisition.carrier_offset =
                cyclic_prefix::carrier_offset(&self.layout, &self.samples, &acquisition, symbols);
            self.frame.info.carrier_offset = acquisition.carrier_offset;
            first = 0;
        }
        self.frame.info.clock_ppm = cyclic_prefix::clock_ppm(&self.layout, &self.samples, &acquisition, symbols);
        let end = self.frame_end(&acquisition);
        self.demodulator.demodulate(&self.samples, &acquisition, end, first..symbols, &mut self.frame);
        self.state = SyncState::Delivered(acquisition);
        if let FrameLength::PayloadSymbols(_) = self.length {
            self.accept_frame();
        }
    }
}
