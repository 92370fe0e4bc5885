//! From bits to subcarriers, and from decisions back to bits.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit};
use crate::link::Link;
use crate::scheme::{self, Mapping};

/// Turns bits into subcarriers, subblock after subblock.
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "scheme = { n = 4, k = 2, modulation = 'bpsk' }".parse()?;
/// let source = VectorSource::<u8>::new(vec![0, 0, 0, 1]);
/// let mapper = Mapper::new(&link);
/// let sink = VectorSink::<Complex32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > mapper > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, [1.0, 0.0, -1.0, 0.0].map(Complex32::from));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct Mapper<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<u8, B>,
    #[output]
    output: Out<Complex32, B>,
    rate: FixedRate,
    mapper: scheme::Mapper,
}

impl_with_buffers!(Mapper: input, output; rate, mapper);

impl Mapper {
    /// A mapper for the scheme of `link`.
    pub fn new(link: &Link) -> Self {
        let (bits, subcarriers) = link.scheme().unit();
        let rate = FixedRate::padding("mapper", Unit { input: bits, output: subcarriers });
        Self { input: rate.input(), output: rate.output(), rate, mapper: scheme::Mapper::new(link.scheme()) }
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Mapper<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let step = self
            .rate
            .convert(&mut self.input, &mut self.output, |bits, subcarriers| self.mapper.map(bits, subcarriers))?;
        self.rate.finish(step, io, messages).await
    }
}

/// Turns a detector's decisions into bits.
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "scheme = { n = 4, k = 2, modulation = 'bpsk' }".parse()?;
/// let source = VectorSource::<u16>::new(vec![1, 0, 2, 0]);
/// let demapper = Demapper::new(&link)?;
/// let sink = VectorSink::<u8>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > demapper > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output, [0, 0, 0, 1]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct Demapper<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<u16, B>,
    #[output]
    output: Out<u8, B>,
    rate: FixedRate,
    demapper: scheme::Demapper,
}

impl_with_buffers!(Demapper: input, output; rate, demapper);

impl Demapper {
    /// A demapper for the scheme of `link`.
    ///
    /// # Errors
    /// If the scheme is trellis coded, since its [`TrellisDetector`](super::TrellisDetector) gives the bits itself.
    pub fn new(link: &Link) -> crate::Result<Self> {
        Ok(Self::around(link, scheme::Demapper::new(link.scheme())?))
    }

    pub(crate) fn marking_unused_patterns(link: &Link) -> crate::Result<Self> {
        Ok(Self::around(link, scheme::Demapper::marking_unused_patterns(link.scheme())?))
    }

    fn around(link: &Link, demapper: scheme::Demapper) -> Self {
        let rate =
            FixedRate::dropping("demapper", Unit { input: link.scheme().subcarriers(), output: link.scheme().bits() });
        Self { input: rate.input(), output: rate.output(), rate, demapper }
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Demapper<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let step = self
            .rate
            .convert(&mut self.input, &mut self.output, |decisions, bits| self.demapper.demap(decisions, bits))?;
        self.rate.finish(step, io, messages).await
    }
}

/// Gives the decisions of a detector that never errs, from the bits that were sent.
#[derive(Block)]
#[message_outputs(leftover)]
pub(crate) struct KnownPattern {
    #[input]
    input: DefaultCpuReader<u8>,
    #[output]
    output: DefaultCpuWriter<u16>,
    rate: FixedRate,
    mapping: Arc<dyn Mapping>,
}

impl KnownPattern {
    pub(crate) fn new(link: &Link) -> crate::Result<Self> {
        let mapping = link.scheme().mapping_for("a known pattern")?.clone();
        let rate = FixedRate::padding(
            "known pattern",
            Unit { input: link.scheme().bits(), output: link.scheme().subcarriers() },
        );
        Ok(Self { input: rate.input(), output: rate.output(), rate, mapping })
    }
}

impl Kernel for KnownPattern {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let unit = self.rate.unit;
        let step = self.rate.convert(&mut self.input, &mut self.output, |bits, decisions| {
            for (word, subblock) in bits.chunks_exact(unit.input).zip(decisions.chunks_exact_mut(unit.output)) {
                self.mapping.decide(word, subblock);
            }
            Ok(())
        })?;
        self.rate.finish(step, io, messages).await
    }
}
