use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::coding::frame_of;
use super::fixed_rate::{FixedRate, Unit};
use super::ports::{Available, consume, produce, reader, room, writer};
use super::state_reader::StateReader;
use crate::coding::Frame;
use crate::detect::SoftDetector;
use crate::link::{Link, Registry};
use crate::receive::{DetectorChain, Output, Stopwatch};
use crate::scheme::Mapper;

/// A detector and the decoder of any code that take turns, for up to `receiver.iterations` passes. The link's equalizer
/// comes first, unless the channel has one tap; see [`DetectorChain`].
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[r]` | The subcarriers of each receive antenna |
/// | `state` | Channel state |
/// | `output` | Information bits |
/// | `decisions[0]` | What a [`Detector`](super::Detector) would give; only after [`with_decisions`](Self::with_decisions) |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, detect, link::Link};
/// let link: Link = "
///     code.kind = 'convolutional'
///     antennas.rx = 2
///     receiver.iterations = 8
///     channel = { kind = 'rayleigh', snr_db = 2 }
/// ".parse()?;
/// let source = VectorSource::<u8>::new(vec![1; 2042]);
/// let encoder = Encoder::new(&link)?;
/// let mapper = Mapper::new(&link);
/// let channel = ChannelEmulator::new(&link, 1)?;
/// let receiver = IterativeReceiver::new(&link, detect::soft_exact(link.scheme())?)?;
/// let sink = VectorSink::<u8>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > encoder > mapper > channel > receiver > sink;
///     channel.outputs[1] > inputs[1].receiver; channel.state > state.receiver);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, [1; 2042]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct IterativeReceiver<B: Buffers = DefaultBuffers> {
    #[input]
    inputs: Vec<In<Complex32, B>>,
    #[input]
    state: In<Complex32, B>,
    /// The channel bits that were sent, in a sweep with `receiver.pattern = "known"`.
    #[input]
    sent: Vec<In<u8, B>>,
    #[output]
    output: Out<u8, B>,
    #[output]
    decisions: Vec<Out<u16, B>>,
    state_reader: StateReader,
    chain: DetectorChain,
    codeword: Frame,
    mapper: Mapper,
}

impl_with_buffers!(IterativeReceiver: inputs, state, sent, output, decisions; state_reader, chain, codeword, mapper);
impl_first_antenna!(IterativeReceiver: input);

impl IterativeReceiver {
    /// A receiver for the code of `link`, around `detector`.
    pub fn new(link: &Link, detector: impl SoftDetector + 'static) -> crate::Result<Self> {
        let chain = DetectorChain::without_parts(link, &Registry::default())?;
        Self::around(link, chain.with_soft_detector(Box::new(detector))?.with_decoder()?)
    }

    /// A receiver with all that `[receiver]` names, around a detector of `registry`. A hard one makes a single pass.
    ///
    /// # Errors
    /// If the link has no code, or as for [`DetectorChain::new`].
    pub fn from_registry(link: &Link, registry: &Registry) -> crate::Result<Self> {
        Self::around(link, DetectorChain::new(link, registry, Output::InformationBits)?)
    }

    /// One with the input `sent[0]`, which only a simulation can feed.
    pub(crate) fn knowing_patterns(link: &Link, registry: &Registry) -> crate::Result<Self> {
        let chain = DetectorChain::without_parts(link, registry)?.with_soft_demapper()?.with_decoder()?;
        Ok(Self { sent: vec![reader(frame_of(link)?.channel_bits())], ..Self::around(link, chain)? })
    }

    fn around(link: &Link, chain: DetectorChain) -> crate::Result<Self> {
        let codeword = frame_of(link)?;
        let transmitters = link.state_shape().transmitters();
        let unit = Unit { input: codeword.subcarriers() / transmitters, output: codeword.information_bits() };
        let state_reader = StateReader::with_rate(link, FixedRate::dropping("iterative receiver", unit));
        Ok(Self {
            inputs: state_reader.inputs(),
            state: state_reader.state(),
            sent: Vec::new(),
            output: state_reader.output(),
            decisions: Vec::new(),
            state_reader,
            chain,
            codeword: codeword.clone(),
            mapper: Mapper::new(link.scheme()),
        })
    }

    /// Adds the output `decisions[0]`, which has no tags.
    ///
    /// # Errors
    /// If the link's hard detector refuses it.
    pub fn with_decisions(self) -> crate::Result<Self> {
        let decisions = vec![writer(self.codeword.subcarriers())];
        Ok(Self { decisions, chain: self.chain.with_decisions()?, ..self })
    }

    pub(crate) fn stopwatch(&self) -> Stopwatch {
        self.chain.stopwatch()
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for IterativeReceiver<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let Self { inputs, state, sent, output, decisions, state_reader, chain, codeword, mapper } = self;
        let unit = state_reader.rate.unit;
        let bits = output.slice();
        let room = bits.len().min((room(decisions) / codeword.subcarriers()).saturating_mul(unit.output));
        let available = Available::of_all(sent).scaled(codeword.channel_bits(), unit.input);
        let step = state_reader.begin(inputs, state, available, room)?;
        let codewords = step.worked / unit.input;
        state_reader.perform(inputs, state, step, &mut |symbols| {
            if let Some(sent) = sent.first_mut() {
                let mut patterns = vec![0; codewords * codeword.subcarriers()];
                mapper.decide(&sent.slice()[..codewords * codeword.channel_bits()], &mut patterns)?;
                chain.detect_with_patterns(symbols, &patterns)?;
            } else {
                chain.detect(symbols, None)?;
            }
            bits[..step.produced].copy_from_slice(chain.bits());
            for port in decisions.iter_mut() {
                port.slice()[..chain.decisions().len()].copy_from_slice(chain.decisions());
                produce(port, chain.decisions().len());
            }
            Ok(())
        })?;
        consume(sent, codewords * codeword.channel_bits());
        state_reader.rate.emit(from_mut(output), step);
        state_reader.finish(step, io, messages).await
    }
}
