//! The flowgraph behind the live page. It has no sink for samples, so it cannot transmit.
//!
//! ```text
//! PacketTransmitter → Throttle → ChannelEmulator ─┬→ PacketReceiver, left → RecentTraces
//!            or:  SampleSource → [Throttle] ──────┴→ PacketReceiver, right
//! ```

use anyhow::Result;
use futuresdr::blocks::Throttle;
use futuresdr::runtime::dev::prelude::*;
use serde_json::{Value, json};

use super::arguments::LiveCommand;
use super::recent_traces::RecentTraces;
use crate::blocks::{ChannelEmulator, PacketReceiver, PacketTransmitter, SampleSource};
use crate::cli::common::LinkArguments;
use crate::cli::samples::{open_input, warn_of_unused_keys};
use crate::io::InputHeader;
use crate::link::{Link, Registry, SnrKind};
use crate::names::same_name;
use crate::packet::PacketDecoder;

const SIMULATED_LINK: &str = "live";
/// For a link without noise.
const FIRST_SNR_DB: f64 = 15.0;
/// A simulation runs no faster than this, so that no samples queue up before the receivers when they iterate.
const SIMULATED_RATE: f64 = 500e3;

/// A message port that the page may call.
pub(super) struct PagePort {
    pub(super) block_name: &'static str,
    pub(super) block: BlockId,
    pub(super) port: &'static str,
}

pub(super) struct LiveGraph {
    pub(super) graph: Flowgraph,
    pub(super) ports: Vec<PagePort>,
    /// What the page needs to lay itself out.
    pub(super) setup: Value,
}

impl LiveGraph {
    fn offer(&mut self, block_name: &'static str, block: BlockId, ports: &[&'static str]) {
        self.ports.extend(ports.iter().map(|&port| PagePort { block_name, block, port }));
    }

    /// Joins each of these many `outputs[i]` of one block to the `inputs[i]` of others, at no more than any `rate`.
    fn join(&mut self, from: BlockId, antennas: usize, rate: Option<f64>, to: &[BlockId]) -> Result<()> {
        for antenna in 0..antennas {
            let mut output = (from, format!("outputs[{antenna}]"));
            if let Some(rate) = rate {
                let throttle = self.graph.add(Throttle::<Complex32>::new(rate))?.id();
                self.graph.stream_dyn(output.0, output.1, throttle, "input")?;
                output = (throttle, "output".into());
            }
            for &block in to {
                self.graph.stream_dyn(output.0, output.1.clone(), block, format!("inputs[{antenna}]"))?;
            }
        }
        Ok(())
    }

    fn add_receivers(&mut self, link: &Link, registry: &Registry, is_test: bool) -> Result<[BlockId; 2]> {
        let receiver = |name: &str| {
            let receiver = PacketReceiver::from_registry(&link.clone().with_detector(name), registry);
            receiver.map(|receiver| if is_test { receiver.expecting_test_packets() } else { receiver })
        };
        let left = receiver(link.detector_name())?.with_equalized().with_gains().with_activity();
        let serves = |name: &&str| PacketDecoder::new(&link.clone().with_detector(name), registry).is_ok();
        let detectors: Vec<&str> = registry.detector_names().filter(serves).collect();
        let rival = if same_name(link.detector_name(), "greedy") { "ml" } else { "greedy" };
        let right = receiver(if detectors.contains(&rival) { rival } else { link.detector_name() })?;
        let traces = RecentTraces::new(link.layout().carriers().fft());

        let graph = &mut self.graph;
        connect!(graph, left.equalized[0] > equalized.traces; left.gains[0] > gains.traces;
            left.activity[0] > activity.traces);
        let receivers = [left.id(), self.graph.add(right)?.id()];
        self.offer("left", receivers[0], &["detector", "statistics"]);
        self.offer("right", receivers[1], &["detector", "statistics"]);
        self.offer("traces", traces.id(), &["latest"]);
        self.setup["detectors"] = json!(detectors);
        Ok(receivers)
    }

    fn add_simulation(&mut self, link: &Link, receivers: &[BlockId]) -> Result<()> {
        let fix = "the page simulates no clock offset; leave it out, or show what `ofdm-im channel` writes";
        link.channel().refuse_clock_offset(fix)?;
        let mut link = link.clone();
        if link.noise_power() == 0.0 {
            link = link.with_snr(SnrKind::PerSample, FIRST_SNR_DB)?;
        }
        let (tx, rx) = link.channel().antennas();
        let transmitter = self.graph.add(PacketTransmitter::new(&link)?.sending_test_packets(u64::MAX))?.id();
        let channel = self.graph.add(ChannelEmulator::new(&link, 1)?)?.id();
        self.join(transmitter, tx, Some(link.sample_rate().min(SIMULATED_RATE)), &[channel])?;
        self.join(channel, rx, None, receivers)?;
        let can_move = !link.channel().paths().is_empty();
        let settings: &[&str] = if can_move { &["snr_db", "speed_kmh"] } else { &["snr_db"] };
        self.offer("channel", channel, settings);
        self.setup["settings"] = json!(settings);
        Ok(())
    }
}

impl LiveCommand {
    pub(super) fn graph(&self, registry: &Registry) -> Result<LiveGraph> {
        let header = self.input.as_deref().map(InputHeader::read);
        let header_rate = header.as_ref().and_then(InputHeader::sample_rate);
        let name = self.link.link.clone().or_else(|| self.input.is_none().then(|| SIMULATED_LINK.into()));
        let file = self.samples.load(&LinkArguments { link: name, ..self.link.clone() }, registry, header_rate, [])?;
        let link = file.link();
        let is_test = self.test || self.input.is_none();
        let setup = json!({
            "title": if let [first, _, ..] = file.curves() { first.label() } else { file.title() },
            "source": self.input.as_deref().unwrap_or("Simulation"),
            "fft": link.layout().carriers().fft(),
            "is_test": is_test,
            "counts_unseen_packets": true,
            "settings": [],
        });
        let mut live = LiveGraph { graph: Flowgraph::new(), ports: Vec::new(), setup };
        let receivers = live.add_receivers(link, registry, is_test)?;
        let Some((address, header)) = self.input.as_ref().zip(header) else {
            live.add_simulation(link, &receivers)?;
            return Ok(live);
        };

        let (_, antennas) = link.channel().antennas();
        let input = self.tuning.apply(self.samples.endpoint(address, antennas, link, header_rate)?);
        self.samples.check_resample(header_rate);
        self.samples.check_format([(&input, &header)], None)?;
        warn_of_unused_keys(&self.link, &["channel.snr_db", "sweep.db"]);
        let repeats = input.can_be_read_twice(&header);
        // A file that comes again hides the packets that are never found, since none is new.
        live.setup["counts_unseen_packets"] = json!(is_test || !repeats);
        let source = SampleSource::around(open_input(&input, header)?, antennas, repeats);
        let source = live.graph.add(if repeats { source.repeating(&input) } else { source })?.id();
        live.join(source, antennas, (!input.is_live()).then_some(link.sample_rate()), &receivers)?;
        Ok(live)
    }
}
