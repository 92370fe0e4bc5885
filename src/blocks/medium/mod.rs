mod sender;
mod timing;

use std::pin::Pin;
use std::time::Instant;

use futuresdr::runtime::Timer;
use futuresdr::runtime::dev::prelude::*;

use self::sender::Sender;
use self::timing::{Next, Timing};
use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::clock::MEDIUM_STEP;
use super::messages::{count_entries, map, number_setting};
use super::output_queue::OutputQueue;
use super::ports::{reader, writer};
use crate::bits::derive_seed;
use crate::channel::{self, Route, Sending};
use crate::error::{check_range, guard};
use crate::link::Link;

const BLOCK: &str = "medium";
/// Its work grows as the square of their number.
const MOST_NODES: usize = 32;
const LONGEST_DELAY: usize = 1 << 20;

/// Joins several nodes on one sample clock. Each hears the sum of what the others send, and its own noise.
///
/// Each pair of nodes has the link's channel with fades of its own, and may be given another channel, a gain and a
/// delay. Between single antennas, a fade that moves or stays is the same in both directions. The carrier offset is
/// that from the lower number to the higher, and is negated on the way back. A node hears only noise while it sends.
///
/// It runs as fast as it can, and waits for every sender. One that gives nothing for about 50 ms between its bursts
/// counts as silent until it sends again, and time stands still while all are silent.
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[node * tx + t]` | What each antenna of each node sends. The block ends after all of these have. |
/// | `outputs[node * rx + r]` | What each antenna of each node receives. As for any block, a reader that ends first ends it. |
/// | `snr_db` (message) | The mean SNR of a sample between two nodes whose gain is 0 dB |
/// | `statistics` (message) | Any message is answered with the `samples` and `bursts` so far, and the `collisions`: the bursts that began while another node was sending |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link = Link::load("packet")?;
/// let near = PacketTransmitter::new(&link)?.sending_test_packets(3);
/// let far = PacketTransmitter::new(&link)?.sending_test_packets(3);
/// let listener = VectorSource::<Complex32>::new(vec![Complex32::ZERO]);
/// let medium = Medium::new(&link, 3, 1)?.with_gain_db((1, 2), -20.0)?.with_delay((1, 2), 900)?;
/// let receiver = PacketReceiver::new(&link)?;
/// let (first, second) = (NullSink::<Complex32>::new(), NullSink::<Complex32>::new());
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, near > inputs[0].medium; far > inputs[1].medium; listener > inputs[2].medium;
///     medium.outputs[0] > first; medium.outputs[1] > second; medium.outputs[2] > receiver);
/// assert_eq!(single_worker().run(graph)?.block(&receiver)?.ledger().intact(), 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(snr_db, statistics)]
pub struct Medium<B: Buffers = DefaultBuffers> {
    #[input]
    inputs: Vec<In<Complex32, B>>,
    #[output]
    outputs: Vec<Out<Complex32, B>>,
    medium: channel::Medium,
    link: Link,
    seed: u64,
    senders: Vec<Sender>,
    sending: Vec<Sending>,
    received: OutputQueue<Complex32>,
    /// The samples that must still pass for all that was sent to arrive.
    tail: usize,
    snr_course: Option<Box<dyn Fn(f64) -> f64 + Send + Sync>>,
    timing: Timing,
    alarm: Option<Timer>,
}

impl_with_buffers!(
    Medium: inputs, outputs;
    medium, link, seed, senders, sending, received, tail, snr_course, timing, alarm
);

impl Medium {
    /// A medium for this many `nodes`, whose fades and noise depend on `seed` alone.
    ///
    /// # Errors
    ///
    /// Unless there are 2 to 32 nodes, with at most 32,768 moving paths between all their antennas; or if the link's
    /// channel acts on subcarriers or has a clock offset.
    pub fn new(link: &Link, nodes: usize, seed: u64) -> crate::Result<Self> {
        check_range("the nodes of a medium", nodes, 2..=MOST_NODES)?;
        let (tx, rx) = link.channel().antennas();
        let pairs = (0..nodes).flat_map(|from| (0..nodes).filter(move |&to| to != from).map(move |to| (from, to)));
        link.channel().check_routes(nodes * (nodes - 1))?;
        let routes = pairs.map(|(from, to)| Ok(Route::new(from, to, link.route_emulator(link, (from, to), seed)?)));
        let receivers = (0..nodes * rx).map(|antenna| link.antenna_emulator(derive_seed(seed, &[antenna as u64])));
        let (routes, receivers) = (routes.collect::<crate::Result<_>>()?, receivers.collect::<crate::Result<_>>()?);
        Ok(Self {
            inputs: (0..nodes * tx).map(|_| reader(MEDIUM_STEP)).collect(),
            outputs: (0..nodes * rx).map(|_| writer(MEDIUM_STEP)).collect(),
            medium: channel::Medium::new(routes, receivers, rx),
            link: link.clone(),
            seed,
            senders: (0..nodes).map(|_| Sender::new()).collect(),
            sending: (0..nodes).map(|_| Sending::default()).collect(),
            received: OutputQueue::new(nodes * rx),
            tail: 0,
            snr_course: None,
            timing: Timing::new(),
            alarm: None,
        })
    }

    /// Both routes between a `pair` of nodes.
    fn routes(&mut self, pair: (usize, usize)) -> crate::Result<impl Iterator<Item = &mut Route>> {
        let nodes = self.senders.len();
        if pair.0 == pair.1 || pair.0.max(pair.1) >= nodes {
            let fix = format!("use two different numbers from 0 to {}", nodes - 1);
            return Err(crate::Error::setting("the pair of nodes", format!("{pair:?}"), fix));
        }
        let joins = move |route: &&mut Route| [(route.from, route.to), (route.to, route.from)].contains(&pair);
        Ok(self.medium.routes.iter_mut().filter(joins))
    }

    /// Gives a `pair` of nodes the fading, motion, clipping, carrier offset and phase noise of another `link`.
    ///
    /// # Errors
    ///
    /// If those are not two of its nodes, `link` has another sample rate, FFT size or number of antennas, or
    /// its channel acts on subcarriers or has a clock offset.
    pub fn with_channel(mut self, pair: (usize, usize), link: &Link) -> crate::Result<Self> {
        let (own, seed) = (self.link.clone(), self.seed);
        for route in self.routes(pair)? {
            route.emulator = own.route_emulator(link, (route.from, route.to), seed)?;
        }
        Ok(self)
    }

    /// Sets the gain between a `pair` of nodes, which adds to their SNR. At `-inf` they are hidden from each other.
    ///
    /// # Errors
    ///
    /// If those are not two of its nodes, or `db` is over 200 or no number.
    pub fn with_gain_db(mut self, pair: (usize, usize), db: f64) -> crate::Result<Self> {
        if db.is_nan() || db > 200.0 {
            return Err(crate::Error::setting("the gain in dB", db, "use a number up to 200"));
        }
        self.routes(pair)?.for_each(|route| route.gain = 10f64.powf(db / 20.0) as f32);
        Ok(self)
    }

    /// Delays what passes between a `pair` of nodes.
    ///
    /// # Errors
    ///
    /// If those are not two of its nodes, or `samples` is over 2²⁰.
    pub fn with_delay(mut self, pair: (usize, usize), samples: usize) -> crate::Result<Self> {
        check_range("the delay in samples", samples, 0..=LONGEST_DELAY)?;
        self.routes(pair)?.for_each(|route| route.set_delay(samples));
        Ok(self)
    }

    /// Takes the SNR in dB from a function of the seconds on the air, until a message sets another. Unlike messages,
    /// that is repeatable. A value that the port `snr_db` would refuse ends the flowgraph.
    pub fn with_snr_over_time(self, snr_db: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self { snr_course: Some(Box::new(snr_db)), ..self }
    }

    /// Lets a node hear the others while it sends. It never hears itself.
    pub fn full_duplex(mut self) -> Self {
        self.medium.is_half_duplex = false;
        self
    }

    /// Waits for every sender however long that takes, so that nodes which answer each other do so at the same samples
    /// in every run. Each must then send its silence too, as a transmitter does that has a
    /// [clock](super::PacketReceiver::with_clock).
    pub fn in_lock_step(mut self) -> Self {
        self.timing.is_lock_step = true;
        self
    }

    /// Runs at the link's sample rate. Unless it is in lock step, a sender that gives nothing is silent at once
    /// after a tagged burst or 16 exact zeros, and otherwise after about 5 ms.
    pub fn in_real_time(mut self) -> Self {
        self.timing.is_real_time = true;
        self
    }
}

impl<B: Buffers> Medium<B> {
    /// The samples that have passed.
    pub fn samples(&self) -> u64 {
        self.medium.samples
    }

    fn set_snr_db(&mut self, db: f64) -> crate::Result<()> {
        self.medium.receivers.iter_mut().try_for_each(|receiver| receiver.set_snr_db(db))
    }

    async fn snr_db(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, value: Pmt) -> Result<Pmt> {
        Ok(number_setting("snr_db", value, self.medium.receivers[0].snr_db(), |db| {
            self.set_snr_db(db)?;
            self.snr_course = None;
            Ok(())
        }))
    }

    async fn statistics(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, _: Pmt) -> Result<Pmt> {
        let channel::Medium { samples, bursts, collisions, .. } = self.medium;
        let counts = [("samples", samples), ("bursts", bursts), ("collisions", collisions)];
        Ok(map(count_entries(counts)))
    }

    fn seconds(&self) -> f64 {
        self.medium.samples as f64 / self.link.sample_rate()
    }

    fn step(&mut self) -> crate::Result<()> {
        if let Some(course) = &self.snr_course {
            self.set_snr_db(course(self.seconds()))?;
        }
        let antennas = self.inputs.len() / self.senders.len();
        let nodes = self.senders.iter_mut().zip(self.inputs.chunks_mut(antennas)).zip(&mut self.sending);
        nodes.for_each(|((sender, inputs), sending)| sender.take(inputs, sending));
        let is_any_on = self.sending.iter().any(|sending| sending.is_on.contains(&true));
        self.tail = if is_any_on { self.medium.longest_echo() } else { self.tail.saturating_sub(MEDIUM_STEP) };
        self.medium.step(&self.sending, &mut self.received.streams)
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for Medium<B> {
    type BlockOn = Timer;

    fn block_on(&mut self) -> Option<Pin<&mut Timer>> {
        self.alarm.as_mut().map(Pin::new)
    }

    async fn init(&mut self, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.timing.start = Instant::now();
        Ok(())
    }

    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.alarm = None;
        if !self.received.send(&mut self.outputs) {
            return Ok(());
        }
        let antennas = self.inputs.len() / self.senders.len();
        let nodes = self.senders.iter_mut().zip(self.inputs.chunks_mut(antennas));
        nodes.for_each(|(sender, inputs)| sender.look_at(inputs));
        let seconds = self.seconds();
        match self.timing.next(&mut self.senders, seconds, self.tail > 0) {
            Next::Step => {
                guard(BLOCK, || self.step())?;
                io.call_again = true;
            }
            Next::WaitFor(time) => self.alarm = Some(Timer::after(time)),
            Next::Wait => {}
            Next::End => io.finished = true,
        }
        Ok(())
    }
}
