//! The blocks that take interference out of one antenna's samples. As many samples leave as enter, with their tags.

use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::outbox::Outbox;
use super::ports::{In, Out, reader, sample_reader, writer};
use crate::error::guard;
use crate::io::TagQueue;
use crate::link::Link;
use crate::receive;

/// Cuts tones, wandering DC and neighbours out of the spectrum; see [`receive::Exciser`]. It stands before the
/// [`Blanker`] and the [`Synchronizer`](super::Synchronizer).
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "ofdm.fft = 128".parse()?;
/// let source = VectorSource::<Complex32>::new([Complex32::ONE, -Complex32::ONE].repeat(5000));
/// let exciser = Exciser::new(&link);
/// let sink = VectorSink::<Complex32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > exciser > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 10_000);
/// assert!(output[5000].norm() < 1e-3, "the tone is gone");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
pub struct Exciser {
    #[input]
    input: In<Complex32>,
    #[output]
    output: Out<Complex32>,
    exciser: receive::Exciser,
    passage: Passage,
}

impl Exciser {
    /// An exciser for the carriers of `link`.
    pub fn new(link: &Link) -> Self {
        Self {
            input: sample_reader(),
            output: writer(1),
            exciser: receive::Exciser::new(link),
            passage: Passage::new(),
        }
    }
}

#[doc(hidden)]
impl Kernel for Exciser {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        io.finished = self.passage.work("exciser", &mut self.input, &mut self.output, |samples, is_last| {
            self.exciser.clean(samples);
            if is_last {
                self.exciser.flush(samples);
            }
        })?;
        Ok(())
    }
}

/// Sets impulses to 0; see [`receive::Blanker`].
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::blocks::*;
/// let source = VectorSource::<Complex32>::new([1.0, 1.0, 90.0, 1.0].map(Complex32::from).to_vec());
/// let blanker = Blanker::default();
/// let sink = VectorSink::<Complex32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > blanker > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, [1.0, 1.0, 0.0, 1.0].map(Complex32::from));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
pub struct Blanker {
    #[input]
    input: In<Complex32>,
    #[output]
    output: Out<Complex32>,
    blanker: receive::Blanker,
    passage: Passage,
}

impl Blanker {
    /// A blanker that spares the pulses of a scheme whose mean is not 0.
    pub fn new(link: &Link) -> Self {
        Self { blanker: receive::Blanker::new(link), ..Self::default() }
    }
}

impl Default for Blanker {
    fn default() -> Self {
        Self { input: reader(1), output: writer(1), blanker: receive::Blanker::default(), passage: Passage::new() }
    }
}

#[doc(hidden)]
impl Kernel for Blanker {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        io.finished = self.passage.work("blanker", &mut self.input, &mut self.output, |samples, is_last| {
            self.blanker.clean(samples);
            if is_last {
                self.blanker.flush(samples);
            }
        })?;
        Ok(())
    }
}

/// The samples cleaned at once, which stay in the cache.
const PIECE: usize = 4096;

/// Samples and their tags on the way through a stage that may hold some back.
struct Passage {
    outbox: Outbox<Complex32>,
    tags: TagQueue,
    /// The input's samples that have been read. They are consumed together, since each time wakes the source.
    read: usize,
    is_flushed: bool,
}

impl Passage {
    fn new() -> Self {
        Self { outbox: Outbox::new(1), tags: TagQueue::default(), read: 0, is_flushed: false }
    }

    /// `stage` replaces the samples that have come, and is told if they are the last. This says whether all is done.
    fn work(
        &mut self,
        block: &str,
        input: &mut In<Complex32>,
        output: &mut Out<Complex32>,
        mut stage: impl FnMut(&mut Vec<Complex32>, bool),
    ) -> crate::Result<bool> {
        let has_ended = input.finished();
        let (arrived, tags) = input.slice_with_tags();
        let available = arrived.len();
        while self.outbox.send(from_mut(output)) && !self.is_flushed && (self.read < available || has_ended) {
            let piece = self.read..available.min(self.read + PIECE);
            let own_tags = tags.iter().filter(|tag| piece.contains(&tag.index));
            let moved: Vec<_> =
                own_tags.map(|tag| ItemTag { index: tag.index - piece.start, tag: tag.tag.clone() }).collect();
            self.tags.enter(piece.len(), &moved, |number| number);
            self.read = piece.end;
            self.is_flushed = has_ended && self.read == available;
            let samples = &mut self.outbox.streams[0];
            samples.extend_from_slice(&arrived[piece]);
            guard(block, || {
                stage(samples, self.is_flushed);
                Ok(())
            })?;
            self.tags.leave(samples.len(), self.is_flushed, &mut self.outbox.tags);
        }
        if self.read == available && available > 0 {
            input.consume(std::mem::take(&mut self.read));
        }
        Ok(self.is_flushed && self.outbox.streams[0].is_empty())
    }
}
