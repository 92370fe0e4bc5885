use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::messages::name_setting;
use super::state_reader::StateReader;
use crate::detect;
use crate::link::{Link, Registry};
use crate::receive::{DetectorChain, Output, Stopwatch};

/// What a block calls a detector that it was handed, and did not look up.
pub(super) const UNNAMED: &str = "unnamed";

/// Decides what was sent, with any [`detect::Detector`].
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[r]` | The subcarriers of each receive antenna |
/// | `state` | Channel state |
/// | `output` | A `u16` decision for each subcarrier that was sent |
/// | `detector` (message) | The name of a detector to swap in. One that was given to [`new`](Self::new) reads back as `unnamed`. |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, detect, link::Link};
/// let link: Link = "channel.kind = 'rayleigh'".parse()?;
/// let source = VectorSource::<u8>::new(vec![1; 4]);
/// let mapper = Mapper::new(&link);
/// let channel = ChannelEmulator::new(&link, 1)?;
/// let detector = Detector::new(&link, detect::ml(link.scheme())?)?;
/// let sink = VectorSink::<u16>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > mapper > channel > detector > sink; channel.state > state.detector);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, [0, 2, 0, 2]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(detector)]
#[message_outputs(leftover)]
pub struct Detector<B: Buffers = DefaultBuffers> {
    #[input]
    inputs: Vec<In<Complex32, B>>,
    #[input]
    state: In<Complex32, B>,
    #[output]
    output: Out<u16, B>,
    state_reader: StateReader,
    chain: DetectorChain,
    link: Link,
    registry: Registry,
}

impl_with_buffers!(Detector: inputs, state, output; state_reader, chain, link, registry);
impl_first_antenna!(Detector: input);

impl Detector {
    /// A block around `detector`, which must take the channel state of `link` or one tap.
    pub fn new(link: &Link, detector: impl detect::Detector + 'static) -> crate::Result<Self> {
        let chain = DetectorChain::without_parts(link, &Registry::default())?;
        Ok(Self::around(&link.clone().with_detector(UNNAMED), chain.with_hard_detector(Some(Box::new(detector)))?))
    }

    /// A block around the detector of `registry` that `link` names, which also looks up the names in messages there.
    pub fn from_registry(link: &Link, registry: &Registry) -> crate::Result<Self> {
        Ok(Self::around(link, DetectorChain::new(link, registry, Output::Decisions)?).with_registry(registry))
    }

    fn around(link: &Link, chain: DetectorChain) -> Self {
        let state_reader = StateReader::of_any_shape("detector", link, link.scheme().subcarriers());
        Self {
            inputs: state_reader.inputs(),
            state: state_reader.state(),
            output: state_reader.output(),
            state_reader,
            chain,
            link: link.clone(),
            registry: Registry::default(),
        }
    }

    /// Looks up the names in messages here, and not among the built-in detectors.
    pub fn with_registry(self, registry: &Registry) -> Self {
        Self { registry: registry.clone(), ..self }
    }

    pub(crate) fn stopwatch(&self) -> Stopwatch {
        self.chain.stopwatch()
    }
}

impl<B: Buffers> Detector<B> {
    async fn detector(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, name: Pmt) -> Result<Pmt> {
        Ok(name_setting("detector", name, self.link.detector_name().into(), |name| {
            let link = self.link.clone().with_detector(name);
            self.chain = DetectorChain::new(&link, &self.registry, Output::Decisions)?;
            self.link = link;
            Ok(())
        }))
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Detector<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let Self { inputs, state, output, state_reader, chain, .. } = self;
        let step = state_reader.convert_symbols(inputs, state, output, |symbols, decisions| {
            chain.detect(symbols, None).map(|()| decisions.copy_from_slice(chain.decisions()))
        })?;
        self.state_reader.finish(step, io, messages).await
    }
}
