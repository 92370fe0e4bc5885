//! Where the bursts start in what a transmitter sends, if no tag says so.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::buffer::SampleBuffer;
use super::preambles::{FEWEST_CARRIERS, Preambles};
use crate::channel::SILENCE;
use crate::ofdm::FrameLayout;

/// The training explains nearly all of a transmitter's own preamble, and far less of any data. Noise and filters
/// lower both shares alike, so a preamble needs this much of the share that those before it had.
const PART_OF_USUAL_SHARE: f32 = 0.55;
/// What the first preamble needs in a stream of packets, which is known to have some.
const LEAST_FIRST_SHARE: f32 = 0.1;

/// Finds the places at which a channel that is [redrawn for each burst](crate::channel::Redraw::Burst) takes new gains.
///
/// A burst starts with the link's training, and after silence. A stream that has shown no training, on a link without
/// packets, is bare payload: it is cut into the link's frames. What is found does not depend on the sizes of the calls.
pub(crate) struct BurstFinder {
    preambles: Option<PreambleFinder>,
    /// The items of a frame, for as long as the stream is taken for bare payload.
    period: Option<u64>,
    received: u64,
    /// The exact zeros at the end of what was received.
    zeros: usize,
    last_start: u64,
    starts: VecDeque<u64>,
    settled: u64,
}

impl BurstFinder {
    /// It searches for the training of `layout`, if the stream has one. Bare payload has frames of `period` items.
    pub(crate) fn new(layout: Option<&FrameLayout>, period: Option<usize>) -> Self {
        let layout = layout.filter(|layout| !layout.training.is_empty() && layout.bins.len() >= FEWEST_CARRIERS);
        // Bare payload must not pass for a poor preamble.
        let usual_share = period.map(|_| 1.0);
        Self {
            preambles: layout.map(|layout| PreambleFinder::new(layout.clone(), usual_share)),
            period: period.map(|items| items as u64),
            received: 0,
            zeros: 0,
            last_start: 0,
            starts: VecDeque::new(),
            settled: 0,
        }
    }

    /// The most items by which [`settled`](Self::settled) lags.
    pub(crate) fn lag(&self) -> usize {
        self.preambles.as_ref().map_or(0, PreambleFinder::lag)
    }

    pub(crate) fn received(&self) -> u64 {
        self.received
    }

    /// All starts before this item have been found.
    pub(crate) fn settled(&self) -> u64 {
        self.settled
    }

    /// The starts from item `number` on, without the stream's own. Earlier ones are forgotten.
    pub(crate) fn starts_from(&mut self, number: u64) -> impl Iterator<Item = u64> {
        while self.starts.pop_front_if(|start| *start < number).is_some() {}
        self.starts.iter().copied()
    }

    /// Takes the next items of each transmit antenna.
    pub(crate) fn push(&mut self, antennas: &[&[Complex32]]) {
        let length = antennas[0].len();
        let is_zero = |place: &usize| antennas.iter().all(|antenna| antenna[*place] == Complex32::ZERO);
        let mut done = 0;
        while done < length {
            if self.zeros >= SILENCE {
                let silent = (done..length).take_while(is_zero).count();
                done += silent;
                self.received += silent as u64;
                self.settle(self.received);
                if done == length {
                    break;
                }
                self.zeros = 0;
                if self.period.is_none() {
                    self.start_at(self.received);
                }
            }
            let start = done;
            while done < length && self.zeros < SILENCE {
                self.zeros = if is_zero(&done) { self.zeros + 1 } else { 0 };
                done += 1;
            }
            self.search(&antennas[0][start..done]);
            if self.zeros >= SILENCE {
                self.flush();
            }
        }
    }

    /// Settles all that has been received. More may follow.
    pub(crate) fn flush(&mut self) {
        let found = self.preambles.as_mut().map(PreambleFinder::flush).unwrap_or_default();
        self.add_preambles(&found);
        self.settle(self.received);
    }

    fn search(&mut self, samples: &[Complex32]) {
        let first = self.received;
        self.received += samples.len() as u64;
        let Some(preambles) = &mut self.preambles else { return self.settle(self.received) };
        let found = preambles.push(first, samples);
        let settled = preambles.settled();
        self.add_preambles(&found);
        self.settle(settled.min(self.received));
    }

