use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::frames::{Collected, Delimiter, FrameCollector, frame_info, info_tag, tag_frame};
use super::leftovers::Leftovers;
use super::optional_output::OptionalOutput;
use super::output_queue::OutputQueue;
use super::ports::{reader, writer};
use super::state_reader::format_tag;
use crate::channel::{Redraw, StateFormat};
use crate::error::guard;
use crate::link::{Link, Registry};
use crate::receive;

const BLOCK: &str = "channel estimator";

/// Follows the phase and the clock through each frame, and gives its payload's subcarriers with their channel
/// state; see [`receive::ChannelEstimator`]. The blocks behind it are built from the same link, just as they are
/// behind a [`ChannelEmulator`](super::ChannelEmulator). [`Synchronizer`](super::Synchronizer) has an example.
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[r]` | Tagged frames of spectra from each antenna |
/// | `outputs[r]` | The payload's subcarriers, with each frame tagged |
/// | `state` | Their channel state, whose noise includes the error of the gains. It needs no sink. |
#[derive(Block)]
#[message_outputs(leftover)]
pub struct ChannelEstimator<B: Buffers = DefaultBuffers> {
    #[input]
    inputs: Vec<In<Complex32, B>>,
    #[output]
    outputs: Vec<Out<Complex32, B>>,
    #[output]
    state: OptionalOutput<Out<Complex32, B>>,
    frames: FrameCollector<Complex32>,
    estimator: receive::ChannelEstimator,
    fft: usize,
    payload_start: usize,
    /// A sweep that estimates each symbol alone has codewords longer than its frames, which tags would cut short.
    tags_frames: bool,
    subcarriers: OutputQueue<Complex32>,
    records: OutputQueue<Complex32>,
    leftovers: Leftovers,
}

impl_with_buffers!(
    ChannelEstimator: inputs, outputs, state;
    frames, estimator, fft, payload_start, tags_frames, subcarriers, records, leftovers
);
impl_first_antenna!(ChannelEstimator: input, output);

impl ChannelEstimator {
    /// A block around the built-in estimator that `link` names, or else `lmmse`.
    pub fn new(link: &Link) -> crate::Result<Self> {
        Self::from_registry(link, &Registry::default())
    }

    /// A block around an estimator from `registry`.
    pub fn from_registry(link: &Link, registry: &Registry) -> crate::Result<Self> {
        Self::around(link, receive::ChannelEstimator::new(link, registry)?)
    }

    /// That of a sweep, which is told what a receiver cannot know.
    pub(crate) fn informed(link: &Link, registry: &Registry) -> crate::Result<Self> {
        let tags_frames = link.channel().redraw() != Some(Redraw::Symbol);
        Ok(Self { tags_frames, ..Self::around(link, receive::ChannelEstimator::informed(link, registry)?)? })
    }

    fn around(link: &Link, estimator: receive::ChannelEstimator) -> crate::Result<Self> {
        let frame = link.frame_layout()?;
        let (_, antennas) = link.channel().antennas();
        Ok(Self {
            inputs: (0..antennas).map(|_| reader(1)).collect(),
            outputs: (0..antennas).map(|_| writer(1)).collect(),
            state: OptionalOutput::new(1, Some(format_tag(StateFormat::new(link.state_shape(), link.layout())))),
            frames: FrameCollector::new(BLOCK, antennas, Delimiter::FrameTag),
            estimator,
            fft: frame.fft(),
            payload_start: frame.payload_start(),
            tags_frames: true,
            subcarriers: OutputQueue::new(antennas),
            records: OutputQueue::new(1),
            leftovers: Leftovers::dropped(BLOCK, frame.fft()),
        })
    }
}

impl<B: Buffers> ChannelEstimator<B> {
    fn estimate(&mut self) -> crate::Result<()> {
        let items = self.frames.streams[0].len();
        let fft = self.fft;
        let used = if items / fft > self.payload_start { items / fft * fft } else { 0 };
        self.frames.dropped += items - used;
        if used == 0 {
            return Ok(());
        }
        let spectra: Vec<&[Complex32]> = self.frames.streams.iter().map(|stream| &stream[..used]).collect();
        let estimate = self.estimator.estimate(&spectra, self.frames.info().unwrap_or(&Default::default()))?;
        for (stream, received) in self.subcarriers.streams.iter_mut().zip(estimate.observations().received()) {
            stream.extend_from_slice(received);
        }
        estimate.write_state(&mut self.records.streams[0]);
        let updated = |tag: Tag| if frame_info(&tag).is_some() { info_tag(estimate.info()) } else { tag };
        if self.tags_frames {
            tag_frame(&mut self.subcarriers, self.frames.tags.drain(..).map(updated));
        }
        Ok(())
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for ChannelEstimator<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        // Both are sent even if one is full, since a detector waits for both.
        while self.subcarriers.send(&mut self.outputs) & self.records.send(self.state.connected()) {
            let collected = self.frames.collect(&mut self.inputs)?;
            if collected != Collected::Frame {
                io.finished = collected == Collected::Ended;
                break;
            }
            guard(BLOCK, || self.estimate())?;
        }
        self.leftovers.report(std::mem::take(&mut self.frames.dropped), messages).await
    }
}
