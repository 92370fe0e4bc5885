use futuresdr::runtime::dev::prelude::*;

use super::frames::FrameStart;
use super::messages::reply;
use super::pace::{Pace, Unit};
use super::ports::{In, Inflow, Out, reader, writer};
use crate::channel::{Emulator, Redraw};
use crate::error::guard;
use crate::io::frame_tag;
use crate::link::Link;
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
/// | `state` | A record of channel state for each OFDM symbol. If no block needs it, connect a `NullSink`. |
/// | `noise_power` (message) | A new noise power |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "channel = { kind = 'awgn', snr_db = 40 }".parse()?;
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 1000]);
/// let channel = ChannelEmulator::new(&link, 1)?;
/// let unused = NullSink::<Complex32>::new();
/// let sink = VectorSink::<Complex32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > channel > sink; channel.state > unused);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 1000);
/// assert!(output.iter().all(|y| (y - 1.0).norm() < 0.1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(noise_power)]
pub struct ChannelEmulator {
    #[input]
    inputs: Vec<In<Complex32>>,
    #[output]
    outputs: Vec<Out<Complex32>>,
    #[output]
    state: Out<Complex32>,
    pace: Pace,
    emulator: Emulator,
    /// None once a tag has come.
    finder: Option<BurstFinder>,
}

impl ChannelEmulator {
    /// An emulator whose fades and noise depend on `seed` alone.
    pub fn new(link: &Link, seed: u64) -> crate::Result<Self> {
        let mut block = Self::with_seeds(link, seed, seed)?;
        let symbol = block.emulator.symbol_length();
        block.finder = BurstFinder::new(link, symbol)?;
        if let Some(finder) = &block.finder {
            block.inputs.fill_with(|| reader(finder.lag() + symbol));
        }
        Ok(block)
    }

    /// An emulator that knows bursts by their tags alone.
    pub(crate) fn with_seeds(link: &Link, fading_seed: u64, noise_seed: u64) -> crate::Result<Self> {
        let emulator = link.emulator_with_seeds(fading_seed, noise_seed)?;
        let symbol = emulator.symbol_length();
        let (tx, rx) = link.channel().antennas();
        let pace = Pace::dropping("channel emulator", Unit { input: symbol, output: symbol })
            .with_grain(Unit { input: 1, output: 1 });
        Ok(Self {
            inputs: (0..tx).map(|_| reader(symbol)).collect(),
            outputs: (0..rx).map(|_| writer(symbol)).collect(),
            state: writer(emulator.state_length(symbol)),
            pace: pace.stopping_at_frames(link.channel().redraw() == Some(Redraw::Burst)),
            emulator,
            finder: None,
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

    /// How far the inputs may be taken, and while no tag has come, tags for the bursts that were found.
    fn survey(&mut self) -> (Inflow, Option<Vec<ItemTag>>) {
        let inflow = Inflow::of_all(&mut self.inputs);
        let position = self.pace.written();
        let first_tag = self.finder.as_ref().and_then(|_| FrameStart::all(self.inputs[0].slice_with_tags().1).min());
        let first_tag = first_tag.map(|frame| frame.index).filter(|&index| index < inflow.items);
        self.finder.take_if(|_| first_tag == Some(0));
        let Some(finder) = &mut self.finder else { return (inflow, None) };

        let new = (finder.received() - position) as usize..first_tag.unwrap_or(inflow.items);
        finder.push(&self.inputs.iter_mut().map(|input| &input.slice()[new.clone()]).collect::<Vec<_>>());
        let is_all_known = inflow.is_last || first_tag.is_some();
        if is_all_known {
            finder.flush();
        }
        let items = (finder.settled() - position) as usize;
        let starts = finder.starts_from(position).map(|start| (start - position) as usize).chain(first_tag);
        let tags = starts.map(|index| ItemTag { index, tag: frame_tag(0) }).collect();
        (if is_all_known { inflow } else { Inflow { items, is_last: false } }, Some(tags))
    }

    async fn noise_power(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, power: Pmt) -> Result<Pmt> {
        Ok(reply(match power {
            Pmt::Finished => Ok(()),
            power => self.emulator.set_noise_power(f64::try_from(power).unwrap_or(f64::NAN) as f32),
        }))
    }
}

#[doc(hidden)]
impl Kernel for ChannelEmulator {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (inflow, found) = self.survey();
        let symbol = self.pace.unit.input;
        let state = self.state.slice();
        let mut received: Vec<&mut [Complex32]> = self.outputs.iter_mut().map(Out::slice).collect();
        let room = state.len() / self.emulator.state_length(symbol) * symbol;
        let room = received.iter().fold(room, |room, antenna| room.min(antenna.len()));
        let tags = self.inputs[0].slice_with_tags().1;
        let step = self.pace.next(inflow, found.as_deref().unwrap_or(tags), room);
        self.pace.carry(tags, step);

        if step.starts_frame {
            self.emulator.start_burst();
        }
        let records = self.emulator.state_length(step.worked);
        let sent: Vec<&[Complex32]> = self.inputs.iter_mut().map(|input| &input.slice()[..step.worked]).collect();
        received.iter_mut().for_each(|antenna| *antenna = &mut std::mem::take(antenna)[..step.worked]);
        guard(self.pace.block, || self.emulator.emulate_antennas(&sent, &mut received, &mut state[..records]))?;
        self.inputs.iter_mut().for_each(|input| input.consume(step.consumed));
        self.state.produce(records);
        self.pace.finish(step, &mut self.outputs, io, messages).await
    }
}
