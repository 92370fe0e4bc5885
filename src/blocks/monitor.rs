use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::fixed_rate::{FixedRate, Unit};
use super::output_queue::OutputQueue;
use super::ports::writer;
use super::state_reader::{StateReader, check_one_tap};
use crate::link::Link;
use crate::receive::{self, Traces};

/// Gives the [`Traces`] of one-tap subcarriers, for stock plots. It stands beside a detector, on the same streams.
///
/// | Port | Items |
/// | --- | --- |
/// | `input` | Subcarriers |
/// | `state` | One-tap channel state |
/// | `output` | The equalized subcarriers, y/h |
/// | `gains[0]` | For each symbol, an FFT's worth of gains with DC in the middle; only after [`with_gains`](Self::with_gains) |
/// | `activity[0]` | The same vectors of `f32`, near 1 where a subcarrier is active; only after [`with_activity`](Self::with_activity) |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "channel.kind = 'rayleigh'".parse()?;
/// let source = VectorSource::<u8>::new(vec![1; 128]);
/// let mapper = Mapper::new(&link);
/// let channel = ChannelEmulator::new(&link, 1)?;
/// let monitor = Monitor::new(&link)?;
/// let sink = VectorSink::<Complex32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > mapper > channel > monitor > sink; channel.state > state.monitor);
/// let output = single_worker().run(graph)?.block(&sink)?.items().clone();
/// assert_eq!(output.len(), 128);
/// assert!((output[1] + 1.0).norm() < 1e-5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_outputs(leftover)]
pub struct Monitor<B: Buffers = DefaultBuffers> {
    #[input]
    input: In<Complex32, B>,
    #[input]
    state: In<Complex32, B>,
    #[output]
    output: Out<Complex32, B>,
    #[output]
    gains: Vec<Out<Complex32, B>>,
    #[output]
    activity: Vec<Out<f32, B>>,
    state_reader: StateReader,
    monitor: receive::Monitor,
    queues: TraceQueues,
    has_ended: bool,
}

impl_with_buffers!(Monitor: input, state, output, gains, activity; state_reader, monitor, queues, has_ended);

impl Monitor {
    /// A monitor for `link`. Where its channel is a matrix, put an equalizer first, and use [`Link::equalized`].
    pub fn new(link: &Link) -> crate::Result<Self> {
        check_one_tap("a monitor", link)?;
        let symbol = link.layout().subcarriers();
        let state_reader =
            StateReader::with_rate(link, FixedRate::dropping("monitor", Unit { input: symbol, output: symbol }));
        Ok(Self {
            input: state_reader.input(),
            state: state_reader.state(),
            output: state_reader.output(),
            gains: Vec::new(),
            activity: Vec::new(),
            state_reader,
            monitor: receive::Monitor::new(link),
            queues: TraceQueues::new(),
            has_ended: false,
        })
    }

    /// Adds the output `gains[0]`.
    pub fn with_gains(self) -> Self {
        Self { gains: vec![writer(1)], ..self }
    }

    /// Adds the output `activity[0]`.
    pub fn with_activity(self) -> Self {
        Self { activity: vec![writer(1)], ..self }
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Monitor<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if !self.queues.send::<B>(&mut [], &mut self.gains, &mut self.activity) {
            return Ok(());
        }
        if self.has_ended {
            io.finished = true;
            return Ok(());
        }
        let mut traces = Traces::default();
        let Self { input, state, output, state_reader, monitor, .. } = self;
        let step = state_reader.convert_symbols(from_mut(input), state, output, |symbols, equalized| {
            monitor.observe(symbols, &mut traces).map(|()| equalized.copy_from_slice(&traces.equalized))
        })?;
        self.queues.fill(traces);
        self.state_reader.finish(step, io, messages).await?;
        self.has_ended = std::mem::take(&mut io.finished);
        io.call_again |= step.produced > 0 || self.has_ended;
        Ok(())
    }
}

/// [`Traces`] on their way to ports, any of which may be missing.
pub(super) struct TraceQueues {
    equalized: OutputQueue<Complex32>,
    gains: OutputQueue<Complex32>,
    activity: OutputQueue<f32>,
}

impl TraceQueues {
    pub(super) fn new() -> Self {
        Self { equalized: OutputQueue::new(1), gains: OutputQueue::new(1), activity: OutputQueue::new(1) }
    }

    /// All that they held must have been sent.
    pub(super) fn fill(&mut self, traces: Traces) {
        self.equalized.streams[0] = traces.equalized;
        self.gains.streams[0] = traces.gains;
        self.activity.streams[0] = traces.activity;
    }

    /// Sends what fits, and says whether that was all.
    pub(super) fn send<B: Buffers>(
        &mut self,
        equalized: &mut [Out<Complex32, B>],
        gains: &mut [Out<Complex32, B>],
        activity: &mut [Out<f32, B>],
    ) -> bool {
        self.equalized.send(equalized) & self.gains.send(gains) & self.activity.send(activity)
    }
}
