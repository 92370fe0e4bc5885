use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit};
use super::frames::FrameStart;
use super::messages::reply;
use super::optional_output::OptionalOutput;
use super::ports::{Available, consume, produce, reader, room, slices, writer};
use super::state_reader::format_tag;
use crate::channel::{Emulator, Redraw, StateFormat};
use crate::error::guard;
use crate::io::frame_tag;
use crate::link::Link;
use crate::ofdm::Layout;
use crate::receive::BurstFinder;

/// Applies the channel and the noise of a link. As many items leave as enter.
///
/// It takes samples, except that independent Rayleigh fading takes subcarriers. A clock offset changes
/// the number of samples, and so is a block of its own: [`ClockOffset`](super::ClockOffset).
///
/// Block fading is redrawn at each frame tag. Until one comes, the block finds the bursts itself, as
/// [`StreamEmulator`](crate::packet::StreamEmulator) does, so that blocks which drop tags may stand before it.
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[t]` | What each antenna sends |
/// | `outputs[r]` | What each antenna receives |
/// | `state` | A record of channel state for each OFDM symbol. It needs no sink. |
/// | `noise_power` (message) | A new noise power |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "channel = { kind = 'awgn', snr_db = 40 }".parse()?;
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 1000]);
/// let channel = ChannelEmulator::new(&link, 1)?;
/// let sink = VectorSink::<Complex32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > channel > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 1000);
/// assert!(output.iter().all(|y| (y - 1.0).norm() < 0.1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(noise_power)]
pub struct ChannelEmulator<B: Buffers = DefaultBuffers> {
    #[input]
    inputs: Vec<In<Complex32, B>>,
    #[output]
    outputs: Vec<Out<Complex32, B>>,
    #[output]
    state: OptionalOutput<Out<Complex32, B>>,
    rate: FixedRate,
    emulator: Emulator,
    /// None once a tag has come.
    finder: Option<BurstFinder>,
}

impl_with_buffers!(ChannelEmulator: inputs, outputs, state; rate, emulator, finder);
impl_first_antenna!(ChannelEmulator: input, output);

impl ChannelEmulator {
    /// An emulator whose fades and noise depend on `seed` alone.
    pub fn new(link: &Link, seed: u64) -> crate::Result<Self> {
        let mut block = Self::on_layout(link, link.layout(), seed, seed)?;
        let symbol = block.emulator.symbol_length();
        block.finder = link.burst_finder(symbol);
        if let Some(finder) = &block.finder {
            block.inputs.fill_with(|| reader(finder.lag() + symbol));
        }
        Ok(block)
    }

    /// An emulator for the subcarriers of `layout`, which knows bursts by their tags alone.
    pub(crate) fn on_layout(link: &Link, layout: &Layout, fading_seed: u64, noise_seed: u64) -> crate::Result<Self> {
        let emulator = link.emulator_on(layout, fading_seed, noise_seed)?;
        let symbol = emulator.symbol_length();
        let format = StateFormat::new(link.channel().state_shape(layout), layout);
        let (tx, rx) = link.channel().antennas();
        let rate = FixedRate::dropping("channel emulator", Unit { input: symbol, output: symbol })
            .with_subunit(Unit { input: 1, output: 1 });
        Ok(Self {
            inputs: (0..tx).map(|_| reader(symbol)).collect(),
            outputs: (0..rx).map(|_| writer(symbol)).collect(),
            state: OptionalOutput::new(format.record_length(), Some(format_tag(format))),
            rate: rate.stopping_at_frames(link.channel().redraw() == Some(Redraw::Burst)),
            emulator,
            finder: None,
        })
    }
}

impl<B: Buffers> ChannelEmulator<B> {
    /// How far the inputs may be taken, and while no tag has come, tags for the bursts that were found.
    fn survey(&mut self) -> (Available, Option<Vec<ItemTag>>) {
        let available = Available::of_all(&mut self.inputs);
        let position = self.rate.written();
        let first_tag = self.finder.as_ref().and_then(|_| FrameStart::all(self.inputs[0].slice_with_tags().1).min());
        let first_tag = first_tag.map(|frame| frame.index).filter(|&index| index < available.items);
        self.finder.take_if(|_| first_tag == Some(0));
        let Some(finder) = &mut self.finder else { return (available, None) };

        let new = (finder.received() - position) as usize..first_tag.unwrap_or(available.items);
        finder.push(&self.inputs.iter_mut().map(|input| &input.slice()[new.clone()]).collect::<Vec<_>>());
        let is_all_known = available.is_last || first_tag.is_some();
        if is_all_known {
            finder.flush();
        }
        let items = (finder.settled() - position) as usize;
        let starts = finder.starts_from(position).map(|start| (start - position) as usize).chain(first_tag);
        let tags = starts.map(|index| ItemTag { index, tag: frame_tag(0) }).collect();
        (if is_all_known { available } else { Available { items, is_last: false } }, Some(tags))
    }

    async fn noise_power(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, power: Pmt) -> Result<Pmt> {
        Ok(reply(match power {
            Pmt::Finished => Ok(()),
            power => self.emulator.set_noise_power(f64::try_from(power).unwrap_or(f64::NAN) as f32),
        }))
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for ChannelEmulator<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (available, found) = self.survey();
        let symbol = self.rate.unit.input;
        let state_room = (room(self.state.connected()) / self.emulator.state_length(symbol)).saturating_mul(symbol);
        let room = room(&mut self.outputs).min(state_room);
        let tags = self.inputs[0].slice_with_tags().1;
        let step = self.rate.next(available, found.as_deref().unwrap_or(tags), room);
        self.rate.carry(tags, step);

        if step.starts_frame {
            self.emulator.start_burst();
        }
        let records = self.emulator.state_length(step.worked);
        let sent = slices(&mut self.inputs, step.worked);
        let mut received: Vec<_> = self.outputs.iter_mut().map(|output| &mut output.slice()[..step.worked]).collect();
        let state = self.state.connected();
        let state_items = state.first_mut().map_or(&mut [][..], |port| &mut port.slice()[..records]);
        guard(self.rate.block, || self.emulator.emulate_antennas(&sent, &mut received, state_items))?;
        consume(&mut self.inputs, step.consumed);
        state.iter_mut().for_each(|port| produce(port, records));
        self.rate.emit(&mut self.outputs, step);
        self.rate.finish(step, io, messages).await
    }
}
