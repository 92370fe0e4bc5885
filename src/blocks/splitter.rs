use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit};
use super::ports::{Available, reader, room, writer};
use crate::link::Link;

/// Deals a mapper's subcarriers out to the transmit antennas, one OFDM symbol to each in turn.
///
/// | Port | Items |
/// | --- | --- |
/// | `input` | Subcarriers |
/// | `outputs[t]` | The subcarriers of each antenna |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "antennas.tx = 2".parse()?;
/// let source = VectorSource::<Complex32>::new((0..512).map(|number| (number as f32).into()).collect());
/// let splitter = AntennaSplitter::new(&link);
/// let unused = NullSink::<Complex32>::new();
/// let sink = VectorSink::<Complex32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > splitter; splitter.outputs[0] > unused; splitter.outputs[1] > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 256);
/// assert_eq!(output[0].re, 128.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct AntennaSplitter<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<Complex32, B>,
    #[output]
    outputs: Vec<Out<Complex32, B>>,
    rate: FixedRate,
}

impl_with_buffers!(AntennaSplitter: input, outputs; rate);
impl_first_antenna!(AntennaSplitter: output);

impl AntennaSplitter {
    /// A splitter for the transmit antennas of `link`.
    pub fn new(link: &Link) -> Self {
        let symbol = link.layout().subcarriers();
        let (tx, _) = link.channel().antennas();
        let outputs = (0..tx).map(|_| writer(symbol)).collect();
        Self {
            input: reader(tx * symbol),
            outputs,
            rate: FixedRate::padding("antenna splitter", Unit { input: tx * symbol, output: symbol }),
        }
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for AntennaSplitter<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let available = Available::of(&mut self.input);
        let symbol = self.rate.unit.output;
        let tx = self.outputs.len();
        let room = room(&mut self.outputs);
        let (subcarriers, tags) = self.input.slice_with_tags();
        let step = self.rate.next(available, tags, room);
        for (antenna, output) in self.outputs.iter_mut().enumerate() {
            let mut own = subcarriers[..step.consumed].chunks(symbol).skip(antenna).step_by(tx);
            for place in output.slice()[..step.produced].chunks_exact_mut(symbol) {
                let values = own.next().unwrap_or_default();
                place[..values.len()].copy_from_slice(values);
                place[values.len()..].fill(Complex32::ZERO);
            }
        }
        self.rate.carry(tags, step);
        self.input.consume(step.consumed);
        self.rate.emit(&mut self.outputs, step);
        self.rate.finish(step, io, messages).await
    }
}
