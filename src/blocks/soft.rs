//! The blocks that give soft bits.

use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::detector::UNNAMED;
use super::messages::name_setting;
use super::ports::Available;
use super::state_reader::{StateReader, check_one_tap};
use crate::detect::{self, Observation};
use crate::link::{Link, Registry};
use crate::receive::{DetectorChain, ObservedSymbols, Output};

const SOFT_DETECTOR: &str = "soft detector";

/// Gives an LLR for every bit, with any [`detect::SoftDetector`].
///
/// | Port | Items |
/// | --- | --- |
/// | `input` | Subcarriers |
/// | `state` | One-tap channel state |
/// | `priors[0]` | An `f32` LLR for each bit; only after [`with_priors`](Self::with_priors) |
/// | `output` | An extrinsic `f32` LLR for each bit |
/// | `detector` (message) | The name of a detector to swap in, as for [`from_registry`](Self::from_registry) |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, detect, link::Link};
/// let link: Link = "channel = { kind = 'rayleigh', snr_db = 40 }".parse()?;
/// let source = VectorSource::<u8>::new(vec![1; 4]);
/// let mapper = Mapper::new(&link);
/// let channel = ChannelEmulator::new(&link, 1)?;
/// let detector = SoftDetector::new(&link, detect::soft_exact(link.scheme())?)?;
/// let sink = VectorSink::<f32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > mapper > channel > detector > sink; channel.state > state.detector);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 4);
/// assert!(output.iter().all(|&llr| llr > 0.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(detector)]
#[message_outputs(leftover)]
pub struct SoftDetector<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<Complex32, B>,
    #[input]
    state: In<Complex32, B>,
    #[input]
    priors: Vec<In<f32, B>>,
    #[output]
    output: Out<f32, B>,
    state_reader: StateReader,
    chain: DetectorChain,
    link: Link,
    registry: Registry,
}

impl_with_buffers!(SoftDetector: input, state, priors, output; state_reader, chain, link, registry);

impl SoftDetector {
    /// A block around `detector`.
    pub fn new(link: &Link, detector: impl detect::SoftDetector + 'static) -> crate::Result<Self> {
        check_one_tap(SOFT_DETECTOR, link)?;
        let chain = DetectorChain::without_parts(link, &Registry::default())?;
        Self::around(&link.clone().with_detector(UNNAMED), chain.with_soft_detector(Box::new(detector))?)
    }

    fn around(link: &Link, chain: DetectorChain) -> crate::Result<Self> {
        let state_reader = StateReader::new(SOFT_DETECTOR, link, link.scheme().bits())?;
        Ok(Self {
            input: state_reader.input(),
            state: state_reader.state(),
            priors: Vec::new(),
            output: state_reader.output(),
            state_reader,
            chain,
            link: link.clone(),
            registry: Registry::default(),
        })
    }

    /// A block around the detector of `registry` that `link` names, which also looks up the names in messages there.
    /// A detector with no soft output decides the pattern, and a [`detect::SoftDemapper`] then gives the LLRs.
    pub fn from_registry(link: &Link, registry: &Registry) -> crate::Result<Self> {
        check_one_tap(SOFT_DETECTOR, link)?;
        Ok(Self::around(link, DetectorChain::new(link, registry, Output::ChannelLlrs)?)?.with_registry(registry))
    }

    /// Adds the input `priors[0]`.
    pub fn with_priors(self) -> Self {
        let (input, state, priors) = self.state_reader.inputs_with_priors();
        Self { input, state, priors: vec![priors], ..self }
    }

    /// Looks up the names in messages here, and not among the built-in detectors.
    pub fn with_registry(self, registry: &Registry) -> Self {
        Self { registry: registry.clone(), ..self }
    }
}

impl<B: Buffers> SoftDetector<B> {
    async fn detector(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, name: Pmt) -> Result<Pmt> {
        Ok(name_setting("detector", name, self.link.detector_name().into(), |name| {
            let link = self.link.clone().with_detector(name);
            self.chain = DetectorChain::new(&link, &self.registry, Output::ChannelLlrs)?;
            self.link = link;
            Ok(())
        }))
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for SoftDetector<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let Self { input, state, priors, output, state_reader, chain, .. } = self;
        let mut detect = |seen: Observation<'_>, priors: Option<&[f32]>, llrs: &mut [f32]| {
            let priors = priors.filter(|_| chain.takes_priors());
            chain.detect(&ObservedSymbols::new(&[seen.received()], seen.gains(), &[seen.noise_power()]), priors)?;
            llrs.copy_from_slice(chain.llrs());
            Ok(())
        };
        let step = match priors.first_mut() {
            Some(priors) => state_reader.convert_with_priors(input, state, priors, output, |seen, priors, llrs| {
                detect(seen, Some(priors), llrs)
            })?,
            None => state_reader.convert(input, state, output, |seen, llrs| detect(seen, None, llrs))?,
        };
        state_reader.finish(step, io, messages).await
    }
}

/// Gives soft bits after a hard detector has decided the patterns; see [`detect::SoftDemapper`].
///
/// | Port | Items |
/// | --- | --- |
/// | `input` | Subcarriers |
/// | `state` | One-tap channel state |
/// | `decisions` | The output of a [`Detector`](super::Detector) |
/// | `output` | An `f32` LLR for each bit |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, detect, link::Link};
/// let link: Link = "channel = { kind = 'rayleigh', snr_db = 40 }".parse()?;
/// let source = VectorSource::<u8>::new(vec![1; 4]);
/// let mapper = Mapper::new(&link);
/// let channel = ChannelEmulator::new(&link, 1)?;
/// let hard = Detector::new(&link, detect::top_k(link.scheme())?)?;
/// let soft = SoftDemapper::new(&link)?;
/// let sink = VectorSink::<f32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > mapper > channel > hard > decisions.soft > sink; channel > soft;
///     channel.state > state.hard; channel.state > state.soft);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output[..2], [4.0, 4.0]);
/// assert!(output[2] > 4.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct SoftDemapper<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<Complex32, B>,
    #[input]
    state: In<Complex32, B>,
    #[input]
    decisions: In<u16, B>,
    #[output]
    output: Out<f32, B>,
    state_reader: StateReader,
    chain: DetectorChain,
}

impl_with_buffers!(SoftDemapper: input, state, decisions, output; state_reader, chain);

impl SoftDemapper {
    /// A soft demapper for the scheme of `link`.
    pub fn new(link: &Link) -> crate::Result<Self> {
        let state_reader = StateReader::new("soft demapper", link, link.scheme().bits())?;
        Ok(Self {
            input: state_reader.input(),
            state: state_reader.state(),
            decisions: state_reader.rate.input(),
            output: state_reader.output(),
            state_reader,
            chain: DetectorChain::without_parts(link, &Registry::default())?.with_soft_demapper()?,
        })
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for SoftDemapper<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let reach = Available::of(&mut self.decisions);
        let decisions = self.decisions.slice();
        let llrs = self.output.slice();
        let input = from_mut(&mut self.input);
        let step = self.state_reader.begin(input, &mut self.state, reach, llrs.len())?;
        self.state_reader.perform(input, &mut self.state, step, &mut |symbols| {
            self.chain.detect_with_patterns(symbols, decisions)?;
            llrs[..step.produced].copy_from_slice(self.chain.llrs());
            Ok(())
        })?;
        self.decisions.consume(step.worked);
        self.state_reader.rate.emit(from_mut(&mut self.output), step);
        self.state_reader.finish(step, io, messages).await
    }
}
