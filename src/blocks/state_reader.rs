//! What the blocks that read channel state share.

use std::ops::Range;
use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::fixed_rate::{FixedRate, Step, Unit};
use super::ports::{Available, consume, reader, slices};
use crate::channel::{StateFormat, StateShape};
use crate::detect::Observation;
use crate::error::{check_length, guard};
use crate::link::Link;
use crate::receive::ObservedSymbols;

/// The name of the `Tag::NamedAny` that holds the [`StateFormat`], on the first item of a `state` stream.
const FORMAT_TAG: &str = "state_format";

pub(super) fn format_tag(format: StateFormat) -> Tag {
    Tag::NamedAny(FORMAT_TAG.into(), Box::new(format))
}

/// Refuses `state` that is not in the block's `own` format, and says whether a tag confirms that it is. State from a
/// user's block, or through one that drops tags, has only its records to go by.
pub(super) fn check_format(
    block: &str,
    own: &StateFormat,
    (state, tags): (&[Complex32], &[ItemTag]),
) -> crate::Result<bool> {
    let tagged = tags.iter().find_map(|tag| match &tag.tag {
        Tag::NamedAny(name, value) if name == FORMAT_TAG => value.downcast_ref::<StateFormat>(),
        _ => None,
    });
    let given = match (tagged, own.misplaced_item(state)) {
        (Some(given), _) if given == own => return Ok(true),
        (Some(given), _) if given.to_string() == own.to_string() => {
            format!("that of {given}, which are other carriers or are grouped otherwise")
        }
        (Some(given), _) => format!("that of {given}"),
        (None, Some(item)) => format!("{item} where a record's noise power and shift should be"),
        (None, None) => return Ok(false),
    };
    let fix = "build it from the same link as the source of its state, or behind an Equalizer from `link.equalized()`";
    Err(crate::Error::input(block, format!("was built for the state of {own}, but gets {given}; {fix}")))
}

/// It gets all OFDM symbols of a step.
type Stage<'a> = dyn FnMut(&ObservedSymbols<'_>) -> crate::Result<()> + 'a;

pub(super) fn check_one_tap(block: &str, link: &Link) -> crate::Result<()> {
    if link.state_shape() == StateShape::OneTap {
        return Ok(());
    }
    let problem = format!(
        "takes one tap, but this link has {}; put an Equalizer first, and build from `link.equalized()`",
        link.state_shape()
    );
    Err(crate::Error::input(block, problem))
}

/// The part of a detector's block that pairs received subcarriers with their channel state. It keeps the
/// [rules](super) for units, tags and the end of a stream, and refuses state of another [`StateFormat`].
/// `examples/own_block.rs` builds two detectors on it.
pub struct StateReader {
    pub(super) rate: FixedRate,
    format: StateFormat,
    is_format_confirmed: bool,
    /// The subcarriers of an OFDM symbol on one input, and the symbols that a codeword can touch.
    symbol: usize,
    codeword_symbols: usize,
    /// What the records of a step hold.
    gains: Vec<Complex32>,
    noise_powers: Vec<f32>,
    shifts: Vec<usize>,
}

impl StateReader {
    /// For a one-tap detector that gives `outputs` items for each subblock. Errors and warnings name it `block`.
    ///
    /// # Errors
    /// If the channel of `link` has more than one tap for each subcarrier.
    pub fn new(block: &'static str, link: &Link, outputs: usize) -> crate::Result<Self> {
        check_one_tap(block, link)?;
        Ok(Self::of_any_shape(block, link, outputs))
    }

    /// The same for state of any shape.
    pub(super) fn of_any_shape(block: &'static str, link: &Link, outputs: usize) -> Self {
        let symbol = Unit { input: link.layout().subcarriers(), output: link.subblocks() * outputs };
        let subblock = Unit { input: link.scheme().subcarriers(), output: outputs };
        let subunit = if link.state_shape() == StateShape::OneTap { subblock } else { symbol };
        Self::with_rate(link, FixedRate::dropping(block, symbol).with_subunit(subunit))
    }

