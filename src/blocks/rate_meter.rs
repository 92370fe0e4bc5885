use futuresdr::runtime::dev::prelude::*;

use super::observer::{ObservedPorts, Observer};
use super::ports::{In, Inflow, reader};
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
    inputs: Vec<In<Complex32>>,
    #[input]
    state: In<Complex32>,
    #[input]
    llrs: In<f32>,
    #[input]
    sent: In<u8>,
    observer: Observer,
    /// The bits in one subblock of each transmit antenna, and the subcarriers that they take.
    subblock: (usize, usize),
    count: InformationCount,
}

impl RateMeter {
    /// Counts in independent groups of `group_bits`.
    pub(crate) fn new(link: &Link, group_bits: usize) -> crate::Result<Self> {
        let observer = Observer::per_subblock("rate meter", link, link.scheme().bits());
        Ok(Self {
            inputs: observer.inputs(),
            state: observer.state(),
            llrs: reader(observer.pace.unit.output),
            sent: reader(observer.pace.unit.output),
            observer,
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
        let reach = Inflow::of(&mut self.llrs).and(Inflow::of(&mut self.sent)).scaled(bits, subcarriers);
        let llrs = self.llrs.slice();
        let sent = self.sent.slice();
        let ports = ObservedPorts { inputs: &mut self.inputs, state: &mut self.state };
        let step = self.observer.step(ports, reach, usize::MAX, |seen, place, _| {
            self.count.observe(seen, &sent[place.clone()], &llrs[place])
        })?;
        self.llrs.consume(step.produced);
        self.sent.consume(step.produced);
        self.observer.pace.finish::<u8>(step, &mut [], io, messages).await
    }
}
