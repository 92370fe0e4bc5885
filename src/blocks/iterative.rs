use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::coding::frame_of;
use super::fixed_rate::{FixedRate, Unit};
use super::state_reader::{StateReader, check_one_tap};
use crate::detect::SoftDetector;
use crate::link::{Link, Registry};
use crate::receive::DetectorChain;

/// A soft detector and the decoder of any code that take turns, for up to `receiver.iterations` passes. A
/// [`DetectorChain`](super::DetectorChain) does the same with a named detector, on any channel.
///
/// | Port | Items |
/// | --- | --- |
/// | `input` | Subcarriers |
/// | `state` | One-tap channel state |
/// | `output` | Information bits |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, detect, link::Link};
/// let link: Link = "
///     code.kind = 'convolutional'
///     receiver.iterations = 8
///     channel = { kind = 'rayleigh', snr_db = 5 }
/// ".parse()?;
/// let source = VectorSource::<u8>::new(vec![1; 2042]);
/// let encoder = Encoder::new(&link)?;
/// let mapper = Mapper::new(&link);
/// let channel = ChannelEmulator::new(&link, 1)?;
/// let receiver = IterativeReceiver::new(&link, detect::soft_exact(link.scheme())?)?;
/// let sink = VectorSink::<u8>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > encoder > mapper > channel > receiver > sink; channel.state > state.receiver);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, [1; 2042]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct IterativeReceiver<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<Complex32, B>,
    #[input]
    state: In<Complex32, B>,
    #[output]
    output: Out<u8, B>,
    state_reader: StateReader,
    chain: DetectorChain,
}

impl_with_buffers!(IterativeReceiver: input, state, output; state_reader, chain);

impl IterativeReceiver {
    /// A receiver for the code of `link`, around `detector`.
    pub fn new(link: &Link, detector: impl SoftDetector + 'static) -> crate::Result<Self> {
        check_one_tap("an iterative receiver", link)?;
        let frame = frame_of(link)?;
        let unit = Unit { input: frame.subcarriers(), output: frame.information_bits() };
        let state_reader = StateReader::with_rate(link, FixedRate::dropping("iterative receiver", unit));
        let chain = DetectorChain::without_parts(link, &Registry::default())?;
        let chain = chain.with_soft_detector(Box::new(detector))?.with_decoder()?;
        Ok(Self {
            input: state_reader.input(),
            state: state_reader.state(),
            output: state_reader.output(),
            state_reader,
            chain,
        })
    }
}

impl<B: Buffers> IterativeReceiver<B> {
    /// The passes made so far, over all frames.
    pub fn passes(&self) -> u64 {
        self.chain.passes()
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for IterativeReceiver<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let Self { input, state, output, state_reader, chain } = self;
        let step = state_reader.convert_symbols(from_mut(input), state, output, |symbols, bits| {
            chain.detect(symbols, None).map(|()| bits.copy_from_slice(chain.bits()))
        })?;
        self.state_reader.finish(step, io, messages).await
    }
}
