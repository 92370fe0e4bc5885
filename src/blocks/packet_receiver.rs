use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::clock::TICK;
use super::delivery::{Delivery, ledger_statistics};
use super::messages::{count_entries, map, name_setting};
use super::monitor::TraceQueues;
use super::ports::{Available, consume, sample_reader, slices, writer};
use crate::error::guard;
use crate::link::{Link, Registry};
use crate::packet::{Ledger, Packet, Receiver};

/// Finds and decodes packets; see [`Receiver`]. It reads no more samples while a reader of any output is behind.
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[r]` | The samples of each antenna |
/// | `out` (message) | A `Blob` for each intact payload as it comes, but none for a repair packet or a test packet |
/// | `reports` (message) | For each header, a map of `format`, `mode`, `sequence`, `last`, `ok`, `start`, `snr_db`, `carrier_offset`, `clock_ppm`, `passes` and `packets_missing`, with `bytes` or `fault`, and with `transmission` and `offset` where the packet tells them |
/// | `packets` (message) | Each [`Packet`] as a `Pmt::Any`, for an [`Assembler`](super::Assembler) |
/// | `payloads[0]` | The same payloads as tagged frames of bytes; only after [`with_stream`](Self::with_stream) |
/// | `equalized[0]`, `gains[0]`, `activity[0]` | What a [`Monitor`](super::Monitor) shows of each packet's last pass; only after [`with_equalized`](Self::with_equalized), [`with_gains`](Self::with_gains) and [`with_activity`](Self::with_activity) |
/// | `detector` (message) | The name of a detector to swap in from the next packet on |
/// | `statistics` (message) | Any message is answered with a map of the counts so far |
/// | `clock` (message) | The samples so far as a `U64`; only after [`with_clock`](Self::with_clock) |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, link::Link};
/// let link: Link = "
///     channel.snr_db = 30
///     sweep.measure = 'per'
/// ".parse()?;
/// let transmitter = PacketTransmitter::new(&link)?.sending_test_packets(3);
/// let channel = ChannelEmulator::new(&link, 1)?;
/// let receiver = PacketReceiver::new(&link)?.expecting_test_packets();
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, transmitter > channel > receiver);
/// let count = single_worker().run(graph)?.block(&receiver)?.ledger().clone();
/// assert_eq!(count.intact() + count.failed(), 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(detector, statistics)]
#[message_outputs(out, reports, packets, clock)]
pub struct PacketReceiver<B: Buffers = DefaultBuffers> {
    #[input]
    inputs: Vec<In<Complex32, B>>,
    #[output]
    payloads: Vec<Out<u8, B>>,
    #[output]
    equalized: Vec<Out<Complex32, B>>,
    #[output]
    gains: Vec<Out<Complex32, B>>,
    #[output]
    activity: Vec<Out<f32, B>>,
    receiver: Receiver,
    delivery: Delivery,
    traces: TraceQueues,
    has_clock: bool,
    is_flushed: bool,
}

impl_with_buffers!(
    PacketReceiver: inputs, payloads, equalized, gains, activity;
    receiver, delivery, traces, has_clock, is_flushed
);
impl_first_antenna!(PacketReceiver: input);

impl PacketReceiver {
    /// A receiver with the built-in detector that `link` names.
    pub fn new(link: &Link) -> crate::Result<Self> {
        Self::from_registry(link, &Registry::default())
    }

    /// A receiver with a detector from `registry`.
    pub fn from_registry(link: &Link, registry: &Registry) -> crate::Result<Self> {
        Ok(Self {
            inputs: (0..link.channel().antennas().1).map(|_| sample_reader()).collect(),
            payloads: Vec::new(),
            equalized: Vec::new(),
            gains: Vec::new(),
            activity: Vec::new(),
            receiver: Receiver::new(link, registry)?,
            delivery: Delivery::new(),
            traces: TraceQueues::new(),
            has_clock: false,
            is_flushed: false,
        })
    }

    /// Adds the output `payloads[0]`.
    pub fn with_stream(self) -> Self {
        Self { payloads: vec![writer(1)], ..self }
    }

    /// Adds the output `equalized[0]`.
    pub fn with_equalized(self) -> Self {
        Self { equalized: vec![writer(1)], receiver: self.receiver.keeping_traces(), ..self }
    }

    /// Adds the output `gains[0]`.
    pub fn with_gains(self) -> Self {
        Self { gains: vec![writer(1)], receiver: self.receiver.keeping_traces(), ..self }
    }

    /// Adds the output `activity[0]`.
    pub fn with_activity(self) -> Self {
        Self { activity: vec![writer(1)], receiver: self.receiver.keeping_traces(), ..self }
    }

    /// Posts the time on `clock` at the start and after every 512 samples, behind the packets that were found by then.
    /// It is a node's time for its timeouts, and keeps a [`PacketTransmitter`](super::PacketTransmitter) in step. The
    /// stream must not pause, since a packet waits for the next tick.
    pub fn with_clock(mut self) -> Self {
        self.inputs.iter_mut().for_each(|input| input.set_min_items(TICK));
        Self { has_clock: true, ..self }
    }

    /// Takes every packet for a test packet, and counts its errors in the [`ledger`](Self::ledger).
    pub fn expecting_test_packets(self) -> Self {
        Self { receiver: self.receiver.expecting_test_packets(), ..self }
    }
}

impl<B: Buffers> PacketReceiver<B> {
    /// The count of packets so far.
    pub fn ledger(&self) -> &Ledger {
        &self.delivery.ledger
    }

    async fn statistics(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, _: Pmt) -> Result<Pmt> {
        let own = [
            ("samples", self.receiver.samples()),
            ("unreadable_headers", self.receiver.unreadable_headers()),
            ("non_finite_samples", self.receiver.non_finite_samples()),
        ];
        Ok(map(ledger_statistics(self.ledger()).chain(count_entries(own))))
    }

    async fn detector(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, name: Pmt) -> Result<Pmt> {
        Ok(name_setting("detector", name, self.receiver.detector().into(), |name| self.receiver.set_detector(name)))
    }

    /// Sends what fits, and says whether that was all.
    fn send(&mut self) -> bool {
        let payloads_are_sent = self.delivery.payloads.send(&mut self.payloads);
        self.traces.send::<B>(&mut self.equalized, &mut self.gains, &mut self.activity) && payloads_are_sent
    }

    /// What to receive next. With a clock, that is a whole tick or the end of the stream.
    fn next_samples(&mut self) -> Option<Available> {
        let available = Available::of_all(&mut self.inputs);
        match available {
            _ if !self.has_clock => Some(available),
            Available { items: TICK.., .. } => Some(Available { items: TICK, is_last: false }),
            _ => available.is_last.then_some(available),
        }
    }

    async fn tell_time(&mut self, messages: &mut MessageOutputs) -> Result<()> {
        if self.has_clock && !self.is_flushed {
            messages.post("clock", Pmt::U64(self.receiver.samples())).await?;
        }
        Ok(())
    }

    fn receive(&mut self, Available { items, is_last }: Available) -> crate::Result<Vec<Packet>> {
        let mut packets = self.receiver.receive(&slices(&mut self.inputs, items))?;
        consume(&mut self.inputs, items);
        if is_last {
            packets.extend(self.receiver.flush()?);
            self.is_flushed = true;
        }
        Ok(packets)
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for PacketReceiver<B> {
    async fn init(&mut self, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        self.tell_time(messages).await
    }

    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if self.send()
            && !self.is_flushed
            && let Some(samples) = self.next_samples()
        {
            for packet in guard("packet receiver", || self.receive(samples))? {
                self.delivery.deliver(packet, messages).await?;
            }
            self.traces.fill(self.receiver.take_traces());
            self.tell_time(messages).await?;
            io.call_again = self.has_clock;
        }
        io.finished = self.send() && self.is_flushed;
        Ok(())
    }
}
