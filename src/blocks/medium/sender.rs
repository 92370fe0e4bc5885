//! What a medium knows of the stream from one node.

use futuresdr::runtime::dev::prelude::*;

use crate::blocks::clock::MEDIUM_STEP;
use crate::blocks::frames::FrameStart;
use crate::blocks::ports::{Available, consume, slices};
use crate::channel::{SILENCE, Sending};
use crate::receive::BurstFinder;

/// What a node's inputs hold for the next step.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Supply {
    /// A whole step, or the end of the stream.
    Ready,
    /// Less, in a tagged burst that must not be torn.
    InBurst,
    /// Less, of a stream without tags that has not fallen silent.
    Sounding,
    /// Less, between bursts.
    Pausing,
    /// Nothing, for good.
    Ended,
}

pub(super) struct Sender {
    /// What it had at the last look.
    pub(super) supply: Supply,
    pub(super) items: usize,
    pub(super) has_grown: bool,
    /// The exact zeros at the end of the last step, up to a silence.
    zeros: usize,
    /// The samples up to the end of its latest tagged burst.
    burst_left: usize,
    /// It finds the bursts after silence, until a tag has come.
    finder: Option<BurstFinder>,
    /// Whether the medium has stopped waiting for it.
    pub(super) is_idle: bool,
}

impl Sender {
    pub(super) fn new() -> Self {
        let mut finder = BurstFinder::new(None, None);
        finder.push(&[&[Complex32::ZERO; MEDIUM_STEP]]);
        Self {
            supply: Supply::Pausing,
            items: 0,
            has_grown: false,
            zeros: SILENCE,
            burst_left: 0,
            finder: Some(finder),
            is_idle: false,
        }
    }

    pub(super) fn look_at<R: CpuBufferReader<Item = Complex32>>(&mut self, inputs: &mut [R]) {
        let Available { items, is_last } = Available::of_all(inputs);
        self.has_grown = items > self.items;
        self.items = items;
        self.is_idle &= items == 0;
        self.supply = match items {
            0 if is_last => Supply::Ended,
            _ if is_last || items >= MEDIUM_STEP => Supply::Ready,
            _ => self.kind_of_shortage(inputs),
        };
    }

    /// The exact zeros on all antennas at the end of its stream, up to a silence, if these samples come next.
    fn zeros_after(&self, antennas: &[&[Complex32]]) -> usize {
        let is_zero = |place: &usize| antennas.iter().all(|antenna| antenna[*place] == Complex32::ZERO);
        let zeros = (0..antennas[0].len()).rev().take(SILENCE).take_while(is_zero).count();
        if zeros == antennas[0].len() { SILENCE.min(self.zeros + zeros) } else { zeros }
    }

    fn kind_of_shortage<R: CpuBufferReader<Item = Complex32>>(&self, inputs: &mut [R]) -> Supply {
        let is_silent = self.zeros_after(&slices(inputs, self.items)) == SILENCE;
        let mut frames = FrameStart::not_empty(inputs[0].slice_with_tags().1).filter(|frame| frame.index < self.items);
        if self.burst_left > self.items || frames.any(|frame| frame.length > self.items - frame.index) {
            Supply::InBurst
        } else if !is_silent && self.finder.is_some() {
            Supply::Sounding
        } else {
            Supply::Pausing
        }
    }

    /// Takes up to a step of what it had at the last look, and fills that up with silence.
    pub(super) fn take<R: CpuBufferReader<Item = Complex32>>(&mut self, inputs: &mut [R], sending: &mut Sending) {
        let items = self.items.min(MEDIUM_STEP);
        sending.antennas.resize(inputs.len(), Vec::new());
        sending.is_on.clear();
        sending.is_on.resize(MEDIUM_STEP, false);
        sending.is_on[..self.burst_left.min(items)].fill(true);
        for (antenna, samples) in sending.antennas.iter_mut().zip(slices(inputs, items)) {
            samples.clone_into(antenna);
            antenna.resize(MEDIUM_STEP, Complex32::ZERO);
            sending.is_on.iter_mut().zip(samples).for_each(|(is_on, &sample)| *is_on |= sample != Complex32::ZERO);
        }

        sending.starts.clear();
        for frame in FrameStart::not_empty(inputs[0].slice_with_tags().1).filter(|frame| frame.index < items) {
            let end = frame.index.saturating_add(frame.length);
            sending.starts.push(frame.index);
            sending.is_on[frame.index..end.min(items)].fill(true);
            self.burst_left = self.burst_left.max(end);
            self.finder = None;
        }
        sending.starts.sort_unstable();
        let antennas: Vec<_> = sending.antennas.iter().map(Vec::as_slice).collect();
        self.zeros = self.zeros_after(&antennas);
        if let Some(finder) = &mut self.finder {
            let first = finder.received();
            finder.push(&antennas);
            sending.starts.extend(finder.starts_from(first).map(|start| (start - first) as usize));
        }
        self.burst_left = self.burst_left.saturating_sub(items);
        self.items -= items;
        consume(inputs, items);
    }
}
