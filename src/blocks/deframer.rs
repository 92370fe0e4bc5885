use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::buffers::{Buffers, DefaultBuffers, In, Out, impl_with_buffers};
use super::delivery::{Delivery, ledger_statistics};
use super::frames::Collected;
use super::leftovers::Leftovers;
use super::messages::map;
use super::pass::{Deframe, PassEnd};
use super::ports::{reader, writer};
use crate::error::guard;
use crate::link::Link;
use crate::packet::{self, Ledger};

const BLOCK: &str = "deframer";

/// Decodes the channel bits of each frame, checks the CRC, and gives the payloads; see [`packet::Deframer`].
///
/// A `Deframer<f32>` follows a soft detector, and a `Deframer<u8>` a demapper or the trellis detector. Hard bits
/// serve a coded link too, at a higher SNR. [`Synchronizer`](super::Synchronizer) has an example. Behind a
/// [`DecoderFeedback`](super::DecoderFeedback), it ends the last pass, and gives the packets of the earlier ones too.
///
/// | Port | Items |
/// | --- | --- |
/// | `input` | Soft or hard bits, with the [`frame_info`](super::frame_info) of a [`Synchronizer`](super::Synchronizer) on the first of each frame. That gives the frame's length. |
/// | `out`, `reports`, `packets`, `statistics` (messages), `payloads[0]` | As those of the [`PacketReceiver`](super::PacketReceiver) |
#[derive(Block)]
#[message_inputs(statistics)]
#[message_outputs(out, reports, packets, leftover)]
pub struct Deframer<T: CpuSample, B: Buffers = DefaultBuffers> {
    #[input]
    input: In<T, B>,
    #[output]
    payloads: Vec<Out<u8, B>>,
    pass: PassEnd<T>,
    delivery: Delivery,
    leftovers: Leftovers,
}

impl_with_buffers!(Deframer<T>: input, payloads; pass, delivery, leftovers);

impl Deframer<f32> {
    /// A deframer of soft bits, for the packets of `link`.
    pub fn new(link: &Link) -> crate::Result<Self> {
        Self::around(link, packet::Deframer::deframe_soft)
    }
}

impl Deframer<u8> {
    /// A deframer of hard bits, for the packets of `link`.
    pub fn new(link: &Link) -> crate::Result<Self> {
        Self::around(link, packet::Deframer::deframe)
    }
}

impl<T: CpuSample> Deframer<T> {
    fn around(link: &Link, deframe: Deframe<T>) -> crate::Result<Self> {
        Ok(Self {
            input: reader(1),
            payloads: Vec::new(),
            pass: PassEnd::new(BLOCK, link, deframe)?,
            delivery: Delivery::new(),
            leftovers: Leftovers::dropped(BLOCK, 1),
        })
    }

    /// Adds the output `payloads[0]`.
    pub fn with_stream(self) -> Self {
        Self { payloads: vec![writer(1)], ..self }
    }
}

impl<T: CpuSample, B: Buffers> Deframer<T, B> {
    /// The count of packets so far.
    pub fn ledger(&self) -> &Ledger {
        &self.delivery.ledger
    }

    async fn statistics(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, _: Pmt) -> Result<Pmt> {
        Ok(map(ledger_statistics(self.ledger())))
    }
}

#[doc(hidden)]
impl<T: CpuSample, B: Buffers> Kernel for Deframer<T, B> {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        while self.delivery.payloads.send(&mut self.payloads) {
            let collected = self.pass.bits.collect(from_mut(&mut self.input))?;
            if collected != Collected::Frame {
                io.finished = collected == Collected::Ended;
                break;
            }
            let packet = guard(BLOCK, || self.pass.packet())?;
            self.delivery.deliver(packet, messages).await?;
        }
        self.leftovers.report(std::mem::take(&mut self.pass.bits.dropped), messages).await
    }
}
