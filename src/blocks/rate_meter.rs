use std::slice::from_mut;

use futuresdr::runtime::dev::prelude::*;

use super::ports::{Available, consume, reader};
use super::state_reader::StateReader;
use crate::channel::StateShape;
use crate::link::{Link, Registry};
use crate::measure::{InformationCount, Tallies};
use crate::receive::{DetectorChain, ObservedSymbols, Output};

/// Measures the achievable rates of a link, with a receiver of its own that stops at the soft bits.
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[r]` | Subcarriers |
/// | `state` | Their channel state |
/// | `sent` | The channel bits that were sent |
#[derive(Block)]
#[message_outputs(leftover)]
pub(crate) struct RateMeter {
    #[input]
    inputs: Vec<DefaultCpuReader<Complex32>>,
    #[input]
    state: DefaultCpuReader<Complex32>,
    #[input]
    sent: DefaultCpuReader<u8>,
    state_reader: StateReader,
    rates: RateCount,
}

struct RateCount {
    link: Link,
    chain: DetectorChain,
    /// Whether it takes all antennas together, and not the equalizer's output.
    is_joint: bool,
    count: InformationCount,
}

impl RateMeter {
    pub(crate) fn new(link: &Link, registry: &Registry) -> crate::Result<Self> {
        let chain = DetectorChain::new(link, registry, Output::ChannelLlrs)?;
        let shape = link.state_shape();
        let is_joint = shape.transmitters() > 1
            && registry.receiver_setup(link).reads_the_matrix()
            && crate::detect::joint_ml(link.scheme(), shape).is_ok();
        let group_bits = link.frame_channel_bits() * link.frames_per_group();
        let count =
            InformationCount::new(link.scheme(), if is_joint { shape } else { StateShape::OneTap }, group_bits)?;
        let state_reader = StateReader::of_any_shape("rate meter", link, link.scheme().bits());
        Ok(Self {
            inputs: state_reader.inputs(),
            state: state_reader.state(),
            sent: reader(state_reader.rate.unit.output),
            state_reader,
            rates: RateCount { link: link.clone(), chain, is_joint, count },
        })
    }

    pub(crate) fn tallies(&self) -> crate::Result<Tallies> {
        let RateCount { link, is_joint, count, .. } = &self.rates;
        let mut tallies = count.tallies();
        let is_equalized = link.state_shape().is_varying() || (link.state_shape() != StateShape::OneTap && !is_joint);
        // Where its model of the channel is not exact, both rates are only lower bounds on `mi`.
        let has_only_bounds = is_equalized || link.is_estimated() || link.state_noise_power()? > link.noise_power();
        if has_only_bounds && tallies.gmi.loss.errors < tallies.mi.loss.errors {
            tallies.mi = tallies.gmi;
        }
        Ok(tallies)
    }
}

impl RateCount {
    fn observe(&mut self, symbols: &ObservedSymbols<'_>, sent: &[u8]) -> crate::Result<()> {
        let Self { link, chain, is_joint, count } = self;
        chain.detect(symbols, None)?;
        let width = link.layout().subcarriers();
        if *is_joint {
            let bits = link.subblocks() * link.scheme().bits();
            return symbols.for_each_symbol(link.state_shape(), width, &mut Vec::new(), |symbol, seen| {
                count.observe(seen, &sent[symbol * bits..][..bits], &chain.llrs()[symbol * bits..][..bits])
            });
        }
        let one_tap = chain.equalized(symbols);
        one_tap.for_each_run(0..one_tap.len(), width, |run, seen| {
            let bits = link.scheme().bits_in(run.start)..link.scheme().bits_in(run.end);
            count.observe(seen, &sent[bits.clone()], &chain.llrs()[bits])
        })
    }
}

impl Kernel for RateMeter {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let Self { inputs, state, sent, state_reader, rates } = self;
        let available = Available::of(sent).scaled(state_reader.rate.subunit.output, state_reader.rate.subunit.input);
        let step = state_reader.begin(inputs, state, available, usize::MAX)?;
        state_reader.perform(inputs, state, step, &mut |symbols| rates.observe(symbols, sent.slice()))?;
        consume(from_mut(sent), step.produced);
        state_reader.finish(step, io, messages).await
    }
}
