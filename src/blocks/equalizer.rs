use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit};
use super::optional_output::OptionalOutput;
use super::ports::{Available, produce, room};
use super::state_reader::{StateReader, format_tag};
use crate::channel::{StateFormat, StateShape};
use crate::link::{Link, Registry};
use crate::receive::{DetectorChain, Output, Stopwatch};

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
    chain: DetectorChain,
}

impl_with_buffers!(Equalizer: inputs, state, output, equalized_state; state_reader, record_length, chain);
impl_first_antenna!(Equalizer: input);

impl Equalizer {
    /// An equalizer for the channel of `link`.
    pub fn new(link: &Link) -> crate::Result<Self> {
        let symbol = link.layout().subcarriers();
        let tx = link.state_shape().transmitters();
        let state_reader =
            StateReader::with_rate(link, FixedRate::dropping("equalizer", Unit { input: symbol, output: tx * symbol }));
        let format = StateFormat::new(StateShape::OneTap, link.layout());
        let record_length = format.record_length();
        Ok(Self {
            inputs: state_reader.inputs(),
            state: state_reader.state(),
            output: state_reader.output(),
            equalized_state: OptionalOutput::new(tx * record_length, Some(format_tag(format))),
            state_reader,
            record_length,
            chain: DetectorChain::new(link, &Registry::default(), Output::Equalized)?,
        })
    }

    pub(crate) fn stopwatch(&self) -> Stopwatch {
        self.chain.stopwatch()
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Equalizer<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (symbol, record_length) = (self.state_reader.rate.unit.input, self.record_length);
        let subcarriers = self.output.slice();
        let state = self.equalized_state.connected();
        let room = subcarriers.len().min((room(state) / record_length).saturating_mul(symbol));
        let step = self.state_reader.begin(&mut self.inputs, &mut self.state, Available::ENDLESS, room)?;
        self.state_reader.perform(&mut self.inputs, &mut self.state, step, &mut |symbols| {
            self.chain.detect(symbols, None)?;
            let one_tap = self.chain.equalized(symbols);
            subcarriers[..step.produced].copy_from_slice(one_tap.received()[0]);
            let room = state.iter_mut().flat_map(|port| port.slice().chunks_exact_mut(record_length));
            one_tap.records(symbol).zip(room).try_for_each(|(record, items)| record.write(items))
        })?;
        state.iter_mut().for_each(|port| produce(port, step.produced / symbol * record_length));
        self.state_reader.rate.emit(from_mut(&mut self.output), step);
        self.state_reader.finish(step, io, messages).await
    }
}
