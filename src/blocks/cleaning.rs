//! The blocks that take interference out of one antenna's samples. As many samples leave as enter, with their tags.

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::filtering::{Filtering, SampleFilter, filter_block};
use super::ports::{reader, sample_reader, writer};
use crate::link::Link;
use crate::receive;

filter_block! {
    /// Cuts tones, wandering DC and neighbours out of the spectrum; see [`receive::Exciser`]. It stands before the
    /// [`Blanker`] and the [`Synchronizer`](super::Synchronizer).
    ///
    /// ```
    /// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
    /// # use ofdm_im::{blocks::*, link::Link};
    /// let link: Link = "ofdm.fft = 128".parse()?;
    /// let source = VectorSource::<Complex32>::new([Complex32::ONE, -Complex32::ONE].repeat(5000));
    /// let exciser = Exciser::new(&link);
    /// let sink = VectorSink::<Complex32>::new(0);
    ///
    /// let mut graph = Flowgraph::new();
    /// connect!(graph, source > exciser > sink);
    /// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
    /// assert_eq!(output.len(), 10_000);
    /// assert!(output[5000].norm() < 1e-3, "the tone is gone");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Exciser: receive::Exciser
}

impl Exciser {
    /// An exciser for the carriers of `link`.
    pub fn new(link: &Link) -> Self {
        Self { input: sample_reader(), output: writer(1), filtering: Filtering::new(receive::Exciser::new(link)) }
    }
}

impl SampleFilter for receive::Exciser {
    const BLOCK: &str = "exciser";

    fn filter(&mut self, input: &[Complex32], is_last: bool, output: &mut Vec<Complex32>) {
        output.extend_from_slice(input);
        self.clean(output);
        if is_last {
            self.flush(output);
        }
    }
}

filter_block! {
    /// Sets impulses to 0; see [`receive::Blanker`].
    ///
    /// ```
    /// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
    /// # use ofdm_im::blocks::*;
    /// let source = VectorSource::<Complex32>::new([1.0, 1.0, 90.0, 1.0].map(Complex32::from).to_vec());
    /// let blanker = Blanker::default();
    /// let sink = VectorSink::<Complex32>::new(0);
    ///
    /// let mut graph = Flowgraph::new();
    /// connect!(graph, source > blanker > sink);
    /// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
    /// assert_eq!(output, [1.0, 1.0, 0.0, 1.0].map(Complex32::from));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Blanker: receive::Blanker
}

impl Blanker {
    /// A blanker that spares the pulses of a scheme whose mean is not 0.
    pub fn new(link: &Link) -> Self {
        Self { filtering: Filtering::new(receive::Blanker::new(link)), ..Self::default() }
    }
}

impl Default for Blanker {
    fn default() -> Self {
        Self { input: reader(1), output: writer(1), filtering: Filtering::new(receive::Blanker::default()) }
    }
}

impl SampleFilter for receive::Blanker {
    const BLOCK: &str = "blanker";

    fn filter(&mut self, input: &[Complex32], is_last: bool, output: &mut Vec<Complex32>) {
        output.extend_from_slice(input);
        self.clean(output);
        if is_last {
            self.flush(output);
        }
    }
}
