use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::frames::{Collected, Delimiter, FrameCollector, frame_info, info_tag, tag_frame};
use super::optional_output::OptionalOutput;
use super::output_queue::OutputQueue;
use super::pass::{EarlierPasses, PassEnd};
use super::ports::{Available, consume, reader, writer};
use super::state_reader::{check_format, format_tag};
use crate::channel::{StateFormat, StateShape};
use crate::error::guard;
use crate::link::Link;
use crate::packet::{self, Fault};
use crate::receive::FrameInfo;
use crate::scheme::Scheme;

const BLOCK: &str = "decoder feedback";

/// Lies between two passes over packets. It decodes the LLRs of one soft detector, and gives the next detector the
/// decoder's extrinsic LLRs as priors, along with the frame's subcarriers and state. No buffer has to hold a frame.
///
/// A frame whose CRC holds, or that cannot gain from another pass, goes on as a single OFDM symbol with its packet in a
/// tag. Later passes then cost next to nothing, and the [`Deframer`](super::Deframer) behind the last detector gives all
/// packets in their order. So each detector must pass all tags on.
///
/// | Port | Items |
/// | --- | --- |
/// | `input`, `state` | The subcarriers and the one-tap channel state that the detector before it gets |
/// | `llrs` | That detector's output |
/// | `output`, `next_state`, `priors` | For the `input`, `state` and `priors` of the next detector. The first two also go to the next such block. |
///
/// ```
/// # use ofdm_im::futuresdr::{self, prelude::*};
/// # use ofdm_im::{blocks::*, detect, link::Link};
/// let link = Link::load("packet")?;
/// let transmitter = PacketTransmitter::new(&link)?.sending_test_packets(3);
/// let synchronizer = Synchronizer::new(&link)?;
/// let estimator = ChannelEstimator::new(&link)?;
/// let first = SoftDetector::new(&link, detect::soft_exact(link.scheme())?)?;
/// let feedback = DecoderFeedback::new(&link)?;
/// let second = SoftDetector::new(&link, detect::soft_exact(link.scheme())?)?.with_priors();
/// let deframer = Deframer::<f32>::new(&link)?;
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, transmitter > synchronizer > estimator;
///     estimator > first > llrs.feedback; estimator.state > state.first;
///     estimator > feedback; estimator.state > state.feedback;
///     feedback > second > deframer; feedback.next_state > state.second; feedback.priors > priors[0].second);
/// assert_eq!(single_worker().run(graph)?.block(&deframer)?.ledger().intact(), 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
pub struct DecoderFeedback<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<Complex32, B>,
    #[input]
    state: In<Complex32, B>,
    #[input]
    llrs: In<f32, B>,
    #[output]
    output: Out<Complex32, B>,
    #[output]
    next_state: OptionalOutput<Out<Complex32, B>>,
    #[output]
    priors: Out<f32, B>,
    frame: WaitingFrame,
    pass: PassEnd<f32>,
    has_llrs: bool,
    next: NextPass,
}

impl_with_buffers!(DecoderFeedback: input, state, llrs, output, next_state, priors; frame, pass, has_llrs, next);

/// The subcarriers and the state of the frame that is in the detector. They are taken in as they come, since the
/// detector reads the same buffers.
struct WaitingFrame {
    subcarriers: FrameCollector<Complex32>,
    collected: Collected,
    records: Vec<Complex32>,
    format: StateFormat,
    /// The subcarriers that each record is for.
    per_record: usize,
}

/// A frame on its way to the next detector.
struct NextPass {
    subcarriers: OutputQueue<Complex32>,
    records: OutputQueue<Complex32>,
    priors: OutputQueue<f32>,
    scheme: Scheme,
    /// The subcarriers of an OFDM symbol, on all transmit antennas together.
    per_symbol: usize,
}

impl DecoderFeedback {
    /// A block for the packets of `link`. Behind an [`Equalizer`](super::Equalizer), that is still the whole link, as
    /// for the [`Deframer`](super::Deframer).
    pub fn new(link: &Link) -> crate::Result<Self> {
        let format = StateFormat::new(StateShape::OneTap, link.layout());
        Ok(Self {
            input: reader(1),
            state: reader(1),
            llrs: reader(1),
            output: writer(1),
            next_state: OptionalOutput::new(1, Some(format_tag(format.clone()))),
            priors: writer(1),
            frame: WaitingFrame {
                subcarriers: FrameCollector::new(BLOCK, 1, Delimiter::FrameTag),
                collected: Collected::Waiting,
                records: Vec::new(),
                format,
                per_record: link.layout().subcarriers(),
            },
            pass: PassEnd::new(BLOCK, link, packet::Deframer::deframe_soft)?,
            has_llrs: false,
            next: NextPass {
                subcarriers: OutputQueue::new(1),
                records: OutputQueue::new(1),
                priors: OutputQueue::new(1),
                scheme: link.scheme().clone(),
                per_symbol: link.frame_layout()?.payload_subcarriers(),
            },
        })
    }
}

