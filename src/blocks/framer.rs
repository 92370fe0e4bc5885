use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::frames::{Collected, Delimiter, FrameCollector, tag_frame};
use super::leftovers::Leftovers;
use super::output_queue::OutputQueue;
use super::ports::{reader, writer};
use crate::channel::Redraw;
use crate::error::guard;
use crate::link::Link;
use crate::ofdm;

const BLOCK: &str = "framer";

/// Turns a mapper's subcarriers into frames of samples, with the training and the pilots of the link's
/// [frame layout](Link::frame_layout). It takes the place of the splitter and the modulators.
///
/// | Port | Items |
/// | --- | --- |
/// | `input` | Subcarriers. A tagged frame is one payload; others are cut into payloads of [`Link::payload_symbols`]. |
/// | `outputs[t]` | The samples of each antenna, with each frame tagged |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "
///     ofdm.training = 1
///     sweep.frame_symbols = 3
/// ".parse()?;
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 3 * 128]);
/// let framer = Framer::new(&link)?;
/// let sink = VectorSink::<Complex32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > framer > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), (1 + 3) * (128 + 16));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct Framer<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<Complex32, B>,
    #[output]
    outputs: Vec<Out<Complex32, B>>,
    frames: FrameCollector<Complex32>,
    framer: ofdm::Framer,
    queue: OutputQueue<Complex32>,
    /// The subcarriers of one OFDM symbol on all antennas.
    symbol: usize,
    leftovers: Leftovers,
}

impl_with_buffers!(Framer: input, outputs; frames, framer, queue, symbol, leftovers);
impl_first_antenna!(Framer: output);

impl Framer {
    /// A framer for `link`, whose frames can have no header.
    pub fn new(link: &Link) -> crate::Result<Self> {
        Self::around(link, ofdm::Framer::new(&link.frame_layout()?), link.payload_symbols())
    }

    /// The framer of a sweep. It gives FFT bins to a channel that acts on subcarriers, and makes a frame of each
    /// symbol where that has a channel of its own.
    pub(crate) fn for_sweep(link: &Link) -> crate::Result<Self> {
        let frame = link.frame_layout()?;
        let channel = link.channel();
        let framer =
            if channel.acts_on_subcarriers() { ofdm::Framer::of_bins(&frame) } else { ofdm::Framer::new(&frame) };
        Self::around(link, framer, if channel.redraw() == Some(Redraw::Symbol) { 1 } else { link.payload_symbols() })
    }

    fn around(link: &Link, framer: ofdm::Framer, payload_symbols: usize) -> crate::Result<Self> {
        let frame = link.frame_layout()?;
        if !frame.header().is_empty() {
            let problem = "these frames have a header; use a PacketTransmitter, or the stage `ofdm::Framer`";
            return Err(crate::Error::input(BLOCK, problem));
        }
        crate::error::check_range("sweep.frame_symbols", payload_symbols, 1..=frame.longest_payload())?;
        let symbol = frame.payload_subcarriers();
        Ok(Self {
            input: reader(1),
            outputs: (0..frame.transmitters).map(|_| writer(1)).collect(),
            frames: FrameCollector::new(BLOCK, 1, Delimiter::FrameTagOrLength(payload_symbols * symbol)),
            queue: OutputQueue::new(frame.transmitters),
            symbol,
            leftovers: Leftovers::padded(BLOCK, symbol),
            framer,
        })
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Framer<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        while self.queue.send(&mut self.outputs) {
            let collected = self.frames.collect(from_mut(&mut self.input))?;
            if collected != Collected::Frame {
                io.finished = collected == Collected::Ended;
                break;
            }
            let payload = &mut self.frames.streams[0];
            let padding = payload.len().next_multiple_of(self.symbol) - payload.len();
            payload.resize(payload.len() + padding, Complex32::ZERO);
            guard(BLOCK, || self.framer.frame(&[], payload, &mut self.queue.streams))?;
            tag_frame(&mut self.queue, self.frames.tags.drain(..));
            self.leftovers.report(padding, messages).await?;
        }
        Ok(())
    }
}
