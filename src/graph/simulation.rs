//! The flowgraph of a Monte Carlo batch: from random bits, through the link, to the error counters.
//!
//! ```text
//! BitSource > [Encoder] > Mapper > [Modulator] > ChannelEmulator > [Demodulator] > [ChannelEstimator]
//! > [Equalizer] > Detector > Demapper > ErrorCounter
//! ```
//!
//! A coded link has a soft detector and a decoder beside the hard detector, with a second counter. A link of packets
//! has only the packet transmitter, the channel and the packet receiver.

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
use crate::link::{Link, Registry};
use crate::measure::{Measure, Tallies, Tally};
use crate::receive::{HardDetector, Output, Rule};
use crate::{Error, Result};

/// What tells one run of a link from another.
#[derive(Clone, Debug, Default)]
pub(crate) struct Batch {
    pub(crate) bits: u64,
    pub(crate) seed: u64,
    /// The seed of a channel that is drawn once for the whole sweep.
    pub(crate) sweep_seed: u64,
    pub(crate) measure: Measure,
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
    rate_meter: Option<BlockRef<RateMeter>>,
    /// Whether the meter's model of the channel is not exact, so that both its rates are only lower bounds on `mi`.
    has_only_bounds: bool,
    packets: Option<PacketCount>,
    subblock_bits: u64,
}

/// Received subcarriers, for each antenna, and their channel state.
#[derive(Clone)]
struct ReceivedSignal {
    antennas: Vec<Port>,
    state: Port,
}

/// The packet receiver of a link of packets, and how many are sent to it.
struct PacketCount {
    receiver: BlockRef<PacketReceiver>,
    sent: u64,
    payload_bits: u64,
}

/// The bits that a receiver finds: before the decoder, and after it if there is one.
struct ReceivedBits {
    channel_bits: Port,
    decoded: Option<Port>,
}

