//! The samples that the synchronizer still needs.

use std::ops::Range;

use num_complex::Complex32;

use crate::receive::clean::zero_what_is_not_finite;

/// Samples are let go in pieces of at least this many.
const LEAST_DROP: usize = 16_384;

/// Samples have numbers that count from the start of `history` zeros before the stream, so that a search may look
/// back from anywhere.
pub(super) struct SampleBuffer {
    antennas: Vec<Vec<Complex32>>,
    /// The number of the first sample held.
    origin: u64,
    history: usize,
    /// The samples received on each antenna: before the present stream, and in all.
    earlier: u64,
    received: u64,
}

impl SampleBuffer {
    pub(super) fn new(antennas: usize, history: usize) -> Self {
        Self { antennas: vec![vec![Complex32::ZERO; history]; antennas], origin: 0, history, earlier: 0, received: 0 }
    }

    pub(super) fn start_new_stream(&mut self) {
        *self = Self { earlier: self.received, received: self.received, ..Self::new(self.antennas(), self.history) };
    }

    pub(super) fn antennas(&self) -> usize {
        self.antennas.len()
    }

    pub(super) fn received(&self) -> u64 {
        self.received
    }

    /// The number of the stream's first sample.
    pub(super) fn stream_start(&self) -> u64 {
        self.history as u64
    }

    /// The number of the next sample to come.
    pub(super) fn end(&self) -> u64 {
        self.origin + self.antennas[0].len() as u64
    }

    /// How many samples were received before the one with this number.
    pub(super) fn received_before(&self, number: u64) -> u64 {
        self.earlier + number.saturating_sub(self.stream_start())
    }

    /// The samples with these numbers, on each antenna.
    pub(super) fn get(&self, numbers: Range<u64>) -> impl Iterator<Item = &[Complex32]> + Clone {
        let place = (numbers.start - self.origin) as usize..(numbers.end - self.origin) as usize;
        self.antennas.iter().map(move |samples| &samples[place.clone()])
    }

    pub(super) fn push(&mut self, antennas: &[&[Complex32]]) {
        self.antennas.iter_mut().zip(antennas).for_each(|(held, samples)| held.extend_from_slice(samples));
        self.received += antennas[0].len() as u64;
    }

    /// Makes 0 of those among the last `count` samples that are not finite, or absurdly large.
    pub(super) fn zero_what_is_not_finite(&mut self, count: usize) {
        for held in &mut self.antennas {
            let start = held.len() - count;
            zero_what_is_not_finite(&mut held[start..]);
        }
    }

    /// Adds at least `count` zeros after the stream's end.
    pub(super) fn pad(&mut self, count: usize) {
        let length = self.antennas[0].len();
        self.antennas.iter_mut().for_each(|held| held.resize(length + count.max(length / 4), Complex32::ZERO));
    }

    /// Lets go of samples that lie more than the history before `number`.
    pub(super) fn discard_before(&mut self, number: u64) {
        let held = self.antennas[0].len();
        let spent = (number.saturating_sub(self.origin) as usize).saturating_sub(self.history).min(held);
        // The rest is moved, which must not cost more than what is dropped.
        if spent >= LEAST_DROP.max(held / 2) {
            self.antennas.iter_mut().for_each(|held| drop(held.drain(..spent)));
            self.origin += spent as u64;
        }
    }
}
