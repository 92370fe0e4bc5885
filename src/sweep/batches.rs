//! How a point's bits are cut into batches. It depends on nothing in the receiver.

use crate::channel::StateShape;
use crate::link::Point;

/// Batches start small, so that a point with many errors ends soon, and double after this many.
const BATCHES_PER_DOUBLING: u64 = 3;
/// Larger batches would leave threads idle at the end of a sweep.
const DOUBLINGS: u64 = 5;

#[derive(Clone, Copy, Debug)]
pub(super) struct Batches {
    /// Every batch but the last is a multiple of this many bits.
    group: u64,
    smallest: u64,
    total: u64,
}

impl Batches {
    pub(super) fn of(point: &Point) -> Self {
        let link = point.link();
        let frame = link.frame_information_bits() as u64;
        let has_one_tap = link.channel().state_shape(link.layout()) == StateShape::OneTap;
        let is_quick = link.frame().is_none() && !link.is_packets() && has_one_tap;
        Self {
            group: frame * link.frames_per_group() as u64,
            smallest: if is_quick { 1 << 18 } else { 1 << 16 },
            total: point.stop.max_bits.next_multiple_of(frame),
        }
    }

    pub(super) fn total(&self) -> u64 {
        self.total
    }

    /// The bits in a batch; 0 past the last.
    pub(super) fn bits(&self, index: u64) -> u64 {
        let growing = index.min(DOUBLINGS * BATCHES_PER_DOUBLING);
        let before = (0..growing).map(|earlier| self.full_size(earlier)).fold(0, u64::saturating_add);
        let before = before.saturating_add((index - growing).saturating_mul(self.full_size(index)));
        self.full_size(index).min(self.total.saturating_sub(before))
    }

    pub(super) fn full_size(&self, index: u64) -> u64 {
        (self.smallest << (index / BATCHES_PER_DOUBLING).min(DOUBLINGS)).next_multiple_of(self.group)
    }
}
