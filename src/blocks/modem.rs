//! From subcarriers to OFDM symbols, and back.

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit};
use crate::link::Link;
use crate::ofdm;

/// Turns the subcarriers of one antenna into OFDM symbols: placement, pilots, inverse FFT and cyclic prefix.
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "ofdm = { fft = 128, cp = 16 }".parse()?;
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 128]);
/// let modulator = Modulator::new(&link);
/// let sink = VectorSink::<Complex32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > modulator > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 128 + 16);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct Modulator<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<Complex32, B>,
    #[output]
    output: Out<Complex32, B>,
    rate: FixedRate,
    modulator: ofdm::Modulator,
}

impl_with_buffers!(Modulator: input, output; rate, modulator);

impl Modulator {
    /// A modulator for the layout of `link`.
    pub fn new(link: &Link) -> Self {
        let layout = link.layout();
        let rate = FixedRate::padding("modulator", Unit { input: layout.subcarriers(), output: layout.samples() });
        Self { input: rate.input(), output: rate.output(), rate, modulator: ofdm::Modulator::new(layout) }
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Modulator<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let step = self.rate.convert(&mut self.input, &mut self.output, |subcarriers, samples| {
            self.modulator.modulate(subcarriers, samples)
        })?;
        self.rate.finish(step, io, messages).await
    }
}

/// Turns the OFDM symbols of one antenna back into subcarriers. A symbol starts with the stream, and
/// with every frame.
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "ofdm = { fft = 128, cp = 16 }".parse()?;
/// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 128 + 16]);
/// let demodulator = Demodulator::new(&link);
/// let sink = VectorSink::<Complex32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > demodulator > sink);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 128);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct Demodulator<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<Complex32, B>,
    #[output]
    output: Out<Complex32, B>,
    rate: FixedRate,
    demodulator: ofdm::Demodulator,
}

impl_with_buffers!(Demodulator: input, output; rate, demodulator);

impl Demodulator {
    /// A demodulator for the layout of `link`.
    pub fn new(link: &Link) -> Self {
        Self::on_layout(link.layout())
    }

    pub(crate) fn on_layout(layout: &ofdm::Layout) -> Self {
        let rate = FixedRate::dropping("demodulator", Unit { input: layout.samples(), output: layout.subcarriers() });
        Self { input: rate.input(), output: rate.output(), rate, demodulator: ofdm::Demodulator::new(layout) }
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Demodulator<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let step = self.rate.convert(&mut self.input, &mut self.output, |samples, subcarriers| {
            self.demodulator.demodulate(samples, subcarriers)
        })?;
        self.rate.finish(step, io, messages).await
    }
}
