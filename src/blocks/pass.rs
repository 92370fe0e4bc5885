//! What ends a pass over a packet's frame, and what the next pass is told of it.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;

use super::frames::{Delimiter, FrameCollector};
use crate::link::Link;
use crate::packet::{self, Packet};
use crate::receive::FrameInfo;

/// The name of the `Tag::NamedAny` that holds a frame's [`EarlierPasses`].
const PASSES_TAG: &str = "earlier_passes";

/// What has come of a frame so far.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum EarlierPasses {
    /// This many have left its packet damaged.
    Failed(usize),
    /// No further pass can change this packet, and the frame is only there to keep its place. A buffer clones its
    /// tags at every look, so the packet is shared.
    Settled(Arc<Packet>),
}

impl EarlierPasses {
    pub(super) fn of(tag: &Tag) -> Option<&Self> {
        match tag {
            Tag::NamedAny(name, value) if name == PASSES_TAG => value.downcast_ref(),
            _ => None,
        }
    }

    pub(super) fn into_tag(self) -> Tag {
        Tag::NamedAny(PASSES_TAG.into(), Box::new(self))
    }
}

pub(super) type Deframe<T> = fn(&mut packet::Deframer, &FrameInfo, &[T]) -> crate::Result<Packet>;

/// Gathers the channel bits of each frame from a detector, and finds their packet.
pub(super) struct PassEnd<T> {
    pub(super) bits: FrameCollector<T>,
    pub(super) deframer: packet::Deframer,
    deframe: Deframe<T>,
}

impl<T: CpuSample> PassEnd<T> {
    pub(super) fn new(block: &'static str, link: &Link, deframe: Deframe<T>) -> crate::Result<Self> {
        if !link.is_packets() {
            let problem = "this link carries no packets; set sweep.measure = \"per\", or use `link.with_packets`";
            return Err(crate::Error::input(block, problem));
        }
        let scheme = link.scheme().clone();
        let symbol = link.frame_layout()?.payload_subcarriers();
        let channel_bits = move |symbols: usize| scheme.bits_in(symbols.saturating_mul(symbol));
        let bits = FrameCollector::new(block, 1, Delimiter::Info(Box::new(channel_bits)));
        Ok(Self { bits, deframer: packet::Deframer::new(link)?, deframe })
    }

    fn earlier_passes(&self) -> &EarlierPasses {
        self.bits.tags.iter().rev().find_map(EarlierPasses::of).unwrap_or(&EarlierPasses::Failed(0))
    }

    /// Whether an earlier pass has settled the frame that was gathered.
    pub(super) fn was_settled(&self) -> bool {
        matches!(self.earlier_passes(), EarlierPasses::Settled(_))
    }

    /// The packet of that frame.
    pub(super) fn packet(&mut self) -> crate::Result<Packet> {
        match self.earlier_passes().clone() {
            EarlierPasses::Settled(packet) => {
                self.deframer.follow(&packet);
                Ok(Arc::unwrap_or_clone(packet))
            }
            EarlierPasses::Failed(passes) => {
                let missing = FrameInfo::default();
                let info = self.bits.info().unwrap_or(&missing);
                let mut packet = (self.deframe)(&mut self.deframer, info, &self.bits.streams[0])?;
                packet.passes += passes;
                Ok(packet)
            }
        }
    }
}
