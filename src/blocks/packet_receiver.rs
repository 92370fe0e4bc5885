use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::delivery::Delivery;
use super::messages::swap;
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
/// | `reports` (message) | For each header, a map of `format`, `mode`, `sequence`, `last`, `ok`, `start`, `snr_db`, `carrier_offset`, `clock_ppm` and `passes`, with `bytes` or `fault`, and with `transmission` and `offset` where the packet tells them |
/// | `packets` (message) | Each [`Packet`] as a `Pmt::Any`, for an [`Assembler`](super::Assembler) |
/// | `payloads[0]` | The same payloads as tagged frames of bytes; only after [`with_stream`](Self::with_stream) |
/// | `equalized[0]`, `gains[0]`, `activity[0]` | What a [`Monitor`](super::Monitor) shows of each packet's last pass; only after [`with_equalized`](Self::with_equalized), [`with_gains`](Self::with_gains) and [`with_activity`](Self::with_activity) |
/// | `detector` (message) | The name of a detector to swap in from the next packet on |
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
#[message_inputs(detector)]
#[message_outputs(out, reports, packets)]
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
    is_flushed: bool,
}

impl_with_buffers!(
    PacketReceiver: inputs, payloads, equalized, gains, activity;
    receiver, delivery, traces, is_flushed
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

    async fn detector(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, name: Pmt) -> Result<Pmt> {
        Ok(swap(name, |name| self.receiver.set_detector(name)))
    }

    /// Sends what fits, and says whether that was all.
    fn send(&mut self) -> bool {
        let payloads_are_sent = self.delivery.payloads.send(&mut self.payloads);
        self.traces.send::<B>(&mut self.equalized, &mut self.gains, &mut self.activity) && payloads_are_sent
    }

    fn receive(&mut self) -> crate::Result<Vec<Packet>> {
        let Available { items, is_last } = Available::of_all(&mut self.inputs);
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
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if self.send() && !self.is_flushed {
            for packet in guard("packet receiver", || self.receive())? {
                self.delivery.deliver(packet, messages).await?;
            }
            self.traces.fill(self.receiver.take_traces());
        }
        io.finished = self.send() && self.is_flushed;
        Ok(())
    }
}