impl ReceivedSignal {
    /// The inputs of a block that takes one antenna with one tap on each subcarrier.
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
            rate_meter: None,
            has_only_bounds: false,
            packets: None,
            subblock_bits: link.scheme().bits() as u64,
        };
        if link.is_packets() {
            simulation.wire_packets(link, registry, batch)?;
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
        if let Some(PacketCount { receiver, sent, payload_bits }) = &self.packets {
            let mut tallies = ended.block(receiver).map_err(failure)?.ledger().tallies(*sent);
            // Each packet whose bits were counted is one group. The bits of the others can only be guessed.
            tallies.lost_headers = sent.saturating_sub(tallies[Measure::Ber].groups);
            for _ in 0..tallies.lost_headers {
                tallies[Measure::Ber] += Tally::group(payload_bits / 2, *payload_bits);
            }
            return Ok(Outcome { tallies, ..Outcome::default() });
        }
        let mut tallies = Tallies::default();
        if let Some(counter) = &self.channel_counter {
            tallies = ended.block(counter).map_err(failure)?.tallies();
        }
        let subblocks = tallies[Measure::Ber].trials() / self.subblock_bits;
        if let Some(counter) = &self.information_counter {
            let decoded = ended.block(counter).map_err(failure)?.tallies();
            for measure in [Measure::Ber, Measure::CodedBer, Measure::Fer] {
                tallies[measure] = decoded[measure];
            }
        }
        if let Some(meter) = &self.rate_meter {
            tallies += ended.block(meter).map_err(failure)?.tallies();
            if self.has_only_bounds && tallies.gmi.loss.errors < tallies.mi.loss.errors {
                tallies.mi = tallies.gmi;
            }
        }
        Ok(Outcome { tallies, detecting: self.stopwatches.iter().map(Stopwatch::elapsed).sum(), subblocks })
    }

    fn wire_packets(&mut self, link: &Link, registry: &Registry, batch: &Batch) -> Result<()> {
        let payload_bits = link.frame_information_bits() as u64;
        let packets = batch.bits / payload_bits;
        let (tx, _) = link.channel().antennas();
        let transmitter = PacketTransmitter::new(link)?.sending_test_packets(packets).until(batch.cancelled.clone());
        let sent = self.builder.add(transmitter, &[])?.node.ports("outputs", tx);
        let ReceivedSignal { mut antennas, state } = self.propagate(link, &sent, batch)?;
        self.builder.add(NullSink::<Complex32>::new(), &[("input", &state)])?;
        let clock_ppm = link.channel().clock_ppm();
        if clock_ppm != 0.0 {
            for antenna in &mut antennas {
                *antenna = self.builder.chain(ClockOffset::new(clock_ppm)?, &[("input", antenna)])?;
            }
        }
        let receiver = PacketReceiver::from_registry(link, registry)?.expecting_test_packets();
        let receiver = self.builder.add_with_antennas(receiver, &antennas, &[])?.block;
        self.packets = Some(PacketCount { receiver, sent: packets, payload_bits });
        Ok(())
    }

    /// Everything but a link of packets.
    fn wire(&mut self, link: &Link, registry: &Registry, batch: &Batch) -> Result<()> {
        if link.channel().clock_ppm() != 0.0 {
            let fix = "only the packet receiver follows a clock; use sweep.measure = \"per\", or 0";
            return Err(Error::setting("channel.clock_ppm", link.channel().clock_ppm(), fix));
        }
        let in_bursts = link.channel().redraw() == Some(Redraw::Burst);
        let burst = if in_bursts { link.frame_information_bits() * link.frames_per_group() } else { 0 };
        let source = BitSource::new(derive_seed(batch.seed, &[0])).limited_to(batch.bits).in_frames_of(burst);
        let information = self.builder.chain(source.until(batch.cancelled.clone()), &[])?;
        let sent = match link.frame() {
            Some(_) => self.builder.chain(Encoder::new(link)?, &[("input", &information)])?,
            None => information.clone(),
        };
        let signal = if link.is_estimated() {
            self.transmit_and_estimate(link, registry, &sent, batch)?
        } else {
            self.transmit(link, &sent, batch)?
        };
        let ReceivedBits { channel_bits: received, decoded } = self.receive(link, registry, &signal, &sent)?;
        if let Some(decoded) = decoded {
            let inputs = [("input", &decoded), ("sent", &information)];
            let counter = ErrorCounter::around(link, link.error_count());
            self.information_counter = Some(self.builder.add(counter, &inputs)?.block);
        }
        let counter = ErrorCounter::around(link, link.channel_error_count().taking_marks());
        self.channel_counter = Some(self.builder.add(counter, &[("input", &received), ("sent", &sent)])?.block);
        if batch.measure == Measure::Mi {
            self.measure_rates(link, registry, &signal, &sent)?;
        }
        Ok(())
    }

    /// Adds a second receiver that stops at the soft bits, and weighs them.
    fn measure_rates(&mut self, link: &Link, registry: &Registry, signal: &ReceivedSignal, sent: &Port) -> Result<()> {
        let one_tap = &link.equalized();
        let equalized = self.untimed(|graph| graph.equalize(link, signal))?;
        let [input, state] = equalized.one_tap();
        let llrs = match Rule::new(link, registry, Output::ChannelLlrs)? {
            Rule::Soft(detector) => self.builder.chain(SoftDetector::new(one_tap, detector)?, &[input, state])?,
            Rule::TwoStep(detector) => {
                let patterns = self.untimed(|graph| graph.decide(link, detector, signal))?;
                self.builder.chain(SoftDemapper::new(one_tap)?, &[input, state, ("decisions", &patterns)])?
            }
            _ => {
                let fix = "no channel carries the bits that it gives away; use \"decided\" or \"soft\" for an achievable rate";
                return Err(Error::setting("receiver.pattern", "\"known\"", fix));
            }
        };
        let group_bits = link.frame_channel_bits() * link.frames_per_group();
        let is_joint = registry.detects_jointly(link);
        let (seen_by, seen) = if is_joint { (link, signal) } else { (one_tap, &equalized) };
        let is_equalized = link.state_shape().is_varying() || (link.state_shape() != StateShape::OneTap && !is_joint);
        self.has_only_bounds = is_equalized || link.is_estimated() || link.state_noise_power()? > link.noise_power();
        let others = [("state", &seen.state), ("llrs", &llrs), ("sent", sent)];
        let meter = RateMeter::new(seen_by, group_bits)?;
        self.rate_meter = Some(self.builder.add_with_antennas(meter, &seen.antennas, &others)?.block);
        Ok(())
    }

    fn transmit(&mut self, link: &Link, bits: &Port, batch: &Batch) -> Result<ReceivedSignal> {
        let (tx, _) = link.channel().antennas();
        let mut sent = vec![self.builder.chain(Mapper::new(link), &[("input", bits)])?];
        if tx > 1 {
            sent = self.builder.add(AntennaSplitter::new(link), &[("input", &sent[0])])?.node.ports("outputs", tx);
        }
        if !link.channel().acts_on_subcarriers() {
            for antenna in &mut sent {
                *antenna = self.builder.chain(Modulator::new(link), &[("input", antenna)])?;
            }
        }
        self.propagate_and_demodulate(link, &sent, batch)
    }

    /// Frames pass through the channel with all their FFT bins, and the emulator's state goes unused.
    fn transmit_and_estimate(
        &mut self,
        link: &Link,
        registry: &Registry,
        bits: &Port,
        batch: &Batch,
    ) -> Result<ReceivedSignal> {
        let estimator = ChannelEstimator::from_registry(&link.simulated()?, registry)?;
        let (tx, rx) = link.channel().antennas();
        let subcarriers = self.builder.chain(Mapper::new(link), &[("input", bits)])?;
        let sent = self.builder.add(Framer::for_sweep(link)?, &[("input", &subcarriers)])?.node.ports("outputs", tx);
        let spectra = self.propagate_and_demodulate(&link.on_all_bins()?, &sent, batch)?;
        self.builder.add(NullSink::<Complex32>::new(), &[("input", &spectra.state)])?;
        let estimator = self.builder.add_with_antennas(estimator, &spectra.antennas, &[])?.node;
        Ok(ReceivedSignal { antennas: estimator.ports("outputs", rx), state: estimator.port("state") })
    }

    fn propagate_and_demodulate(&mut self, link: &Link, sent: &[Port], batch: &Batch) -> Result<ReceivedSignal> {
        let mut signal = self.propagate(link, sent, batch)?;
        if !link.channel().acts_on_subcarriers() {
            for antenna in &mut signal.antennas {
                *antenna = self.builder.chain(Demodulator::new(link), &[("input", antenna)])?;
            }
        }
        Ok(signal)
    }

    fn propagate(&mut self, link: &Link, sent: &[Port], batch: &Batch) -> Result<ReceivedSignal> {
        let seed = derive_seed(batch.seed, &[1]);
        let fading_seed = if link.channel().redraw() == Some(Redraw::Never) { batch.sweep_seed } else { seed };
        let emulator =
            self.builder.add_with_antennas(ChannelEmulator::with_seeds(link, fading_seed, seed)?, sent, &[])?.node;
        let (_, rx) = link.channel().antennas();
        Ok(ReceivedSignal { antennas: emulator.ports("outputs", rx), state: emulator.port("state") })
    }

    /// Adds an equalizer, unless the link has one tap already.
    fn equalize(&mut self, link: &Link, signal: &ReceivedSignal) -> Result<ReceivedSignal> {
        if link.state_shape() == StateShape::OneTap {
            return Ok(signal.clone());
        }
        let equalizer = Equalizer::new(link)?;
        self.stopwatches.push(equalizer.stopwatch());
        let equalizer = self.builder.add_with_antennas(equalizer, &signal.antennas, &[("state", &signal.state)])?.node;
        Ok(ReceivedSignal { antennas: vec![equalizer.port("output")], state: equalizer.port("equalized_state") })
    }

    /// Makes a block of each part of the link's [`Rule`]. Where that has no hard detector, one runs beside it for
    /// the errors before the decoder.
    fn receive(
        &mut self,
        link: &Link,
        registry: &Registry,
        signal: &ReceivedSignal,
        sent: &Port,
    ) -> Result<ReceivedBits> {
        let one_tap = &link.equalized();
        let mut decisions = None;
        let decoded = match Rule::new(link, registry, Output::InformationBits)? {
            Rule::Trellis(detector) => {
                let detector = TrellisDetector::around(one_tap, *detector);
                let equalized = self.equalize(link, signal)?;
                self.stopwatches.push(detector.stopwatch());
                return Ok(ReceivedBits {
                    channel_bits: self.builder.chain(detector, &equalized.one_tap())?,
                    decoded: None,
                });
            }
            Rule::Hard(detector) => {
                decisions = Some(self.decide(link, detector, signal)?);
                None
            }
            Rule::TwoStep(detector) => {
                let patterns = decisions.insert(self.decide(link, detector, signal)?);
                Some(self.decode_after(link, signal, patterns)?)
            }
            Rule::KnownPattern => {
                let patterns = self.builder.chain(KnownPattern::new(link)?, &[("input", sent)])?;
                Some(self.decode_after(link, signal, &patterns)?)
            }
            Rule::Soft(detector) => {
                let detector = SoftDetector::new(one_tap, detector)?;
                let equalized = self.equalize(link, signal)?;
                self.stopwatches.push(detector.stopwatch());
                let llrs = self.builder.chain(detector, &equalized.one_tap())?;
                Some(self.builder.chain(Decoder::new(link)?, &[("input", &llrs)])?)
            }
            Rule::Iterative(detector) => {
                let receiver = IterativeReceiver::new(one_tap, detector)?;
                let equalized = self.equalize(link, signal)?;
                self.stopwatches.push(receiver.stopwatch());
                Some(self.builder.chain(receiver, &equalized.one_tap())?)
            }
        };
        let decisions = match decisions {
            Some(decisions) => decisions,
            None => {
                let detector = HardDetector::from_registry(link, registry)?;
                self.untimed(|graph| graph.decide(link, detector, signal))?
            }
        };
        let channel_bits = self.builder.chain(Demapper::marking_unused_patterns(link)?, &[("input", &decisions)])?;
        Ok(ReceivedBits { channel_bits, decoded })
    }

    /// Adds blocks that only serve the measurement, so that their time does not count as the detector's.
    fn untimed<T>(&mut self, add: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let timed = self.stopwatches.len();
        let added = add(self)?;
        self.stopwatches.truncate(timed);
        Ok(added)
    }

    /// Adds a hard detector, and gives the port of its decisions.
    fn decide(&mut self, link: &Link, detector: HardDetector, signal: &ReceivedSignal) -> Result<Port> {
        let (detector, signal) = match detector {
            // Behind an equalizer that is a block of its own, the detector gets many OFDM symbols at once.
            HardDetector::OneTap(Some(_), detector) => (
                Detector::around(&link.equalized(), HardDetector::OneTap(None, detector)),
                self.equalize(link, signal)?,
            ),
            detector => (Detector::around(link, detector), signal.clone()),
        };
        self.stopwatches.push(detector.stopwatch());
        Ok(self.builder.add_with_antennas(detector, &signal.antennas, &[("state", &signal.state)])?.node.port("output"))
    }

    /// Decodes the soft bits that follow from the patterns in `decisions`.
    fn decode_after(&mut self, link: &Link, signal: &ReceivedSignal, decisions: &Port) -> Result<Port> {
        let equalized = self.equalize(link, signal)?;
        let [input, state] = equalized.one_tap();
        let llrs =
            self.builder.chain(SoftDemapper::new(&link.equalized())?, &[input, state, ("decisions", decisions)])?;
        self.builder.chain(Decoder::new(link)?, &[("input", &llrs)])
    }
}
