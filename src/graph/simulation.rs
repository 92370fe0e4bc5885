//! The flowgraph of a Monte Carlo batch: from random bits, through the link, to the error counters.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use futuresdr::prelude::Runtime;
use futuresdr::runtime::BlockRef;
use futuresdr::runtime::scheduler::SmolScheduler;

use super::builder::{Builder, Port, failure};
use crate::bits::derive_seed;
use crate::blocks::*;
use crate::channel::Redraw;
use crate::error::same_name;
use crate::link::{Link, PatternUse, Registry};
use crate::measure::{Measure, Tallies};
use crate::{Error, Result};

/// What tells one run of a link from another.
#[derive(Clone, Debug, Default)]
pub(crate) struct Batch {
    pub(crate) bits: u64,
    pub(crate) seed: u64,
    /// The seed of a channel that is drawn once for the whole sweep.
    pub(crate) sweep_seed: u64,
    pub(crate) cancelled: Arc<AtomicBool>,
}

/// What a batch measured.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub(crate) tallies: Tallies,
    /// The time spent in the detector, and the subblocks that it saw.
    pub(crate) detecting: Duration,
    pub(crate) subblocks: u64,
}

pub(crate) struct Simulation {
    builder: Builder,
    stopwatches: Vec<Stopwatch>,
    channel_counter: Option<BlockRef<ErrorCounter>>,
    information_counter: Option<BlockRef<ErrorCounter>>,
    subblock_bits: u64,
}

/// Received subcarriers, for each antenna, and their channel state.
struct Heard {
    antennas: Vec<Port>,
    state: Port,
}

impl Heard {
    fn one_tap(&self) -> [(&str, &Port); 2] {
        [("input", &self.antennas[0]), ("state", &self.state)]
    }
}

impl Simulation {
    pub(crate) fn new(link: &Link, registry: &Registry, batch: &Batch) -> Result<Self> {
        let mut simulation = Self {
            builder: Builder::new(),
            stopwatches: Vec::new(),
            channel_counter: None,
            information_counter: None,
            subblock_bits: link.scheme().bits() as u64,
        };
        simulation.wire(link, registry, batch)?;
        Ok(simulation)
    }

    /// Each block with its sources.
    pub(crate) fn description(&self) -> &[String] {
        &self.builder.lines
    }

    pub(crate) fn run(self, runtime: &Runtime<SmolScheduler>) -> Result<Outcome> {
        let ended = runtime.run(self.builder.graph).map_err(failure)?;
        let read =
            |counter: &BlockRef<ErrorCounter>| ended.block(counter).map(|block| block.tallies()).map_err(failure);
        let mut tallies = self.channel_counter.as_ref().map(read).transpose()?.unwrap_or_default();
        let subblocks = tallies[Measure::Ber].trials() / self.subblock_bits;
        if let Some(decoded) = self.information_counter.as_ref().map(read).transpose()? {
            for measure in [Measure::Ber, Measure::CodedBer, Measure::Fer] {
                tallies[measure] = decoded[measure];
            }
        }
        Ok(Outcome { tallies, detecting: self.stopwatches.iter().map(Stopwatch::elapsed).sum(), subblocks })
    }

