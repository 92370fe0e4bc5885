use futuresdr::runtime::dev::prelude::*;

use super::ports::{Available, reader};
use super::state_reader::StateReader;
use crate::link::Link;
use crate::measure::{InformationCount, Tallies};

/// Measures the achievable rates of a link with one tap, or of all its antennas together.
///
/// | Port | Items |
/// | --- | --- |
/// | `inputs[r]` | Subcarriers |
/// | `state` | Their channel state |
/// | `llrs` | A detector's LLR for each channel bit |
/// | `sent` | The channel bits that were sent |
#[derive(Block)]
#[message_outputs(leftover)]
pub(crate) struct RateMeter {
    #[input]
    inputs: Vec<DefaultCpuReader<Complex32>>,
    #[input]
    state: DefaultCpuReader<Complex32>,
    #[input]
    llrs: DefaultCpuReader<f32>,
    #[input]
    sent: DefaultCpuReader<u8>,
    state_reader: StateReader,
    /// The bits in one subblock of each transmit antenna, and the subcarriers that they take.
    subblock: (usize, usize),
    count: InformationCount,
}

impl RateMeter {
    /// Counts in independent groups of `group_bits`.
    pub(crate) fn new(link: &Link, group_bits: usize) -> crate::Result<Self> {
        let state_reader = StateReader::of_any_shape("rate meter", link, link.scheme().bits());
        Ok(Self {
            inputs: state_reader.inputs(),
            state: state_reader.state(),
            llrs: reader(state_reader.rate.unit.output),
            sent: reader(state_reader.rate.unit.output),
            state_reader,
            subblock: (link.scheme().bits() * link.state_shape().transmitters(), link.scheme().subcarriers()),
            count: InformationCount::new(link.scheme(), link.state_shape(), group_bits)?,
        })
    }

    pub(crate) fn tallies(&self) -> Tallies {
        self.count.tallies()
    }
}

impl Kernel for RateMeter {
    async fn work(&mut self, io: &mut WorkIo, messages: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        let (bits, subcarriers) = self.subblock;
        let reach = Available::of(&mut self.llrs).and(Available::of(&mut self.sent)).scaled(bits, subcarriers);
        let llrs = self.llrs.slice();
        let sent = self.sent.slice();
        let step =
            self.state_reader.step(&mut self.inputs, &mut self.state, reach, usize::MAX, &mut |seen, place, _| {
                self.count.observe(seen, &sent[place.clone()], &llrs[place])
            })?;
        self.llrs.consume(step.produced);
        self.sent.consume(step.produced);
        self.state_reader.finish(step, io, messages).await
    }
}
