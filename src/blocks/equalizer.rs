use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit};
use super::optional_output::OptionalOutput;
use super::ports::{Available, produce, room};
use super::state_reader::{StateReader, Stopwatch, format_tag};
use crate::channel::{StateFormat, StateRecord, StateShape};
use crate::equalize;
use crate::link::Link;
use crate::receive::PerShift;

/// Turns the channel of several antennas, or a moving one, into one tap, with the equalizer that the link
/// names. Build the blocks behind it from [`Link::equalized`].
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[r]` | The subcarriers of each receive antenna |
/// | `state` | Channel state |
/// | `output` | The subcarriers of the transmit antennas, one OFDM symbol of each in turn |
/// | `equalized_state` | Their one-tap channel state. It needs no sink. |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, detect, link::Link};
/// let link: Link = "
///     antennas.rx = 2
///     channel.kind = 'rayleigh'
/// ".parse()?;
/// let source = VectorSource::<u8>::new(vec![1; 128]);
/// let mapper = Mapper::new(&link);
/// let channel = ChannelEmulator::new(&link, 1)?;
/// let equalizer = Equalizer::new(&link)?;
/// let detector = Detector::new(&link.equalized(), detect::ml(link.scheme())?)?;
/// let demapper = Demapper::new(&link)?;
/// let sink = VectorSink::<u8>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > mapper > channel > equalizer > detector > demapper > sink;
///     channel.outputs[1] > inputs[1].equalizer;
///     channel.state > state.equalizer;
///     equalizer.equalized_state > state.detector);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, [1; 128]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct Equalizer<B: Buffers = DefaultBuffers> {
    #[input]
    inputs: Vec<In<Complex32, B>>,
    #[input]
    state: In<Complex32, B>,
    #[output]
    output: Out<Complex32, B>,
    #[output]
    equalized_state: OptionalOutput<Out<Complex32, B>>,
    state_reader: StateReader,
    /// The items in a record of `equalized_state`.
    record_length: usize,
    /// None where the channel has one tap already.
    equalizer: Option<PerShift<equalize::Equalizer>>,
}

impl_with_buffers!(Equalizer: inputs, state, output, equalized_state; state_reader, record_length, equalizer);
impl_first_antenna!(Equalizer: input);

impl Equalizer {
    /// An equalizer for the channel of `link`.
    pub fn new(link: &Link) -> crate::Result<Self> {
        let symbol = link.layout().subcarriers();
        let tx = link.state_shape().transmitters();
        let has_one_tap = link.state_shape() == StateShape::OneTap;
        let equalizer = if has_one_tap { None } else { Some(PerShift::new(link, Link::equalizer)?) };
        let state_reader =
            StateReader::with_rate(link, FixedRate::dropping("equalizer", Unit { input: symbol, output: tx * symbol }))
                .by_symbol();
        let format = StateFormat::new(StateShape::OneTap, link.layout());
        let record_length = format.record_length();
        Ok(Self {
            inputs: state_reader.inputs(),
            state: state_reader.state(),
            output: state_reader.output(),
            equalized_state: OptionalOutput::new(tx * record_length, Some(format_tag(format))),
            state_reader,
            record_length,
            equalizer,
        })
    }

    pub(crate) fn stopwatch(&self) -> Stopwatch {
        self.state_reader.stopwatch.clone()
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Equalizer<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (symbol, record_length) = (self.state_reader.rate.unit.input, self.record_length);
        let subcarriers = self.output.slice();
        let state = self.equalized_state.connected();
        let room = subcarriers.len().min((room(state) / record_length).saturating_mul(symbol));
        let mut records = state.iter_mut().flat_map(|port| port.slice().chunks_exact_mut(record_length));
        let step = self.state_reader.step(
            &mut self.inputs,
            &mut self.state,
            Available::ENDLESS,
            room,
            &mut |seen, place, shift| {
                let seen = match &mut self.equalizer {
                    Some(equalizer) => equalizer.at(shift)?.equalize(seen)?,
                    None => seen,
                };
                subcarriers[place].copy_from_slice(seen.received());
                for (gains, items) in seen.gains().chunks(symbol).zip(&mut records) {
                    StateRecord { gains, noise_power: seen.noise_power(), shift }.write(items)?;
                }
                Ok(())
            },
        )?;
        state.iter_mut().for_each(|port| produce(port, step.produced / symbol * record_length));
        self.state_reader.rate.emit(from_mut(&mut self.output), step);
        self.state_reader.finish(step, io, messages).await
    }
}
