use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, Out, impl_with_buffers};
use super::ports::{produce, writer};
use crate::bits::RandomBits;
use crate::io::frame_tag;

/// Gives random bits, one per byte, that depend on a seed alone.
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::blocks::*;
/// let source = BitSource::new(7).limited_to(1000);
/// let sink = VectorSink::<u8>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 1000);
/// assert!(output.contains(&0) && output.contains(&1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
pub struct BitSource<B: Buffers = DefaultBuffers> {
    #[output]
    output: Out<u8, B>,
    bits: RandomBits,
    sent: u64,
    limit: u64,
    frame: Option<u64>,
    cancelled: Arc<AtomicBool>,
}

impl_with_buffers!(BitSource: output; bits, sent, limit, frame, cancelled);

impl BitSource {
    /// An endless source.
    pub fn new(seed: u64) -> Self {
        Self {
            output: writer(1),
            bits: RandomBits::new(seed),
            sent: 0,
            limit: u64::MAX,
            frame: None,
            cancelled: Arc::default(),
        }
    }

    /// Ends after this many bits.
    pub fn limited_to(self, bits: u64) -> Self {
        Self { limit: bits, ..self }
    }

    /// Tags a frame every `bits` bits; 0 tags none.
    pub fn in_frames_of(self, bits: usize) -> Self {
        Self { frame: (bits > 0).then_some(bits as u64), ..self }
    }

    /// Ends as soon as `cancelled` is set.
    pub(crate) fn until(self, cancelled: Arc<AtomicBool>) -> Self {
        Self { cancelled, ..self }
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for BitSource<B> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (room, mut tags) = self.output.slice_with_tags();
        let end = self.limit.min(self.sent + room.len() as u64);
        let count = (end - self.sent) as usize;
        self.bits.fill(&mut room[..count]);
        if let Some(frame) = self.frame {
            for start in (self.sent.next_multiple_of(frame)..end).step_by(frame as usize) {
                tags.add_tag((start - self.sent) as usize, frame_tag(frame.min(self.limit - start) as usize));
            }
        }
        produce(&mut self.output, count);
        self.sent = end;
        io.finished = end == self.limit || self.cancelled.load(Ordering::Relaxed);
        Ok(())
    }
}
