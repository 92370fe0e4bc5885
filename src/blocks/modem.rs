//! From subcarriers to OFDM symbols, and back.

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit, fixed_rate_block};
use crate::link::Link;
use crate::ofdm;

fixed_rate_block! {
    /// Turns the subcarriers of one antenna into OFDM symbols: placement, pilots, inverse FFT and cyclic prefix.
    ///
    /// ```
    /// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
    /// # use ofdm_im::{blocks::*, link::Link};
    /// let link: Link = "ofdm = { fft = 128, cp = 16 }".parse()?;
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 128]);
    /// let modulator = Modulator::new(&link);
    /// let demodulator = Demodulator::new(&link);
    /// let sink = VectorSink::<Complex32>::new(0);
    ///
    /// let mut graph = Flowgraph::new();
    /// connect!(graph, source > modulator > demodulator > sink);
    /// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
    /// assert!(output.len() == 128 && output.iter().all(|value| (value - 1.0).norm() < 1e-5));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Modulator: Complex32 => Complex32
}

impl Modulator {
    /// A modulator for the layout of `link`.
    pub fn new(link: &Link) -> Self {
        let layout = link.layout();
        let rate = FixedRate::padding("modulator", Unit { input: layout.subcarriers(), output: layout.samples() });
        let mut modulator = ofdm::Modulator::new(layout);
        Self::around(rate, move |subcarriers, samples| modulator.modulate(subcarriers, samples))
    }
}

fixed_rate_block! {
    /// Turns the OFDM symbols of one antenna back into subcarriers. A symbol starts with the stream, and
    /// with every frame.
    ///
    /// [`Modulator`] has an example.
    Demodulator: Complex32 => Complex32
}

impl Demodulator {
    /// A demodulator for the layout of `link`.
    pub fn new(link: &Link) -> Self {
        Self::on_layout(link.layout())
    }

    pub(crate) fn on_layout(layout: &ofdm::Layout) -> Self {
        let rate = FixedRate::dropping("demodulator", Unit { input: layout.samples(), output: layout.subcarriers() });
        let mut demodulator = ofdm::Demodulator::new(layout);
        Self::around(rate, move |samples, subcarriers| demodulator.demodulate(samples, subcarriers))
    }
}