impl WaitingFrame {
    /// Reads on, and says whether the frame is all there.
    fn gather<R: CpuBufferReader<Item = Complex32>>(&mut self, input: &mut R, state: &mut R) -> crate::Result<bool> {
        if self.collected != Collected::Frame {
            self.collected = self.subcarriers.collect(from_mut(input))?;
        }
        if self.subcarriers.dropped > 0 {
            return Err(crate::Error::input(BLOCK, "its input has subcarriers outside any frame"));
        }
        let wanted = self.state_items(self.subcarriers.streams[0].len());
        loop {
            let Available { items, is_last } = Available::of(state);
            let (new, tags) = state.slice_with_tags();
            // Only its tag can be checked, since `new` may start inside a record.
            check_format(BLOCK, &self.format, (&[], tags))?;
            let count = items.min(wanted - self.records.len());
            self.records.extend_from_slice(&new[..count]);
            consume(from_mut(state), count);
            if count == 0 {
                let has_records = self.records.len() == wanted;
                if is_last && !has_records {
                    return Err(crate::Error::input(BLOCK, "its state has ended before the subcarriers"));
                }
                return Ok(self.collected == Collected::Frame && has_records);
            }
        }
    }

    fn state_items(&self, subcarriers: usize) -> usize {
        subcarriers.div_ceil(self.per_record) * self.format.record_length()
    }

    fn release(&mut self) {
        self.collected = Collected::Waiting;
        self.records.clear();
    }
}

impl NextPass {
    /// Queues the first `symbols` of a frame. Priors that are lacking are 0.
    fn queue(&mut self, frame: &WaitingFrame, symbols: usize, priors: &[f32], passes: EarlierPasses) {
        let subcarriers = (symbols * self.per_symbol).min(frame.subcarriers.streams[0].len());
        self.subcarriers.streams[0].extend_from_slice(&frame.subcarriers.streams[0][..subcarriers]);
        self.records.streams[0].extend_from_slice(&frame.records[..frame.state_items(subcarriers)]);
        self.priors.streams[0].extend_from_slice(priors);
        self.priors.streams[0].resize(self.scheme.bits_in(subcarriers), 0.0);
        let updated = |tag: &Tag| match frame_info(tag) {
            Some(info) => info_tag(&FrameInfo { payload_symbols: symbols, ..info.clone() }),
            None => tag.clone(),
        };
        let tags = frame.subcarriers.tags.iter().filter(|tag| EarlierPasses::of(tag).is_none()).map(updated);
        tag_frame(&mut self.subcarriers, tags.chain([passes.into_tag()]));
    }
}

impl<B: Buffers> DecoderFeedback<B> {
    /// Reads on until a frame and its LLRs are both there.
    fn gather(&mut self) -> crate::Result<Collected> {
        if !self.has_llrs {
            match self.pass.bits.collect(from_mut(&mut self.llrs))? {
                Collected::Ended => return Ok(Collected::Ended),
                collected => self.has_llrs = collected == Collected::Frame,
            }
        }
        while self.frame.gather(&mut self.input, &mut self.state)? {
            let Some(info) = self.pass.bits.info() else { break };
            if self.frame.subcarriers.info().is_some_and(|own| own.start == info.start) {
                return Ok(if self.has_llrs { Collected::Frame } else { Collected::Waiting });
            }
            // The detector has given nothing for this frame.
            self.frame.release();
        }
        if self.has_llrs && self.frame.collected == Collected::Ended {
            return Err(crate::Error::input(BLOCK, "its LLRs are not those of the frames on its input"));
        }
        Ok(Collected::Waiting)
    }

    fn end_pass(&mut self) -> crate::Result<()> {
        let packet = self.pass.packet()?;
        let llrs = &self.pass.bits.streams[0];
        let symbols = self.pass.bits.info().map_or(0, |info| info.payload_symbols);
        let subcarriers = self.frame.subcarriers.streams[0].len();
        let is_whole =
            subcarriers == symbols * self.next.per_symbol && llrs.len() == self.next.scheme.bits_in(subcarriers);
        let may_gain = packet.outcome == Err(Fault::Damaged) && is_whole && !self.pass.was_settled();
        let priors = if may_gain { self.pass.deframer.extrinsic(llrs)? } else { &[] };
        if priors.is_empty() {
            // The least of a frame that gives any bits carries its packet along.
            let symbols = self.next.scheme.unit().1.div_ceil(self.next.per_symbol);
            self.next.queue(&self.frame, symbols, &[], EarlierPasses::Settled(packet.into()));
        } else {
            self.next.queue(&self.frame, symbols, priors, EarlierPasses::Failed(packet.passes));
        }
        self.frame.release();
        self.has_llrs = false;
        Ok(())
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for DecoderFeedback<B> {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        // All three are sent even if one is full, since a detector waits for all three.
        while self.next.subcarriers.send(from_mut(&mut self.output))
            & self.next.records.send(self.next_state.connected())
            & self.next.priors.send(from_mut(&mut self.priors))
        {
            let collected = self.gather()?;
            if collected != Collected::Frame {
                io.finished = collected == Collected::Ended;
                break;
            }
            guard(BLOCK, || self.end_pass())?;
        }
        Ok(())
    }
}