    fn add_preambles(&mut self, found: &[u64]) {
        let Some(layout) = self.preambles.as_ref().map(|preambles| &preambles.layout) else { return };
        let (symbol, prefix) = (layout.samples(1) as u64, layout.prefix() as u64);
        let received = self.received;
        for &start in found.iter().filter(|&&start| start + symbol <= received) {
            self.settle(start);
            self.period = None;
            // A filter blurs where a burst starts. New gains may come anywhere in its first prefix, and at the edge
            // of a symbol they keep the emulator's symbols whole.
            let since = start.saturating_sub(self.last_start);
            let edge = (since + prefix / 2) / symbol * symbol;
            let since = if edge + 2 >= since { edge } else { since };
            if since >= symbol {
                self.start_at((self.last_start + since).max(self.settled));
            }
        }
    }

    fn settle(&mut self, end: u64) {
        while let Some(next) = self.period.map(|period| self.last_start + period).filter(|&next| next < end) {
            self.start_at(next);
        }
        self.settled = self.settled.max(end);
    }

    fn start_at(&mut self, number: u64) {
        if number > self.last_start {
            self.last_start = number;
            self.starts.push_back(number);
        }
    }
}

/// The synchronizer's search, on the first antenna's samples between two silences.
struct PreambleFinder {
    layout: FrameLayout,
    samples: SampleBuffer,
    preambles: Preambles,
    /// The number in the whole stream of the first of those samples, once there is one.
    origin: Option<u64>,
    peak: Option<u64>,
    /// The running mean of the preambles' share of training.
    usual_share: Option<f32>,
    /// The latest preamble's share of signal, which the data behind it have too.
    signal_share: f32,
}

impl PreambleFinder {
    fn new(layout: FrameLayout, usual_share: Option<f32>) -> Self {
        let preambles = Preambles::new(&layout, 1, 1);
        let samples = SampleBuffer::new(1, layout.samples(4));
        let signal_share = usual_share.unwrap_or(0.0);
        Self { samples, preambles, origin: None, peak: None, usual_share, signal_share, layout }
    }

    /// The samples after a peak that are read.
    fn lookahead(&self) -> usize {
        self.layout.samples(self.layout.payload_start() + 4)
    }

    fn lag(&self) -> usize {
        self.preambles.search.reach() + 2 * self.lookahead()
    }

    /// Takes samples from number `first` on, and gives the starts that they confirm.
    fn push(&mut self, first: u64, samples: &[Complex32]) -> Vec<u64> {
        if self.origin.is_none() {
            self.origin = Some(first);
            self.search_from(
                self.samples.stream_start() - self.preambles.search.tolerance().min(self.layout.samples(1) as u64),
            );
        }
        self.samples.push(&[samples]);
        self.samples.zero_what_is_not_finite(samples.len());
        self.run()
    }

    fn flush(&mut self) -> Vec<u64> {
        if self.origin.is_none() {
            return Vec::new();
        }
        self.samples.pad(self.lag());
        let found = self.run();
        self.samples = SampleBuffer::new(1, self.layout.samples(4));
        (self.origin, self.peak) = (None, None);
        found
    }

    /// No start that is yet to be found lies before this.
    fn settled(&self) -> u64 {
        let earliest = self.peak.unwrap_or(self.preambles.search.earliest());
        self.in_stream(earliest.saturating_sub(self.layout.samples(2) as u64))
    }

    fn in_stream(&self, number: u64) -> u64 {
        self.origin.unwrap_or(0) + self.samples.received_before(number)
    }

    fn search_from(&mut self, number: u64) {
        self.preambles.search.restart(number);
        self.preambles.search.expect_data(u64::MAX, self.signal_share);
    }

    fn run(&mut self) -> Vec<u64> {
        let mut starts = Vec::new();
        loop {
            self.peak = self.peak.or_else(|| self.preambles.search.next_peak(&self.samples));
            let last_peak = self.samples.end().saturating_sub(self.lookahead() as u64);
            let Some(peak) = self.peak.take_if(|peak| *peak <= last_peak) else { break };
            let candidates = self.preambles.acquire(&self.samples, peak);
            let least = self.usual_share.map_or(LEAST_FIRST_SHARE, |usual| PART_OF_USUAL_SHARE * usual);
            let found = candidates.iter().find(|candidate| candidate.training_share > least);
            let mut next = peak + self.preambles.search.tolerance();
            if let Some(found) = found {
                self.signal_share = found.signal_share;
                let share = found.training_share;
                self.usual_share = Some(self.usual_share.map_or(share, |usual| usual + (share - usual) / 4.0));
                starts.push(self.in_stream(found.start + self.layout.prefix() as u64 / 2));
                next = next.max(found.start + self.layout.samples(self.layout.training.len()) as u64);
            }
            self.search_from(next);
        }
        self.samples.discard_before(self.peak.unwrap_or(self.preambles.search.earliest()));
        starts
    }
}