    fn wire(&mut self, link: &Link, registry: &Registry, batch: &Batch) -> Result<()> {
        let in_bursts = link.channel().redraw() == Some(Redraw::Burst);
        let burst = if in_bursts { link.frame_information_bits() * link.frames_per_fade() } else { 0 };
        let source = BitSource::new(derive_seed(batch.seed, &[0])).limited_to(batch.bits).in_frames_of(burst);
        let information = self.builder.chain(source.until(batch.cancelled.clone()), &[])?;
        let sent = match link.frame() {
            Some(_) => self.builder.chain(Encoder::new(link)?, &[("input", &information)])?,
            None => information.clone(),
        };
        let heard = self.transmit(link, &sent, batch)?;

        let received = if link.scheme().trellis().is_some() {
            self.follow_trellis(link, &heard)?
        } else {
            let pattern = link.frame().map(|_| registry.pattern_use(link)).transpose()?;
            let decisions = match pattern {
                Some(PatternUse::Known) => self.builder.chain(KnownPattern::new(link)?, &[("input", &sent)])?,
                _ => self.decide(link, registry, &heard, pattern != Some(PatternUse::Soft))?,
            };
            if let Some(pattern) = pattern {
                let decoded =
                    self.decode(link, registry, &heard, (pattern != PatternUse::Soft).then_some(&decisions))?;
                let inputs = [("input", &decoded), ("sent", &information)];
                self.information_counter = Some(self.builder.add(ErrorCounter::new(link), &inputs)?.1);
            }
            let decisions = match pattern {
                // Known decisions hold the symbols too, and would show no errors.
                Some(PatternUse::Known) => self.decide(link, registry, &heard, false)?,
                _ => decisions,
            };
            self.builder.chain(Demapper::marking_unused_patterns(link)?, &[("input", &decisions)])?
        };
        let counter = ErrorCounter::around(link, link.channel_error_count().taking_marks());
        self.channel_counter = Some(self.builder.add(counter, &[("input", &received), ("sent", &sent)])?.1);
        Ok(())
    }

    fn transmit(&mut self, link: &Link, bits: &Port, batch: &Batch) -> Result<Heard> {
        let in_time = !link.channel().acts_on_subcarriers();
        let mut sent = self.builder.chain(Mapper::new(link), &[("input", bits)])?;
        if in_time {
            sent = self.builder.chain(Modulator::new(link), &[("input", &sent)])?;
        }
        let seed = derive_seed(batch.seed, &[1]);
        let fading_seed = if link.channel().redraw() == Some(Redraw::Never) { batch.sweep_seed } else { seed };
        let emulator = ChannelEmulator::with_seeds(link, fading_seed, seed)?;
        let emulator = self.builder.add(emulator, &[("inputs[0]", &sent)])?.0;
        let mut antennas = emulator.ports("outputs", link.state_shape().receivers());
        for antenna in antennas.iter_mut().filter(|_| in_time) {
            *antenna = self.builder.chain(Demodulator::new(link), &[("input", antenna)])?;
        }
        Ok(Heard { antennas, state: emulator.port("state") })
    }

    fn follow_trellis(&mut self, link: &Link, heard: &Heard) -> Result<Port> {
        if !same_name(link.detector(), "ml") {
            let fix = "the trellis scheme has only its Viterbi detector; use \"ml\"";
            return Err(Error::setting("receiver.detector", format!("{:?}", link.detector()), fix));
        }
        let detector = TrellisDetector::new(link)?;
        self.stopwatches.push(detector.stopwatch());
        self.builder.chain(detector, &heard.one_tap())
    }

    fn decide(&mut self, link: &Link, registry: &Registry, heard: &Heard, is_timed: bool) -> Result<Port> {
        let detector = Detector::new(link, registry.detector(link)?)?;
        self.stopwatches.extend(is_timed.then(|| detector.stopwatch()));
        self.builder.chain(detector, &[("inputs[0]", &heard.antennas[0]), ("state", &heard.state)])
    }

    fn decode(&mut self, link: &Link, registry: &Registry, heard: &Heard, decisions: Option<&Port>) -> Result<Port> {
        let [input, state] = heard.one_tap();
        let llrs = match decisions {
            Some(decisions) => {
                self.builder.chain(SoftDemapper::new(link)?, &[input, state, ("decisions", decisions)])?
            }
            None if link.receiver.iterations > 1 => {
                let receiver = IterativeReceiver::new(link, registry.soft_detector(link)?)?;
                self.stopwatches.push(receiver.stopwatch());
                return self.builder.chain(receiver, &[input, state]);
            }
            None => {
                let detector = SoftDetector::new(link, registry.soft_detector(link)?)?;
                self.stopwatches.push(detector.stopwatch());
                self.builder.chain(detector, &[input, state])?
            }
        };
        self.builder.chain(ViterbiDecoder::new(link)?, &[("input", &llrs)])
    }
}
