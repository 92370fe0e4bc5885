//! The rules for units, frames, tags and finishing, written once for all blocks.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::frames::FrameStart;
use super::leftovers::Leftovers;
use super::ports::{Available, consume, produce, reader, writer};
use crate::error::guard;
use crate::io::{frame_length, frame_tag};

/// The items that a block takes and gives at once, such as the bits and the subcarriers of a subblock.
#[derive(Clone, Copy, Debug)]
pub struct Unit {
    /// The items that it takes.
    pub input: usize,
    /// The items that it gives for them.
    pub output: usize,
}

/// The part of a block that keeps the [rules](super) for units, tags and the end of a stream. A block that reads
/// channel state has a [`StateReader`](super::StateReader) in its place.
///
/// ```
/// # use ofdm_im::futuresdr::{self, blocks::*, runtime::dev::prelude::*};
/// # use ofdm_im::blocks::*;
/// /// Adds up each pair of soft bits.
/// #[derive(Block)]
/// struct Combiner {
///     #[input]
///     input: DefaultCpuReader<f32>,
///     #[output]
///     output: DefaultCpuWriter<f32>,
///     rate: FixedRate,
/// }
///
/// impl Kernel for Combiner {
///     async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
///         let step = self.rate.convert(&mut self.input, &mut self.output, |llrs, sums| {
///             sums.iter_mut().zip(llrs.chunks(2)).for_each(|(sum, pair)| *sum = pair[0] + pair[1]);
///             Ok(())
///         })?;
///         self.rate.finish(step, io, messages).await
///     }
/// }
///
/// let rate = FixedRate::dropping("combiner", Unit { input: 2, output: 1 });
/// let combiner = Combiner { input: rate.input(), output: rate.output(), rate };
/// let source = VectorSource::<f32>::new(vec![1.0, 2.0, 3.0, 4.0, 5.0]);
/// let sink = VectorSink::<f32>::new(0);
///
/// let mut graph = Flowgraph::new();
/// connect!(graph, source > combiner > sink);
/// assert_eq!(single_worker().run(graph)?.block(&sink)?.items()[..], [3.0, 7.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct FixedRate {
    pub(super) block: &'static str,
    pub(super) unit: Unit,
    /// The pieces in which the start of a unit can still be used, such as the subblocks of an OFDM symbol.
    pub(super) subunit: Unit,
    pads: bool,
    stops_at_frames: bool,
    /// The input items up to the end of a frame that ends inside a unit.
    ragged_end: Option<usize>,
    /// The output items that the input so far calls for, and those written. A block with a delay lags.
    owed: u64,
    written: u64,
    waiting: VecDeque<(u64, Tag)>,
    pub(super) leftovers: Leftovers,
}

/// What one call of `work` has done: some whole units, or one that is cut short.
#[derive(Clone, Copy, Debug)]
#[must_use = "pass it to `finish`"]
pub struct Step {
    pub(super) consumed: usize,
    /// The items to work on: more than `consumed` with padding, and fewer if some are dropped.
    pub(super) worked: usize,
    pub(super) produced: usize,
    pub(super) starts_frame: bool,
    pub(super) is_last: bool,
    more_to_do: bool,
}

impl FixedRate {
    /// For a receiving block, which drops a unit that is cut short. Errors and warnings name it `block`.
    pub fn dropping(block: &'static str, unit: Unit) -> Self {
        Self {
            block,
            unit,
            subunit: unit,
            pads: false,
            stops_at_frames: false,
            ragged_end: None,
            owed: 0,
            written: 0,
            waiting: VecDeque::new(),
            leftovers: Leftovers::dropped(block, unit.input),
        }
    }

    /// For a transmitting block, which fills such a unit with zeros.
    pub fn padding(block: &'static str, unit: Unit) -> Self {
        Self { pads: true, leftovers: Leftovers::padded(block, unit.input), ..Self::dropping(block, unit) }
    }

    /// An input whose buffer holds a unit.
    pub fn input<R: CpuBufferReader>(&self) -> R {
        reader(self.unit.input)
    }

    /// An output whose buffer holds a unit.
    pub fn output<W: CpuBufferWriter>(&self) -> W {
        writer(self.unit.output)
    }

    /// Has `stage` turn as many whole units as there is room for into their output, and passes their tags on.
    ///
    /// # Errors
    /// If `stage` fails or panics, or the unit is empty.
    pub fn convert<R: CpuBufferReader, W: CpuBufferWriter>(
        &mut self,
        input: &mut R,
        output: &mut W,
        stage: impl FnOnce(&[R::Item], &mut [W::Item]) -> crate::Result<()>,
    ) -> crate::Result<Step> {
        self.check_unit()?;
        let available = Available::of(input);
        let (items, tags) = input.slice_with_tags();
        let room = output.slice();
        let step = self.next(available, tags, room.len());
        let mut items = Cow::from(&items[..step.consumed.min(step.worked)]);
        if step.worked > step.consumed {
            items.to_mut().resize(step.worked, R::Item::default());
        }
        guard(self.block, || stage(&items, &mut room[..step.produced]))?;
        self.carry(tags, step);
        consume(from_mut(input), step.consumed);
        self.emit(from_mut(output), step);
        Ok(step)
    }

    /// Ends a call of `work`, and tells the runtime what comes next. What was padded or dropped is reported on the
    /// message port `leftover`, if the block has one.
    pub async fn finish(&mut self, step: Step, io: &mut WorkIo, messages: &mut MessageOutputs) -> Result<()> {
        if step.produced > 0 {
            self.written += step.produced as u64;
            self.waiting.retain(|(place, _)| *place >= self.written);
        }
        io.finished = step.is_last;
        io.call_again = step.more_to_do && !step.is_last;
        self.leftovers.report(step.worked.abs_diff(step.consumed), messages).await
    }

