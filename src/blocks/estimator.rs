use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::frames::{Collected, Delimiter, FrameCollector, frame_info, info_tag, tag_frame};
use super::outbox::Outbox;
use super::pace::{Pace, Unit};
use super::ports::{In, Out, reader, writer};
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
/// | `state` | Their channel state, whose noise includes the error of the gains |
#[derive(Block)]
#[message_outputs(leftover)]
pub struct ChannelEstimator {
    #[input]
    inputs: Vec<In<Complex32>>,
    #[output]
    outputs: Vec<Out<Complex32>>,
    #[output]
    state: Out<Complex32>,
    frames: FrameCollector<Complex32>,
    estimator: receive::ChannelEstimator,
    payload_start: usize,
    /// A sweep that estimates each symbol alone has codewords longer than its frames, which tags would cut short.
    tags_frames: bool,
    subcarriers: Outbox<Complex32>,
    records: Outbox<Complex32>,
    /// Its unit is one OFDM symbol.
    pace: Pace,
}

impl ChannelEstimator {
    /// A block around the built-in estimator that `link` names, or else `lmmse`.
    pub fn new(link: &Link) -> crate::Result<Self> {
        Self::from_registry(link, &Registry::default())
    }

    /// A block around an estimator from `registry`.
    pub fn from_registry(link: &Link, registry: &Registry) -> crate::Result<Self> {
        let frame = link.frame_layout()?;
        let (_, antennas) = link.channel().antennas();
        Ok(Self {
            inputs: (0..antennas).map(|_| reader(1)).collect(),
            outputs: (0..antennas).map(|_| writer(1)).collect(),
            state: writer(1),
            frames: FrameCollector::new(BLOCK, antennas, Delimiter::FrameTag),
            estimator: receive::ChannelEstimator::new(link, registry)?,
            payload_start: frame.payload_start(),
            tags_frames: !link.estimates_each_symbol(),
            subcarriers: Outbox::new(antennas),
            records: Outbox::new(1),
            pace: Pace::dropping(BLOCK, Unit { input: frame.fft(), output: link.layout().subcarriers() }),
        })
    }

    /// The input of the first antenna.
    pub fn input(&mut self) -> &mut DefaultCpuReader<Complex32> {
        &mut self.inputs[0]
    }

    /// The output of the first antenna.
    pub fn output(&mut self) -> &mut DefaultCpuWriter<Complex32> {
        &mut self.outputs[0]
    }

    fn estimate(&mut self) -> crate::Result<()> {
        let items = self.frames.streams[0].len();
        let fft = self.pace.unit.input;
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
impl Kernel for ChannelEstimator {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        // Both are sent even if one is full, since a detector waits for both.
        while self.subcarriers.send(&mut self.outputs) & self.records.send(from_mut(&mut self.state)) {
            let collected = self.frames.collect(&mut self.inputs)?;
            if collected != Collected::Frame {
                io.finished = collected == Collected::Ended;
                break;
            }
            guard(BLOCK, || self.estimate())?;
        }
        self.pace.report(std::mem::take(&mut self.frames.dropped), messages).await
    }
}
