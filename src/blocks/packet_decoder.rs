use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_first_antenna, impl_with_buffers};
use super::delivery::{Delivery, ledger_statistics};
use super::frames::{Collected, Delimiter, FrameCollector};
use super::leftovers::Leftovers;
use super::messages::{map, name_setting};
use super::ports::{reader, writer};
use crate::error::guard;
use crate::link::{Link, Registry};
use crate::packet::{self, Ledger, Packet};

const BLOCK: &str = "packet decoder";

/// Makes all passes on each frame that a [`Synchronizer`](super::Synchronizer) finds, with any detector and estimator,
/// and in any mode; see [`packet::PacketDecoder`].
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[r]` | Frames of spectra from each antenna, with their [`frame_info`](super::frame_info) |
/// | `out`, `reports`, `packets`, `detector`, `statistics` (messages), `payloads[0]` | As those of the [`PacketReceiver`](super::PacketReceiver) |
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, prelude::*};
/// # use ofdm_im::{blocks::*, detect, link::{Link, Registry}};
/// let link = Link::load("packet")?.with_detector("mine").with_estimator("ls");
/// let registry = Registry::default().with_soft_detector("mine", |link| detect::soft_exact(link.scheme()));
/// let transmitter = PacketTransmitter::new(&link)?.sending_test_packets(3);
/// let synchronizer = Synchronizer::new(&link)?;
/// let decoder = PacketDecoder::from_registry(&link, &registry)?;
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, transmitter > synchronizer > decoder);
/// assert_eq!(single_worker().run(graph)?.block(&decoder)?.ledger().intact(), 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Block)]
#[message_inputs(detector, statistics)]
#[message_outputs(out, reports, packets, leftover)]
pub struct PacketDecoder<B: Buffers = DefaultBuffers> {
    #[input]
    inputs: Vec<In<Complex32, B>>,
    #[output]
    payloads: Vec<Out<u8, B>>,
    frames: FrameCollector<Complex32>,
    decoder: packet::PacketDecoder,
    delivery: Delivery,
    leftovers: Leftovers,
}

impl_with_buffers!(PacketDecoder: inputs, payloads; frames, decoder, delivery, leftovers);
impl_first_antenna!(PacketDecoder: input);

impl PacketDecoder {
    /// A decoder with the built-in detector and estimator that `link` names.
    pub fn new(link: &Link) -> crate::Result<Self> {
        Self::from_registry(link, &Registry::default())
    }

    /// A decoder with those of `registry`.
    pub fn from_registry(link: &Link, registry: &Registry) -> crate::Result<Self> {
        let decoder = packet::PacketDecoder::new(link, registry)?;
        let frame = decoder.setup().waveform.frame_layout.clone();
        let (_, antennas) = link.channel().antennas();
        let leftovers = Leftovers::dropped(BLOCK, frame.fft());
        let bins = move |symbols: usize| frame.frame_bins(symbols);
        Ok(Self {
            inputs: (0..antennas).map(|_| reader(1)).collect(),
            payloads: Vec::new(),
            frames: FrameCollector::new(BLOCK, antennas, Delimiter::Info(Box::new(bins))),
            decoder,
            delivery: Delivery::new(),
            leftovers,
        })
    }

    /// Adds the output `payloads[0]`.
    pub fn with_stream(self) -> Self {
        Self { payloads: vec![writer(1)], ..self }
    }

    /// Takes every packet for a test packet, and counts its errors in the [`ledger`](Self::ledger).
    pub fn expecting_test_packets(self) -> Self {
        Self { decoder: self.decoder.expecting_test_packets(), ..self }
    }
}

impl<B: Buffers> PacketDecoder<B> {
    /// The count of packets so far.
    pub fn ledger(&self) -> &Ledger {
        &self.delivery.ledger
    }

    async fn statistics(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, _: Pmt) -> Result<Pmt> {
        Ok(map(ledger_statistics(self.ledger())))
    }

    async fn detector(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, name: Pmt) -> Result<Pmt> {
        Ok(name_setting("detector", name, self.decoder.detector().into(), |name| self.decoder.set_detector(name)))
    }

    fn decode(&mut self) -> crate::Result<Packet> {
        let spectra: Vec<&[Complex32]> = self.frames.streams.iter().map(Vec::as_slice).collect();
        self.decoder.decode(&spectra, self.frames.info().unwrap_or(&Default::default()))
    }
}

#[doc(hidden)]
impl<B: Buffers> Kernel for PacketDecoder<B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        while self.delivery.payloads.send(&mut self.payloads) {
            let collected = self.frames.collect(&mut self.inputs)?;
            if collected != Collected::Frame {
                io.finished = collected == Collected::Ended;
                break;
            }
            let packet = guard(BLOCK, || self.decode())?;
            self.delivery.deliver(packet, messages).await?;
        }
        self.leftovers.report(std::mem::take(&mut self.frames.dropped), messages).await
    }
}
