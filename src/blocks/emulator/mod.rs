mod settings;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit};
use super::frames::FrameStart;
use super::optional_output::OptionalOutput;
use super::ports::{Available, consume, produce, reader, room, slices, writer};
use super::state_reader::format_tag;
use crate::channel::{Channel, Emulator, PowerMeter, Redraw, StateFormat};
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
/// | `snr_db`, `noise_power` (messages) | The mean SNR of a sample, or the noise's own power |
/// | `speed_kmh`, `doppler_hz` (messages) | How fast multipath moves. With `state` connected, the link's own speed is about the most. |
/// | `carrier_offset`, `carrier_offset_hz` (messages) | In subcarrier spacings, or in hertz |
/// | `signal_power` (message) | The power at each transmit antenna to which the SNR refers |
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
#[message_inputs(snr_db, noise_power, speed_kmh, doppler_hz, carrier_offset, carrier_offset_hz, signal_power)]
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
    /// None if the signal's power is known.
    meter: Option<PowerMeter>,
    units: Units,
}

/// How the units of messages relate to the emulator's.
#[derive(Clone, Copy)]
struct Units {
    sample_rate: f64,
    subcarrier_hz: f64,
    doppler_hz_per_kmh: f64,
}

impl_with_buffers!(ChannelEmulator: inputs, outputs, state; rate, emulator, finder, meter, units);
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

    /// An emulator for a signal that is not the link's. Of the link it takes `[channel]`, `[antennas]` and
    /// `ofdm.sample_rate`.
    ///
    /// The SNR refers to `channel.signal_power`. Without that key, it refers to the input's mean power so far outside
    /// its silences, so there is no noise before the first sample that is not 0. Block fading is redrawn at each frame
    /// tag, or without tags after 16 exact zeros, unless `channel.redraw` says otherwise.
    ///
    /// # Errors
    ///
    /// If the channel acts on subcarriers or has a clock offset, or a fading model of your own refuses its setup.
    pub fn for_any_signal(link: &Link, seed: u64) -> crate::Result<Self> {
        const NO_SIGNAL: f32 = 1e-20;
        let channel = link.free_running_channel()?;
        let fix = "as many samples leave this block as enter; leave it out, and put a `ClockOffset` behind it";
        channel.refuse_clock_offset(fix)?;
        let mut block =
            Self::around(link, &channel, link.layout(), link.emulator_of(&channel, link.layout(), seed, seed)?);
        block.finder = (channel.redraw() == Some(Redraw::Burst)).then(|| BurstFinder::new(None, None));
        if link.signal_power.is_none() {
            block.meter = Some(PowerMeter::new(block.inputs.len()));
            block.emulator.set_signal_power(NO_SIGNAL)?;
        }
        Ok(block)
    }

    /// An emulator for the subcarriers of `layout`, which knows bursts by their tags alone.
    pub(crate) fn on_layout(link: &Link, layout: &Layout, fading_seed: u64, noise_seed: u64) -> crate::Result<Self> {
        let emulator = link.emulator_of(link.channel(), layout, fading_seed, noise_seed)?;
        Ok(Self::around(link, link.channel(), layout, emulator))
    }

    fn around(link: &Link, channel: &Channel, layout: &Layout, emulator: Emulator) -> Self {
        let symbol = emulator.symbol_length();
        let format = StateFormat::new(emulator.state_shape(), layout);
        let (tx, rx) = channel.antennas();
        let rate = FixedRate::dropping("channel emulator", Unit { input: symbol, output: symbol })
            .with_subunit(Unit { input: 1, output: 1 });
        Self {
            inputs: (0..tx).map(|_| reader(symbol)).collect(),
            outputs: (0..rx).map(|_| writer(symbol)).collect(),
            state: OptionalOutput::new(format.record_length(), Some(format_tag(format))),
            rate: rate.stopping_at_frames(channel.redraw() == Some(Redraw::Burst)),
            emulator,
            finder: None,
            meter: None,
            units: Units {
                sample_rate: link.sample_rate(),
                subcarrier_hz: link.sample_rate() / layout.carriers().fft() as f64,
                doppler_hz_per_kmh: link.doppler_hz_per_kmh(),
            },
        }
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
}

/// Emulates one OFDM symbol's length at a time, against the power that the input has had up to its end.
fn emulate_measured(
    emulator: &mut Emulator,
    meter: &mut PowerMeter,
    sent: &[&[Complex32]],
    received: &mut [&mut [Complex32]],
    mut state: &mut [Complex32],
) -> crate::Result<()> {
    let symbol = emulator.symbol_length();
    for start in (0..sent[0].len()).step_by(symbol) {
        let place = start..sent[0].len().min(start + symbol);
        let inputs: Vec<_> = sent.iter().map(|antenna| &antenna[place.clone()]).collect();
        let mut outputs: Vec<_> = received.iter_mut().map(|antenna| &mut antenna[place.clone()]).collect();
        meter.add(&inputs);
        meter.power().map(|power| emulator.set_signal_power(power as f32)).transpose()?;
        let record = state.split_off_mut(..emulator.state_length(place.len())).unwrap_or_default();
        emulator.emulate_antennas(&inputs, &mut outputs, record)?;
    }
    Ok(())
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
        guard(self.rate.block, || match &mut self.meter {
            Some(meter) => emulate_measured(&mut self.emulator, meter, &sent, &mut received, state_items),
            None => self.emulator.emulate_antennas(&sent, &mut received, state_items),
        })?;
        consume(&mut self.inputs, step.consumed);
        state.iter_mut().for_each(|port| produce(port, records));
        self.rate.emit(&mut self.outputs, step);
        self.rate.finish(step, io, messages).await
    }
}
