//! The flowgraph of a Monte Carlo batch: from random bits, through the link, to the error counters.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use futuresdr::blocks::NullSink;
use futuresdr::prelude::{Complex32, Runtime};
use futuresdr::runtime::BlockRef;
use futuresdr::runtime::scheduler::SmolScheduler;

use super::builder::{Builder, Port, failure};
use crate::bits::derive_seed;
use crate::blocks::*;
use crate::channel::{Redraw, StateShape};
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
    /// The receiver of a packet link, and the packets that are sent to it.
    modem: Option<(BlockRef<PacketReceiver>, u64)>,
    subblock_bits: u64,
}

/// Received subcarriers, for each antenna, and their channel state.
#[derive(Clone)]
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
            modem: None,
            subblock_bits: link.scheme().bits() as u64,
        };
        if link.is_packets() {
            simulation.wire_modem(link, registry, batch)?;
        } else {
            simulation.wire(link, registry, batch)?;
        }
        Ok(simulation)
    }

    /// Each block with its sources.
    pub(crate) fn description(&self) -> &[String] {
        &self.builder.lines
    }

    pub(crate) fn run(self, runtime: &Runtime<SmolScheduler>) -> Result<Outcome> {
        let ended = runtime.run(self.builder.graph).map_err(failure)?;
        if let Some((receiver, sent)) = &self.modem {
            let tallies = ended.block(receiver).map_err(failure)?.ledger().tallies(*sent);
            return Ok(Outcome { tallies, ..Outcome::default() });
        }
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

    fn wire_modem(&mut self, link: &Link, registry: &Registry, batch: &Batch) -> Result<()> {
        let (packets, (tx, _)) = (batch.bits / link.frame_information_bits() as u64, link.channel().antennas());
        let transmitter = PacketTransmitter::new(link)?.sending_test_packets(packets).until(batch.cancelled.clone());
        let sent = self.builder.add(transmitter, &[])?.0.ports("outputs", tx);
        let Heard { mut antennas, state } = self.propagate(link, &sent, batch)?;
        self.builder.add(NullSink::<Complex32>::new(), &[("input", &state)])?;
        for antenna in antennas.iter_mut().filter(|_| link.channel().clock_ppm() != 0.0) {
            *antenna = self.builder.chain(ClockOffset::new(link.channel().clock_ppm())?, &[("input", antenna)])?;
        }
        let receiver = PacketReceiver::from_registry(link, registry)?.expecting_test_packets();
        self.modem = Some((self.builder.add_with_antennas(receiver, &antennas, &[])?.1, packets));
        Ok(())
    }

    fn wire(&mut self, link: &Link, registry: &Registry, batch: &Batch) -> Result<()> {
        if link.channel().clock_ppm() != 0.0 {
            let fix = "only the packet receiver follows a clock; use sweep.measure = \"per\", or 0";
            return Err(Error::setting("channel.clock_ppm", link.channel().clock_ppm(), fix));
        }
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
            let heard = self.equalize(link, &heard)?;
            self.follow_trellis(&link.equalized(), &heard)?
        } else {
            let pattern = link.frame().map(|_| registry.pattern_use(link)).transpose()?;
            let decisions = match pattern {
                Some(PatternUse::Known) => self.builder.chain(KnownPattern::new(link)?, &[("input", &sent)])?,
                _ => self.decide(link, registry, &heard, pattern != Some(PatternUse::Soft))?,
            };
            if let Some(pattern) = pattern {
                let (heard, link) = (self.equalize(link, &heard)?, &link.equalized());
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
        let (in_time, (tx, _)) = (!link.channel().acts_on_subcarriers(), link.channel().antennas());
        let mut sent = vec![self.builder.chain(Mapper::new(link), &[("input", bits)])?];
        if tx > 1 {
            sent = self.builder.add(AntennaSplitter::new(link), &[("input", &sent[0])])?.0.ports("outputs", tx);
        }
        for antenna in sent.iter_mut().filter(|_| in_time) {
            *antenna = self.builder.chain(Modulator::new(link), &[("input", antenna)])?;
        }
        let mut heard = self.propagate(link, &sent, batch)?;
        for antenna in heard.antennas.iter_mut().filter(|_| in_time) {
            *antenna = self.builder.chain(Demodulator::new(link), &[("input", antenna)])?;
        }
        Ok(heard)
    }

    fn propagate(&mut self, link: &Link, sent: &[Port], batch: &Batch) -> Result<Heard> {
        let seed = derive_seed(batch.seed, &[1]);
        let fading_seed = if link.channel().redraw() == Some(Redraw::Never) { batch.sweep_seed } else { seed };
        let emulator =
            self.builder.add_with_antennas(ChannelEmulator::with_seeds(link, fading_seed, seed)?, sent, &[])?.0;
        Ok(Heard { antennas: emulator.ports("outputs", link.channel().antennas().1), state: emulator.port("state") })
    }

    fn equalize(&mut self, link: &Link, heard: &Heard) -> Result<Heard> {
        if link.state_shape() == StateShape::OneTap {
            return Ok(heard.clone());
        }
        let equalizer = Equalizer::new(link)?;
        self.stopwatches.push(equalizer.stopwatch());
        let equalizer = self.builder.add_with_antennas(equalizer, &heard.antennas, &[("state", &heard.state)])?.0;
        Ok(Heard { antennas: vec![equalizer.port("output")], state: equalizer.port("equalized_state") })
    }

    fn follow_trellis(&mut self, link: &Link, heard: &Heard) -> Result<Port> {
        let detector = TrellisDetector::new(link)?;
        self.stopwatches.push(detector.stopwatch());
        self.builder.chain(detector, &heard.one_tap())
    }

    fn decide(&mut self, link: &Link, registry: &Registry, heard: &Heard, is_timed: bool) -> Result<Port> {
        let detector = Detector::new(link, registry.detector(link)?)?;
        self.stopwatches.extend(is_timed.then(|| detector.stopwatch()));
        Ok(self.builder.add_with_antennas(detector, &heard.antennas, &[("state", &heard.state)])?.0.port("output"))
    }

    fn decode(&mut self, link: &Link, registry: &Registry, heard: &Heard, decisions: Option<&Port>) -> Result<Port> {
        let [input, state] = heard.one_tap();
        let llrs = match decisions {
            Some(decisions) => {
                self.builder.chain(SoftDemapper::new(link)?, &[input, state, ("decisions", decisions)])?
            }
            None if link.receiver.passes() > 1 => {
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