    /// The unit of `rate` is a whole number of OFDM symbols.
    pub(super) fn with_rate(link: &Link, rate: FixedRate) -> Self {
        let symbol = link.layout().subcarriers();
        Self {
            rate,
            format: StateFormat::new(link.state_shape(), link.layout()),
            is_format_confirmed: false,
            symbol,
            codeword_symbols: link.frame().map_or(1, |frame| frame.subcarriers() / symbol + 1),
            gains: Vec::new(),
            noise_powers: Vec::new(),
            shifts: Vec::new(),
        }
    }

    /// The input for subcarriers.
    pub fn input<R: CpuBufferReader<Item = Complex32>>(&self) -> R {
        self.rate.input()
    }

    /// One for each receive antenna.
    pub(super) fn inputs<R: CpuBufferReader<Item = Complex32>>(&self) -> Vec<R> {
        (0..self.format.shape().receivers()).map(|_| self.input()).collect()
    }

    /// The input for channel state.
    pub fn state<R: CpuBufferReader<Item = Complex32>>(&self) -> R {
        reader(self.rate.unit.input / self.symbol * self.format.record_length())
    }

    /// The inputs for subcarriers, channel state and priors. The priors of a subcarrier come only once its whole
    /// codeword has passed a decoder, so the first two hold that much.
    pub fn inputs_with_priors<R, P>(&self) -> (R, R, P)
    where
        R: CpuBufferReader<Item = Complex32>,
        P: CpuBufferReader<Item = f32>,
    {
        let [input, state] =
            [self.symbol, self.format.record_length()].map(|items| reader(self.codeword_symbols * items));
        (input, state, reader(self.rate.unit.output))
    }

    /// The output.
    pub fn output<W: CpuBufferWriter>(&self) -> W {
        self.rate.output()
    }

