//! Ports whose buffers are large enough, and are used in such a way, that no flowgraph stalls.

use futuresdr::runtime::dev::prelude::*;

const LEAST_BYTES: usize = 64 * 1024;

/// Twice the unit holds a writer's unit and a reader's together, whichever is the larger. FutureSDR's setting
/// `buffer_size` can ask for more, which hands the stages longer runs.
fn capacity<T>(unit: usize) -> usize {
    (2 * unit).max(LEAST_BYTES.max(futuresdr::runtime::config::config().buffer_size) / size_of::<T>())
}

/// An input that needs `unit` items at once.
pub(super) fn reader<R: CpuBufferReader>(unit: usize) -> R {
    let mut port = R::default();
    port.set_min_items(unit);
    port.set_min_buffer_size_in_items(capacity::<R::Item>(unit));
    port
}

/// An input for samples that may change threads, as those of a stock source do. FutureSDR's buffers have spin locks, so on a
/// busy machine each hand-over between threads can cost a whole time slice. A large buffer makes them rare.
pub(super) fn sample_reader<R: CpuBufferReader>() -> R {
    let mut port: R = reader(1);
    port.set_min_buffer_size_in_items(1 << 17);
    port
}

/// An output that needs room for `unit` items at once.
pub(super) fn writer<W: CpuBufferWriter>(unit: usize) -> W {
    let mut port = W::default();
    port.set_min_items(unit);
    port.set_min_buffer_size_in_items(capacity::<W::Item>(unit));
    port
}

/// The first `items` of each input.
pub(super) fn slices<R: CpuBufferReader>(inputs: &mut [R], items: usize) -> Vec<&[R::Item]> {
    inputs.iter_mut().map(|input| &input.slice()[..items]).collect()
}

pub(super) fn consume<R: CpuBufferReader>(inputs: &mut [R], items: usize) {
    if items > 0 {
        inputs.iter_mut().for_each(|input| input.consume(items));
    }
}

/// The items that fit into every output.
pub(super) fn room<W: CpuBufferWriter>(outputs: &mut [W]) -> usize {
    outputs.iter_mut().map(|output| output.slice().len()).fold(usize::MAX, usize::min)
}

/// Hands items on at once. A slab buffer keeps a page until it has less room than the port's minimum, and a detector
/// that waited for a page of subcarriers would meanwhile block those of their state.
pub(super) fn produce<W: CpuBufferWriter>(output: &mut W, items: usize) {
    if items > 0 {
        output.set_min_items(output.buffer_requirements().min_buffer_size_in_items().unwrap_or(0));
        output.produce(items);
    }
}

/// What the inputs of a block hold, counted in items of its first.
#[derive(Clone, Copy, Debug)]
pub(super) struct Available {
    pub(super) items: usize,
    /// Whether no more will come.
    pub(super) is_last: bool,
}

impl Available {
    pub(super) const ENDLESS: Self = Self { items: usize::MAX, is_last: false };

    /// Each look at a slab buffer joins at most one more page to a unit that straddles two. It is finished only once
    /// it has joined the last, and wakes nobody then, so that is asked afterwards.
    pub(super) fn of<R: CpuBufferReader>(port: &mut R) -> Self {
        let unit = port.buffer_requirements().min_items().unwrap_or(0);
        let (mut before, mut items) = (0, port.slice().len());
        while before < items && items <= unit {
            (before, items) = (items, port.slice().len());
        }
        Self { items, is_last: port.finished() }
    }

    pub(super) fn of_all<R: CpuBufferReader>(ports: &mut [R]) -> Self {
        ports.iter_mut().map(Self::of).fold(Self::ENDLESS, Self::and)
    }

    /// For a port on which `own` items go with `first` items of the first input.
    pub(super) fn scaled(self, own: usize, first: usize) -> Self {
        Self { items: (self.items / own).saturating_mul(first), ..self }
    }

    pub(super) fn and(self, other: Self) -> Self {
        let items = self.items.min(other.items);
        Self { items, is_last: [self, other].iter().any(|side| side.is_last && side.items == items) }
    }
}
