use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::fixed_rate::Unit;
use super::frames::frame_info;
use super::ports::{Available, writer};
use super::state_reader::StateReader;
use crate::io::{frame_length, frame_tag};
use crate::link::{Link, Registry};
use crate::receive::{DetectorChain, Stopwatch};
use crate::scheme::Trellis;

/// Finds the likeliest path through the trellis of a trellis-coded scheme, and gives its bits.
///
/// An endless trellis comes out a bounded number of steps late, and is flushed when the input ends.
/// A terminated one starts afresh at every frame tag. Both end with each packet that a synchronizer has found.
///
/// | Port | Items |
/// | --- | --- |
/// | `input` | Subcarriers |
/// | `state` | One-tap channel state |
/// | `output` | Bits |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "
///     scheme.kind = 'trellis'
///     channel.kind = 'rayleigh'
/// ".parse()?;
/// let source = VectorSource::<u8>::new(vec![1; 400]);
/// let mapper = Mapper::new(&link);
/// let channel = ChannelEmulator::new(&link, 1)?;
/// let detector = TrellisDetector::new(&link)?;
/// let sink = VectorSink::<u8>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > mapper > channel > detector > sink; channel.state > state.detector);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, [1; 400]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct TrellisDetector<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<Complex32, B>,
    #[input]
    state: In<Complex32, B>,
    #[output]
    output: Out<u8, B>,
    state_reader: StateReader,
    chain: DetectorChain,
    is_terminated: bool,
    is_packets: bool,
    /// The subcarriers up to the end of the present packet.
    packet_left: Option<usize>,
    /// The subcarriers and bits of a trellis step, or of a terminated frame.
    unit: Unit,
    /// The output item at which the detector last started afresh, and the subcarriers since then.
    origin: u64,
    taken: u64,
}

impl_with_buffers!(
    TrellisDetector: input, state, output;
    state_reader, chain, is_terminated, is_packets, packet_left, unit, origin, taken
);

impl TrellisDetector {
    /// A detector for the scheme of `link`, which must be trellis coded.
    pub fn new(link: &Link) -> crate::Result<Self> {
        let scheme = link.scheme();
        let (bits, subcarriers) = scheme.unit();
        let is_terminated = scheme.trellis().and_then(Trellis::termination).is_some();
        let mut state_reader = StateReader::new("trellis detector", link, scheme.bits())?;
        let chain = DetectorChain::without_parts(link, &Registry::default())?.with_trellis()?;
        state_reader.rate = state_reader.rate.stopping_at_frames(is_terminated || link.is_packets());
        Ok(Self {
            input: state_reader.input(),
            state: state_reader.state(),
            output: writer(state_reader.rate.unit.output + chain.delay()),
            state_reader,
            chain,
            is_terminated,
            is_packets: link.is_packets(),
            packet_left: None,
            unit: Unit { input: subcarriers, output: bits },
            origin: 0,
            taken: 0,
        })
    }

    pub(crate) fn stopwatch(&self) -> Stopwatch {
        self.chain.stopwatch()
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for TrellisDetector<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let bits = self.output.slice();
        let Some(room) = bits.len().checked_sub(self.chain.delay()) else { return Ok(()) };
        let mut step = self.state_reader.plan(from_mut(&mut self.input), &mut self.state, Available::ENDLESS, room)?;
        let unit_bits = self.unit.output as u64;
        let unit_subcarriers = self.unit.input as u64;

        let mut dropped = 0;
        if step.starts_frame && self.is_terminated {
            self.chain.flush()?;
            dropped = std::mem::take(&mut self.taken) % unit_subcarriers;
            self.origin = self.state_reader.rate.written();
        }
        if step.starts_frame && self.is_packets {
            let tags = self.input.slice_with_tags().1.iter().filter(|tag| tag.index == 0).map(|tag| &tag.tag);
            let is_found = tags.clone().any(|tag| frame_info(tag).is_some());
            self.packet_left = if is_found { tags.filter_map(frame_length).next() } else { None };
        }
        let tags = self.input.slice_with_tags().1;
        // A frame too short for any bit is gone, and its tags must not land on the next.
        let is_short = |tag: &ItemTag| frame_length(&tag.tag).is_some_and(|length| length < self.unit.input);
        let is_gone = |index: usize| tags.iter().any(|tag| tag.index == index && is_short(tag));
        for tag in tags.iter().filter(|tag| tag.index < step.consumed && !is_gone(tag.index)) {
            let place = self.origin + (self.taken + tag.index as u64) / unit_subcarriers * unit_bits;
            let length = frame_length(&tag.tag).map(|length| length / self.unit.input * self.unit.output);
            self.state_reader.rate.hold(place, length.map_or_else(|| tag.tag.clone(), frame_tag));
        }
        self.taken += step.worked as u64;

        let mut written = 0;
        self.state_reader.perform(from_mut(&mut self.input), &mut self.state, step, &mut |symbols| {
            self.chain.detect(symbols, None)?;
            written = copy(self.chain.bits(), bits);
            Ok(())
        })?;
        self.packet_left = self.packet_left.map(|left| left.saturating_sub(step.consumed));
        if self.packet_left.take_if(|left| *left == 0).is_some() {
            let held_back = copy(self.chain.flush()?, &mut bits[written..]);
            // What follows the last terminated frame of a packet only fills its symbol.
            written += if self.is_terminated { 0 } else { held_back };
            self.origin = self.state_reader.rate.written() + written as u64;
            self.taken = 0;
        }
        match (step.is_last, self.is_terminated) {
            (true, true) => dropped += self.taken % unit_subcarriers,
            (true, false) => written += copy(self.chain.flush()?, &mut bits[written..]),
            (false, _) => {}
        }
        step.produced = written;
        self.state_reader.rate.leftovers.report(dropped as usize, messages).await?;
        self.state_reader.rate.emit(from_mut(&mut self.output), step);
        self.state_reader.finish(step, io, messages).await
    }
}

/// Gives the number of `bits`.
fn copy(bits: &[u8], room: &mut [u8]) -> usize {
    room[..bits.len()].copy_from_slice(bits);
    bits.len()
}
