//! The flowgraph of a Monte Carlo batch: from random bits, through the link, to the error counters.
//!
//! ```text
//! BitSource > [Encoder] > Mapper > [Modulator] > ChannelEmulator > [Demodulator] > [ChannelEstimator]
//! > Detector > Demapper > ErrorCounter
//! ```
//!
//! On a coded link, an iterative receiver takes the detector's place, and its information bits go to a second counter. A link
//! of packets has only the packet transmitter, the channel and the packet receiver.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use futuresdr::prelude::Runtime;
use futuresdr::runtime::BlockRef;
use futuresdr::runtime::scheduler::SmolScheduler;

use super::builder::{Builder, Port, failure};
use crate::bits::derive_seed;
use crate::blocks::*;
use crate::channel::{Redraw, StateShape};
use crate::link::{Link, Registry};
use crate::measure::{Measure, Tallies, Tally};
use crate::ofdm::{Carriers, Grouping, Layout};
use crate::receive::{PatternUse, Stopwatch};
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
    packets: Option<PacketCount>,
    subblock_bits: u64,
}

/// Received subcarriers, for each antenna, and their channel state.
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

impl Simulation {
    pub(crate) fn new(link: &Link, registry: &Registry, batch: &Batch) -> Result<Self> {
        let mut simulation = Self {
            builder: Builder::new(),
            stopwatches: Vec::new(),
            channel_counter: None,
            information_counter: None,
            rate_meter: None,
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
            tallies += ended.block(meter).map_err(failure)?.tallies()?;
        }
        Ok(Outcome { tallies, detecting: self.stopwatches.iter().map(Stopwatch::elapsed).sum(), subblocks })
    }

    fn wire_packets(&mut self, link: &Link, registry: &Registry, batch: &Batch) -> Result<()> {
        let payload_bits = link.frame_information_bits() as u64;
        let packets = batch.bits / payload_bits;
        let (tx, _) = link.channel().antennas();
        let transmitter = PacketTransmitter::new(link)?.sending_test_packets(packets).until(batch.cancelled.clone());
        let sent = self.builder.add(transmitter, &[])?.node.ports("outputs", tx);
        let mut antennas = self.propagate(link, link.layout(), &sent, batch)?.antennas;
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
            let (meter, others) = (RateMeter::new(link, registry)?, [("state", &signal.state), ("sent", &sent)]);
            self.rate_meter = Some(self.builder.add_with_antennas(meter, &signal.antennas, &others)?.block);
        }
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
        self.propagate_and_demodulate(link, link.layout(), &sent, batch)
    }

    /// Frames pass through the channel with all their FFT bins, and the emulator's state goes unused.
    fn transmit_and_estimate(
        &mut self,
        link: &Link,
        registry: &Registry,
        bits: &Port,
        batch: &Batch,
    ) -> Result<ReceivedSignal> {
        let estimator = ChannelEstimator::informed(link, registry)?;
        let (tx, rx) = link.channel().antennas();
        let subcarriers = self.builder.chain(Mapper::new(link), &[("input", bits)])?;
        let sent = self.builder.add(Framer::for_sweep(link)?, &[("input", &subcarriers)])?.node.ports("outputs", tx);
        let spectra = self.propagate_and_demodulate(link, &all_bins(link.layout().carriers())?, &sent, batch)?;
        let estimator = self.builder.add_with_antennas(estimator, &spectra.antennas, &[])?.node;
        Ok(ReceivedSignal { antennas: estimator.ports("outputs", rx), state: estimator.port("state") })
    }

    fn propagate_and_demodulate(
        &mut self,
        link: &Link,
        layout: &Layout,
        sent: &[Port],
        batch: &Batch,
    ) -> Result<ReceivedSignal> {
        let mut signal = self.propagate(link, layout, sent, batch)?;
        if !link.channel().acts_on_subcarriers() {
            for antenna in &mut signal.antennas {
                *antenna = self.builder.chain(Demodulator::on_layout(layout), &[("input", antenna)])?;
            }
        }
        Ok(signal)
    }

    fn propagate(&mut self, link: &Link, layout: &Layout, sent: &[Port], batch: &Batch) -> Result<ReceivedSignal> {
        let seed = derive_seed(batch.seed, &[1]);
        let fading_seed = if link.channel().redraw() == Some(Redraw::Never) { batch.sweep_seed } else { seed };
        let emulator = self
            .builder
            .add_with_antennas(ChannelEmulator::on_layout(link, layout, fading_seed, seed)?, sent, &[])?
            .node;
        let (_, rx) = link.channel().antennas();
        Ok(ReceivedSignal { antennas: emulator.ports("outputs", rx), state: emulator.port("state") })
    }

    fn receive(
        &mut self,
        link: &Link,
        registry: &Registry,
        signal: &ReceivedSignal,
        sent: &Port,
    ) -> Result<ReceivedBits> {
        if link.scheme().trellis().is_some() {
            return Ok(ReceivedBits { channel_bits: self.search_trellis(link, signal)?, decoded: None });
        }
        let mut inputs = vec![("state", &signal.state)];
        let (decisions, decoded) = if link.frame().is_none() {
            let detector = Detector::from_registry(link, registry)?;
            self.stopwatches.push(detector.stopwatch());
            (self.builder.add_with_antennas(detector, &signal.antennas, &inputs)?.node.port("output"), None)
        } else {
            let is_known = link.receiver.pattern == Some(PatternUse::Known);
            inputs.extend(is_known.then_some(("sent[0]", sent)));
            let build = if is_known { IterativeReceiver::knowing_patterns } else { IterativeReceiver::from_registry };
            let chain = build(link, registry)?.with_decisions()?;
            self.stopwatches.push(chain.stopwatch());
            let chain = self.builder.add_with_antennas(chain, &signal.antennas, &inputs)?.node;
            (chain.port("decisions[0]"), Some(chain.port("output")))
        };
        let channel_bits = self.builder.chain(Demapper::marking_unused_patterns(link)?, &[("input", &decisions)])?;
        Ok(ReceivedBits { channel_bits, decoded })
    }

    /// The trellis detector's block takes one tap.
    fn search_trellis(&mut self, link: &Link, signal: &ReceivedSignal) -> Result<Port> {
        let (mut input, mut state) = (signal.antennas[0].clone(), signal.state.clone());
        let detector = TrellisDetector::new(&link.equalized())?;
        self.stopwatches.push(detector.stopwatch());
        if link.state_shape() != StateShape::OneTap {
            let equalizer = Equalizer::new(link)?;
            self.stopwatches.push(equalizer.stopwatch());
            let equalizer = self.builder.add_with_antennas(equalizer, &signal.antennas, &[("state", &state)])?.node;
            (input, state) = (equalizer.port("output"), equalizer.port("equalized_state"));
        }
        self.builder.chain(detector, &[("input", &input), ("state", &state)])
    }
}

/// Every FFT bin as a subcarrier, in the order of the bins.
fn all_bins(band: &Carriers) -> Result<Layout> {
    let bins: Vec<i32> = (0..band.fft() as i32).collect();
    Layout::new(Carriers::new(band.fft(), band.prefix())?.only(&bins)?, 1, Grouping::Localized)
}
