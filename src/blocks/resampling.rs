//! The blocks that change the sample rate of one antenna. Tags move with their samples.

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::filtering::{Filtering, SampleFilter, filter_block};
use super::ports::{reader, writer};
use crate::io;

filter_block! {
    /// Changes the sample rate of one antenna by any ratio, as [`io::Resampler`] does. Tags move with their samples.
    ///
    /// ```
    /// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
    /// # use ofdm_im::blocks::*;
    /// let source = VectorSource::<Complex32>::new(vec![Complex32::ONE; 50_000]);
    /// let resampler = Resampler::new(2.4e6, 1.92e6)?;
    /// let sink = VectorSink::<Complex32>::new(0);
    ///
    /// let mut graph = Flowgraph::new();
    /// connect!(graph, source > resampler > sink);
    /// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
    /// assert_eq!(output.len(), 40_000);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Resampler: io::Resampler
}

impl Resampler {
    /// From and to these rates, which may differ by up to 10,000 times.
    pub fn new(input_rate: f64, output_rate: f64) -> crate::Result<Self> {
        let filtering = Filtering::new(io::Resampler::new(input_rate, output_rate)?);
        Ok(Self { input: reader(1), output: writer(1), filtering })
    }
}

impl SampleFilter for io::Resampler {
    const BLOCK: &str = "resampler";

    fn filter(&mut self, input: &[Complex32], is_last: bool, output: &mut Vec<Complex32>) {
        self.resample(input, output);
        if is_last {
            self.flush(output);
        }
    }

    fn output_number(&self, number: u64) -> u64 {
        self.place_of(number)
    }
}

filter_block! {
    /// Resamples one antenna as a receiver does whose clock is off. Tags move with their samples.
    ///
    /// It is wired like the [`Resampler`].
    ClockOffset: io::Resampler
}

impl ClockOffset {
    /// For a receiver whose clock is faster by `ppm` parts per million.
    pub fn new(ppm: f64) -> crate::Result<Self> {
        Ok(Self {
            input: reader(1),
            output: writer(1),
            filtering: Filtering::new(io::Resampler::for_clock_offset(ppm)?),
        })
    }
}
