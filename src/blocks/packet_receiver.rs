use futuresdr::runtime::dev::prelude::*;

use super::outbox::Outbox;
use super::ports::{In, Inflow, Out, reader, writer};
use crate::error::guard;
use crate::io::frame_tag;
use crate::link::{Link, Registry};
use crate::packet::{Ledger, Packet, Receiver};

/// Finds and decodes packets. It reads no more samples while a reader of its packets is behind.
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[r]` | The samples of each antenna |
/// | `out` (message) | A `Blob` for each intact payload |
/// | `reports` (message) | For each header, a map of `sequence`, `last`, `ok`, `start`, `snr_db`, `carrier_offset`, `clock_ppm` and `passes`, with `bytes` or `fault` |
/// | `payloads[0]` | The same payloads as tagged frames of bytes; only after [`with_stream`](Self::with_stream) |
#[doc = concat!(example_start!("channel.snr_db = 30\\nsweep.measure = 'per'"), "\
let transmitter = PacketTransmitter::new(&link)?.sending_test_packets(3);
let (channel, unused) = (ChannelEmulator::new(&link, 1)?, NullSink::<Complex32>::new());
let receiver = PacketReceiver::new(&link)?.expecting_test_packets();
connect!(graph, transmitter > channel > receiver; channel.state > unused);
let ledger = single_worker().run(graph)?.block(&receiver)?.ledger().clone();
assert_eq!(ledger.intact() + ledger.failed(), 3);
# Ok::<(), Box<dyn std::error::Error>>(())
```")]
#[derive(Block)]
#[message_outputs(out, reports)]
pub struct PacketReceiver {
    #[input]
    inputs: Vec<In<Complex32>>,
    #[output]
    payloads: Vec<Out<u8>>,
    receiver: Receiver,
    ledger: Ledger,
    outbox: Outbox<u8>,
    is_flushed: bool,
}

impl PacketReceiver {
    /// A receiver with the built-in detector that `link` names.
    pub fn new(link: &Link) -> crate::Result<Self> {
        Self::from_registry(link, &Registry::default())
    }

    /// A receiver with a detector from `registry`.
    pub fn from_registry(link: &Link, registry: &Registry) -> crate::Result<Self> {
        Ok(Self {
            inputs: (0..link.channel().antennas().1).map(|_| reader(1)).collect(),
            payloads: Vec::new(),
            receiver: Receiver::new(link, registry)?,
            ledger: Ledger::default(),
            outbox: Outbox::new(0),
            is_flushed: false,
        })
    }

    /// Adds the output `payloads[0]`.
    pub fn with_stream(self) -> Self {
        Self { payloads: vec![writer(1)], outbox: Outbox::new(1), ..self }
    }

    /// Takes every packet for a test packet, and counts its errors in the [`ledger`](Self::ledger).
    pub fn expecting_test_packets(self) -> Self {
        Self { receiver: self.receiver.expecting_test_packets(), ..self }
    }

    /// The input of the first antenna.
    pub fn input(&mut self) -> &mut DefaultCpuReader<Complex32> {
        &mut self.inputs[0]
    }

    /// The count of packets so far.
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    fn receive(&mut self) -> crate::Result<Vec<Packet>> {
        let Inflow { items, is_last } = Inflow::of_all(&mut self.inputs);
        let antennas: Vec<&[Complex32]> = self.inputs.iter_mut().map(|input| &input.slice()[..items]).collect();
        let mut packets = self.receiver.receive(&antennas)?;
        self.inputs.iter_mut().filter(|_| items > 0).for_each(|input| input.consume(items));
        if is_last {
            packets.extend(self.receiver.flush()?);
            self.is_flushed = true;
        }
        Ok(packets)
    }
}

fn report(packet: &Packet) -> Pmt {
    let entries = [
        ("sequence", Pmt::Usize(packet.sequence.into())),
        ("last", Pmt::Bool(packet.is_last)),
        ("ok", Pmt::Bool(packet.outcome.is_ok())),
        ("start", Pmt::U64(packet.start)),
        ("snr_db", Pmt::F32(packet.snr_db)),
        ("carrier_offset", Pmt::F32(packet.carrier_offset)),
        ("clock_ppm", Pmt::F32(packet.clock_ppm)),
        ("passes", Pmt::Usize(packet.passes)),
        match &packet.outcome {
            Ok(payload) => ("bytes", Pmt::Usize(payload.len())),
            Err(fault) => ("fault", Pmt::String(fault.to_string())),
        },
    ];
    Pmt::MapStrPmt(entries.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
}

#[doc(hidden)]
impl Kernel for PacketReceiver {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        if self.outbox.send(&mut self.payloads) && !self.is_flushed {
            for packet in guard("packet receiver", || self.receive())? {
                self.ledger.record(&packet);
                messages.post("reports", report(&packet)).await?;
                let Ok(payload) = packet.outcome else { continue };
                for stream in self.outbox.streams.iter_mut().filter(|_| !payload.is_empty()) {
                    self.outbox.tags.push(ItemTag { index: stream.len(), tag: frame_tag(payload.len()) });
                    stream.extend_from_slice(&payload);
                }
                messages.post("out", Pmt::Blob(payload)).await?;
            }
            io.finished = self.outbox.send(&mut self.payloads) && self.is_flushed;
        } else {
            io.finished = self.is_flushed && self.outbox.streams.iter().all(Vec::is_empty);
        }
        Ok(())
    }
}
