//! What the blocks that read channel state share.

use std::ops::Range;
use std::slice::from_mut;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use futuresdr::runtime::dev::prelude::*;

use super::fixed_rate::{FixedRate, Step, Unit};
use super::ports::{Available, consume, reader, slices};
use crate::channel::{StateFormat, StateShape};
use crate::detect::Observation;
use crate::error::{check_length, guard};
use crate::link::Link;

/// The name of the `Tag::NamedAny` that holds the [`StateFormat`], on the first item of a `state` stream.
const FORMAT_TAG: &str = "state_format";

pub(super) fn format_tag(format: StateFormat) -> Tag {
    Tag::NamedAny(FORMAT_TAG.into(), Box::new(format))
}

pub(super) fn format_in(tag: &Tag) -> Option<&StateFormat> {
    match tag {
        Tag::NamedAny(name, value) if name == FORMAT_TAG => value.downcast_ref(),
        _ => None,
    }
}

/// The time that a block has spent in its stage. Clones share one count.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stopwatch(Arc<AtomicU64>);

impl Stopwatch {
    pub(crate) fn elapsed(&self) -> Duration {
        Duration::from_nanos(self.0.load(Ordering::Relaxed))
    }
}

/// It gets an observation, the place of its output, and for a single symbol the shift of its subcarriers.
type Stage<'a> = dyn FnMut(Observation<'_>, Range<usize>, usize) -> crate::Result<()> + 'a;

/// The part of a detector's block that pairs received subcarriers with their channel state. It keeps the
/// [rules](super) for units, tags and the end of a stream, and refuses state of another [`StateFormat`].
/// `examples/own_block.rs` builds two detectors on it.
pub struct StateReader {
    pub(super) rate: FixedRate,
    pub(super) stopwatch: Stopwatch,
    format: StateFormat,
    is_format_confirmed: bool,
    /// Whether a stage gets many symbols at once.
    joins_symbols: bool,
    /// The subcarriers of an OFDM symbol on one input, and the symbols that a codeword can touch.
    symbol: usize,
    codeword_symbols: usize,
    received: Vec<Complex32>,
    gains: Vec<Complex32>,
}

impl StateReader {
    /// For a one-tap detector that gives `outputs` items for each subblock. Errors and warnings name it `block`.
    ///
    /// # Errors
    /// If the channel of `link` has more than one tap for each subcarrier.
    pub fn new(block: &'static str, link: &Link, outputs: usize) -> crate::Result<Self> {
        link.check_one_tap(block)?;
        Ok(Self::of_any_shape(block, link, outputs))
    }

