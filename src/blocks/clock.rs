use std::collections::VecDeque;
use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::outbox::Outbox;
use super::ports::{In, Out, reader, writer};
use crate::channel;

/// Resamples one antenna as a receiver does whose clock is off. Tags move with their samples.
#[doc = example!("", ClockOffset::new(100.0)?, [Complex32::ONE; 50_000], Complex32, "output.len().abs_diff(50_005) <= 1")]
#[derive(Block)]
pub struct ClockOffset {
    #[input]
    input: In<Complex32>,
    #[output]
    output: Out<Complex32>,
    clock: channel::ClockOffset,
    outbox: Outbox<Complex32>,
    /// The samples that have (entered, left), and the tags whose samples are still inside.
    counts: (u64, u64),
    waiting: VecDeque<(u64, Tag)>,
    is_flushed: bool,
}

impl ClockOffset {
    /// For a receiver whose clock is faster by `ppm` parts per million.
    pub fn new(ppm: f64) -> crate::Result<Self> {
        let (clock, outbox) = (channel::ClockOffset::new(ppm)?, Outbox::new(1));
        Ok(Self {
            input: reader(1),
            output: writer(1),
            clock,
            outbox,
            counts: (0, 0),
            waiting: VecDeque::new(),
            is_flushed: false,
        })
    }

    fn resample(&mut self) {
        self.is_flushed = self.input.finished();
        let ((samples, tags), resampled) = (self.input.slice_with_tags(), &mut self.outbox.streams[0]);
        let (count, arrived) = (samples.len(), tags.iter().filter(|tag| tag.index < samples.len()));
        self.waiting
            .extend(arrived.map(|tag| (self.clock.place_of(self.counts.0 + tag.index as u64), tag.tag.clone())));
        self.clock.resample(samples, resampled);
        if self.is_flushed {
            self.clock.flush(resampled);
        }
        let (first, end) = (self.counts.1, self.counts.1 + resampled.len() as u64);
        while let Some((place, tag)) = self.waiting.pop_front_if(|(place, _)| *place < end || self.is_flushed) {
            self.outbox
                .tags
                .push(ItemTag { index: place.min(end.saturating_sub(1)).saturating_sub(first) as usize, tag });
        }
        self.counts = (self.counts.0 + count as u64, end);
        self.input.consume(count);
    }
}

#[doc(hidden)]
impl Kernel for ClockOffset {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let mut is_sent = self.outbox.send(from_mut(&mut self.output));
        if is_sent && !self.is_flushed && (self.input.finished() || !self.input.slice().is_empty()) {
            self.resample();
            is_sent = self.outbox.send(from_mut(&mut self.output));
        }
        io.finished = is_sent && self.is_flushed;
        Ok(())
    }
}