    pub(super) fn check_unit(&self) -> crate::Result<()> {
        if self.unit.input == 0 || self.unit.output == 0 {
            return Err(crate::Error::input(self.block, "a unit must take and give at least one item"));
        }
        Ok(())
    }

    /// Still uses the whole subunits of a unit that is cut short.
    pub(super) fn with_subunit(self, subunit: Unit) -> Self {
        Self { subunit, ..self }
    }

    /// Starts a new step at every frame.
    pub(super) fn stopping_at_frames(self, stops: bool) -> Self {
        Self { stops_at_frames: stops, ..self }
    }

    /// The output items that `items` of input give.
    pub(super) fn scale(&self, items: usize) -> usize {
        let subunits = if self.pads { items.div_ceil(self.subunit.input) } else { items / self.subunit.input };
        subunits.saturating_mul(self.subunit.output)
    }

    /// The next step, given the inputs, the first one's tags, and the room for output.
    pub(super) fn next(&mut self, available: Available, tags: &[ItemTag], room: usize) -> Step {
        let unit = self.unit.input;
        let room = (room / self.unit.output).saturating_mul(unit);
        let mut frames: Vec<_> = FrameStart::all(tags).collect();
        frames.sort_unstable();
        let cut = self.cut(&frames, available.items).filter(|&cut| cut <= available.items);
        let end = cut.or(available.is_last.then_some(available.items));
        let consumed = match end {
            Some(short) if short < unit && room > 0 => short,
            _ => end.unwrap_or(available.items).min(room) / unit * unit,
        };
        self.ragged_end = self.cut(&frames, consumed).map(|cut| cut - consumed).filter(|&left| left > 0);
        let produced = self.scale(consumed);
        Step {
            consumed,
            worked: produced / self.subunit.output * self.subunit.input,
            produced,
            starts_frame: consumed > 0 && frames.first().is_some_and(|frame| frame.index == 0),
            is_last: available.is_last && consumed == available.items,
            more_to_do: consumed > 0 && end.is_some(),
        }
    }

    /// The first place that a step may not cross, judging by the frames that start before `reach`.
    fn cut(&self, frames: &[FrameStart], reach: usize) -> Option<usize> {
        let mut cut = self.ragged_end;
        for &FrameStart { index: start, length } in frames.iter().take_while(|frame| frame.index < reach) {
            if cut.is_some_and(|cut| cut <= start) {
                break;
            }
            if !start.is_multiple_of(self.unit.input) || (self.stops_at_frames && start > 0) {
                return Some(start);
            }
            cut = (!length.is_multiple_of(self.unit.input)).then(|| start.saturating_add(length));
        }
        cut
    }

    /// Takes over the tags of a step's input.
    pub(super) fn carry(&mut self, tags: &[ItemTag], step: Step) {
        for tag in tags.iter().filter(|tag| tag.index < step.consumed) {
            let offset = if self.unit.input == self.unit.output {
                tag.index
            } else {
                tag.index / self.subunit.input * self.subunit.output
            };
            let length = frame_length(&tag.tag).map(|length| self.scale(length));
            // A frame too short for any output is gone, and so is its tag.
            if length.is_none() || offset < step.produced {
                let place = self.owed + offset.min(step.produced) as u64;
                self.hold(place, length.map_or_else(|| tag.tag.clone(), frame_tag));
            }
        }
        self.owed += step.produced as u64;
    }

    /// Keeps `tag` until the output item with this number is written.
    pub(super) fn hold(&mut self, place: u64, tag: Tag) {
        self.waiting.push_back((place, tag));
    }

    pub(super) fn written(&self) -> u64 {
        self.written
    }

    /// Hands the items that a step has written to each of `outputs` on, with their tags.
    pub(super) fn emit<W: CpuBufferWriter>(&self, outputs: &mut [W], step: Step) {
        let end = self.written + step.produced as u64;
        for output in outputs.iter_mut().filter(|_| step.produced > 0) {
            if !self.waiting.is_empty() {
                let mut tags = output.slice_with_tags().1;
                for (place, tag) in self.waiting.iter().filter(|(place, _)| *place < end) {
                    tags.add_tag(place.saturating_sub(self.written) as usize, tag.clone());
                }
            }
            produce(output, step.produced);
        }
    }
}

/// Defines a block with one input and one output, whose stage turns whole units of the one into the other.
macro_rules! fixed_rate_block {
    ($(#[$doc:meta])* $block:ident: $from:ty => $to:ty) => {
        $(#[$doc])*
        #[derive(Block)]
        #[message_outputs(leftover)]
        pub struct $block<B: Buffers = DefaultBuffers> {
            #[input]
            input: In<$from, B>,
            #[output]
            output: Out<$to, B>,
            rate: FixedRate,
            stage: Box<dyn FnMut(&[$from], &mut [$to]) -> $crate::Result<()> + Send>,
        }

        impl_with_buffers!($block: input, output; rate, stage);

        impl $block {
            fn around(
                rate: FixedRate,
                stage: impl FnMut(&[$from], &mut [$to]) -> $crate::Result<()> + Send + 'static,
            ) -> Self {
                Self { input: rate.input(), output: rate.output(), rate, stage: Box::new(stage) }
            }
        }

        #[doc(hidden)]
        impl<B: Buffers> Kernel for $block<B> {
            async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
                let step = self.rate.convert(&mut self.input, &mut self.output, &mut self.stage)?;
                self.rate.finish(step, io, messages).await
            }
        }
    };
}

pub(super) use fixed_rate_block;