    /// For a detector that reads the state of `link` in whatever shape that has, through
    /// [`convert_antennas`](Self::convert_antennas).
    pub fn of_any_shape(block: &'static str, link: &Link, outputs: usize) -> Self {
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
            stopwatch: Stopwatch::default(),
            format: StateFormat::new(link.state_shape(), link.layout()),
            is_format_confirmed: false,
            joins_symbols: link.state_shape() == StateShape::OneTap,
            symbol,
            codeword_symbols: link.frame().map_or(1, |frame| frame.subcarriers() / symbol + 1),
            received: Vec::new(),
            gains: Vec::new(),
        }
    }

    /// Gives a stage one OFDM symbol at a time, even where the channel has one tap.
    pub(super) fn by_symbol(self) -> Self {
        Self { joins_symbols: false, ..self }
    }

    /// The input for subcarriers.
    pub fn input<R: CpuBufferReader<Item = Complex32>>(&self) -> R {
        self.rate.input()
    }

    /// One for each receive antenna.
    pub fn inputs<R: CpuBufferReader<Item = Complex32>>(&self) -> Vec<R> {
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
        self.convert_antennas(from_mut(input), state, output, |seen, _, output| stage(seen, output))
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
        let available = Available::of(priors).scaled(self.rate.subunit.output, self.rate.subunit.input);
        let (llrs, room) = (priors.slice(), output.slice());
        let step = self.step(from_mut(input), state, available, room.len(), &mut |seen, place, _| {
            stage(seen, &llrs[place.clone()], &mut room[place])
        })?;
        consume(from_mut(priors), step.produced);
        self.rate.emit(from_mut(output), step);
        Ok(step)
    }

    /// As [`convert`](Self::convert), for all receive antennas. Unless the channel has one tap, `stage` gets one OFDM
    /// symbol at a time, with its [shift](crate::channel::StateRecord::shift).
    pub fn convert_antennas<R: CpuBufferReader<Item = Complex32>, W: CpuBufferWriter>(
        &mut self,
        inputs: &mut [R],
        state: &mut R,
        output: &mut W,
        mut stage: impl FnMut(Observation<'_>, usize, &mut [W::Item]) -> crate::Result<()>,
    ) -> crate::Result<Step> {
        let room = output.slice();
        let step = self.step(inputs, state, Available::ENDLESS, room.len(), &mut |seen, place, shift| {
            stage(seen, shift, &mut room[place])
        })?;
        self.rate.emit(from_mut(output), step);
        Ok(step)
    }

    /// Ends a call of `work`, as [`FixedRate::finish`] does.
    pub async fn finish(&mut self, step: Step, io: &mut WorkIo, messages: &mut MessageOutputs) -> Result<()> {
        self.rate.finish(step, io, messages).await
    }

    /// Takes a step as far as the `other` inputs and the `room` for output allow.
    pub(super) fn step<R: CpuBufferReader<Item = Complex32>>(
        &mut self,
        inputs: &mut [R],
        state: &mut R,
        other: Available,
        room: usize,
        stage: &mut Stage<'_>,
    ) -> crate::Result<Step> {
        let step = self.plan(inputs, state, other, room)?;
        self.rate.carry(inputs[0].slice_with_tags().1, step);
        self.perform(inputs, state, step, stage)?;
        Ok(step)
    }

    /// The first half of a [`step`](Self::step), for a block that carries its tags itself.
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
            self.check_format(state.slice_with_tags())?;
        }
        let available = Available::of_all(inputs).and(records).and(other);
        Ok(self.rate.next(available, inputs[0].slice_with_tags().1, room))
    }

    /// The second half, which runs `stage` and consumes the inputs.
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

    /// State from a user's block, or through one that drops tags, has only its records to go by.
    fn check_format(&mut self, (state, tags): (&[Complex32], &[ItemTag])) -> crate::Result<()> {
        let own = &self.format;
        let given = match tags.iter().find_map(|tag| format_in(&tag.tag)) {
            Some(given) if given == own => {
                self.is_format_confirmed = true;
                return Ok(());
            }
            Some(given) if given.to_string() == own.to_string() => {
                format!("that of {given}, which are other carriers or are grouped otherwise")
            }
            Some(given) => format!("that of {given}"),
            None => match own.misplaced_item(state) {
                Some(item) => format!("{item} where a record's noise power and shift should be"),
                None => return Ok(()),
            },
        };
        let fix = "build it from the same link as the state's source, or behind an Equalizer from `link.equalized()`";
        Err(crate::Error::input(self.rate.block, format!("was built for the state of {own}, but gets {given}; {fix}")))
    }

    fn observe(&mut self, antennas: &[&[Complex32]], state: &[Complex32], stage: &mut Stage<'_>) -> crate::Result<()> {
        let start = Instant::now();
        guard(self.rate.block, || {
            if self.joins_symbols {
                self.observe_runs(antennas[0], state, stage)
            } else {
                self.observe_symbols(antennas, state, stage)
            }
        })?;
        self.stopwatch.0.fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
        Ok(())
    }

    /// Gives a stage as many units at once as share a noise power. If that changes within a unit, as it can within a
    /// codeword, each symbol is scaled to a noise power of 1.
    fn observe_runs(
        &mut self,
        received: &[Complex32],
        state: &[Complex32],
        stage: &mut Stage<'_>,
    ) -> crate::Result<()> {
        let symbol = self.symbol;
        let unit = self.rate.unit.input;
        let mut start = 0;
        while start < received.len() {
            let records = self.format.records(&state[start / symbol * self.format.record_length()..]);
            let noise = records.clone().next().map_or(0.0, |record| record.noise_power);
            let symbols = records.clone().take((received.len() - start).div_ceil(symbol));
            let alike = symbols.take_while(|record| record.noise_power.to_bits() == noise.to_bits()).count() * symbol;
            let end = (start + (alike / unit * unit).max(unit)).min(received.len());

            let records = records.take((end - start).div_ceil(symbol));
            self.gains.resize(self.gains.len().max(end - start + symbol), Complex32::ZERO);
            records
                .clone()
                .zip(self.gains.chunks_exact_mut(symbol))
                .for_each(|(record, to)| to.copy_from_slice(record.gains));
            let gains = &mut self.gains[..end - start];
            let seen = if alike >= unit {
                Observation::new(&received[start..end], gains, noise)?
            } else {
                self.received.clear();
                self.received.extend_from_slice(&received[start..end]);
                let symbols = self.received.chunks_mut(symbol).zip(gains.chunks_mut(symbol));
                for ((received, gains), record) in symbols.zip(records) {
                    let scale = Observation::new(&[], &[], record.noise_power)?.precision().sqrt();
                    received.iter_mut().chain(gains).for_each(|value| *value *= scale);
                }
                Observation::new(&self.received, gains, 1.0)?
            };
            stage(seen, self.rate.scale(start)..self.rate.scale(end), 0)?;
            start = end;
        }
        Ok(())
    }

    fn observe_symbols(
        &mut self,
        antennas: &[&[Complex32]],
        state: &[Complex32],
        stage: &mut Stage<'_>,
    ) -> crate::Result<()> {
        for (start, record) in (0..antennas[0].len()).step_by(self.symbol).zip(self.format.records(state)) {
            self.received.clear();
            antennas.iter().for_each(|antenna| self.received.extend_from_slice(&antenna[start..][..self.symbol]));
            let seen = Observation::shaped(self.format.shape(), &self.received, record.gains, record.noise_power)?;
            stage(seen, self.rate.scale(start)..self.rate.scale(start + self.symbol), record.shift)?;
        }
        Ok(())
    }
}
