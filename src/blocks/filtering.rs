//! Samples and their tags on the way through a stage that holds some back, or changes their rate.

use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::output_queue::OutputQueue;
use super::ports::Available;
use crate::error::guard;
use crate::io::TagQueue;

/// The samples that are filtered at once, which stay in the cache. Fewer are, if they would give more than the second.
const MOST_INPUT: usize = 4096;
const MOST_OUTPUT: u64 = 1 << 16;

/// A stage that turns the samples of one antenna into others.
pub(super) trait SampleFilter {
    const BLOCK: &str;

    /// Fills the empty `output` with all that `input` completes, and after the last input with all that is left.
    fn filter(&mut self, input: &[Complex32], is_last: bool, output: &mut Vec<Complex32>);

    /// The output sample at which the input sample `number` appears.
    fn output_number(&self, number: u64) -> u64 {
        number
    }
}

pub(super) struct Filtering<F> {
    stage: F,
    queue: OutputQueue<Complex32>,
    tags: TagQueue,
    /// The input's samples that have been read. They are consumed together, since each time wakes the source.
    read: usize,
    is_flushed: bool,
}

impl<F: SampleFilter> Filtering<F> {
    pub(super) fn new(stage: F) -> Self {
        Self { stage, queue: OutputQueue::new(1), tags: TagQueue::default(), read: 0, is_flushed: false }
    }

    pub(super) fn work(
        &mut self,
        input: &mut impl CpuBufferReader<Item = Complex32>,
        output: &mut impl CpuBufferWriter<Item = Complex32>,
        io: &mut WorkIo,
    ) -> Result<()> {
        let Available { items, is_last } = Available::of(input);
        let (samples, tags) = input.slice_with_tags();
        while self.queue.send(from_mut(output)) && !self.is_flushed && (self.read < items || is_last) {
            guard(F::BLOCK, || {
                self.filter_piece(&samples[..items], tags, is_last);
                Ok(())
            })?;
        }
        if self.read == items && items > 0 {
            input.consume(std::mem::take(&mut self.read));
        }
        io.finished = self.is_flushed && self.queue.streams[0].is_empty();
        Ok(())
    }

    fn filter_piece(&mut self, samples: &[Complex32], tags: &[ItemTag], is_last: bool) {
        let most = MOST_INPUT.min(1 + (MOST_OUTPUT / self.stage.output_number(1).max(1)) as usize);
        let piece = self.read..samples.len().min(self.read + most);
        let own_tags = tags.iter().filter(|tag| piece.contains(&tag.index));
        let moved: Vec<_> =
            own_tags.map(|tag| ItemTag { index: tag.index - piece.start, tag: tag.tag.clone() }).collect();
        self.tags.enter(piece.len(), &moved, |number| self.stage.output_number(number));
        self.read = piece.end;
        self.is_flushed = is_last && self.read == samples.len();
        let filtered = &mut self.queue.streams[0];
        self.stage.filter(&samples[piece], self.is_flushed, filtered);
        self.tags.leave(filtered.len(), self.is_flushed, &mut self.queue.tags);
    }
}

/// Defines the block of a [`SampleFilter`].
macro_rules! filter_block {
    ($(#[$doc:meta])* $block:ident: $stage:ty) => {
        $(#[$doc])*
        #[derive(Block)]
        pub struct $block<B: Buffers = DefaultBuffers> {
            #[input]
            input: In<Complex32, B>,
            #[output]
            output: Out<Complex32, B>,
            filtering: Filtering<$stage>,
        }

        impl_with_buffers!($block: input, output; filtering);

        #[doc(hidden)]
        impl<B: Buffers> Kernel for $block<B> {
            async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
                self.filtering.work(&mut self.input, &mut self.output, io)
            }
        }
    };
}

pub(super) use filter_block;