    /// Has `stage` turn as many subblocks as there is room for into their output, and passes their tags on. Each call
    /// gets whole subblocks with one noise power.
    ///
    /// # Errors
    /// If the state has another format, or `stage` fails or panics.
    pub fn convert<R: CpuBufferReader<Item = Complex32>, W: CpuBufferWriter>(
        &mut self,
        input: &mut R,
        state: &mut R,
        output: &mut W,
        mut stage: impl FnMut(Observation<'_>, &mut [W::Item]) -> crate::Result<()>,
    ) -> crate::Result<Step> {
        let (symbol, subblock) = (self.symbol, self.rate.subunit);
        self.convert_symbols(from_mut(input), state, output, |symbols, room| {
            symbols.for_each_run(0..symbols.len(), symbol, |run, seen| stage(seen, &mut room[subblock.output_of(run)]))
        })
    }

    /// The same, where `stage` also gets an a-priori LLR for each item of its output.
    pub fn convert_with_priors<R: CpuBufferReader<Item = Complex32>, W: CpuBufferWriter>(
        &mut self,
        input: &mut R,
        state: &mut R,
        priors: &mut impl CpuBufferReader<Item = f32>,
        output: &mut W,
        mut stage: impl FnMut(Observation<'_>, &[f32], &mut [W::Item]) -> crate::Result<()>,
    ) -> crate::Result<Step> {
        self.rate.check_unit()?;
        let (symbol, subblock) = (self.symbol, self.rate.subunit);
        let available = Available::of(priors).scaled(subblock.output, subblock.input);
        let (llrs, room) = (priors.slice(), output.slice());
        let step = self.begin(from_mut(input), state, available, room.len())?;
        self.perform(from_mut(input), state, step, &mut |symbols| {
            symbols.for_each_run(0..symbols.len(), symbol, |run, seen| {
                let place = subblock.output_of(run);
                stage(seen, &llrs[place.clone()], &mut room[place])
            })
        })?;
        consume(from_mut(priors), step.produced);
        self.rate.emit(from_mut(output), step);
        Ok(step)
    }

    /// As [`convert`](Self::convert), for all antennas, and for a stage that takes all symbols of a step at once.
    pub(super) fn convert_symbols<R: CpuBufferReader<Item = Complex32>, W: CpuBufferWriter>(
        &mut self,
        inputs: &mut [R],
        state: &mut R,
        output: &mut W,
        mut stage: impl FnMut(&ObservedSymbols<'_>, &mut [W::Item]) -> crate::Result<()>,
    ) -> crate::Result<Step> {
        let room = output.slice();
        let step = self.begin(inputs, state, Available::ENDLESS, room.len())?;
        self.perform(inputs, state, step, &mut |symbols| stage(symbols, &mut room[..step.produced]))?;
        self.rate.emit(from_mut(output), step);
        Ok(step)
    }

    /// Ends a call of `work`, as [`FixedRate::finish`] does.
    pub async fn finish(&mut self, step: Step, io: &mut WorkIo, messages: &mut MessageOutputs) -> Result<()> {
        self.rate.finish(step, io, messages).await
    }

    /// Plans a step as far as the `other` inputs and the `room` for output allow, and takes over its tags.
    pub(super) fn begin<R: CpuBufferReader<Item = Complex32>>(
        &mut self,
        inputs: &mut [R],
        state: &mut R,
        other: Available,
        room: usize,
    ) -> crate::Result<Step> {
        let step = self.plan(inputs, state, other, room)?;
        self.rate.carry(inputs[0].slice_with_tags().1, step);
        Ok(step)
    }

    /// The same for a block that carries its tags itself.
    pub(super) fn plan<R: CpuBufferReader<Item = Complex32>>(
        &mut self,
        inputs: &mut [R],
        state: &mut R,
        other: Available,
        room: usize,
    ) -> crate::Result<Step> {
        self.rate.check_unit()?;
        check_length(self.rate.block, "list of inputs", inputs.len(), self.format.shape().receivers())?;
        let records = Available::of(state).scaled(self.format.record_length(), self.symbol);
        if !self.is_format_confirmed {
            self.is_format_confirmed = check_format(self.rate.block, &self.format, state.slice_with_tags())?;
        }
        let available = Available::of_all(inputs).and(records).and(other);
        Ok(self.rate.next(available, inputs[0].slice_with_tags().1, room))
    }

    /// Runs `stage` on a step, and consumes the inputs.
    pub(super) fn perform<R: CpuBufferReader<Item = Complex32>>(
        &mut self,
        inputs: &mut [R],
        state: &mut R,
        step: Step,
        stage: &mut Stage<'_>,
    ) -> crate::Result<()> {
        if step.consumed > 0 {
            self.observe(&slices(inputs, step.worked), state.slice(), stage)?;
            consume(inputs, step.consumed);
            state.consume(step.consumed.div_ceil(self.symbol) * self.format.record_length());
        }
        Ok(())
    }

    fn observe(&mut self, antennas: &[&[Complex32]], state: &[Complex32], stage: &mut Stage<'_>) -> crate::Result<()> {
        let subcarriers = antennas[0].len();
        if subcarriers == 0 {
            return Ok(());
        }
        self.gains.clear();
        self.noise_powers.clear();
        self.shifts.clear();
        for record in self.format.records(state).take(subcarriers.div_ceil(self.symbol)) {
            self.gains.extend_from_slice(record.gains);
            self.noise_powers.push(record.noise_power);
            self.shifts.push(record.shift);
        }
        let gains = &self.gains[..subcarriers * self.format.shape().planes()];
        let symbols = ObservedSymbols::new(antennas, gains, &self.noise_powers).with_shifts(&self.shifts);
        guard(self.rate.block, || stage(&symbols))
    }
}

impl Unit {
    /// The output of these whole units of `input`.
    fn output_of(self, input: Range<usize>) -> Range<usize> {
        input.start / self.input * self.output..input.end / self.input * self.output
    }
}
