//! What the packet receiver can be asked to note on the way: bit errors, traces, and a packet for plots.

use super::deframer::header_of;
use super::transmitter::BodyEncoder;
use super::{BitErrors, Deframer, Packet, PlotData};
use crate::Result;
use crate::link::Link;
use crate::measure::Tally;
use crate::packet::format::{Envelope, Version, find_test_sequence, test_payload};

use crate::receive::{DetectorChain, Estimate, FrameInfo, Monitor, Traces};

#[derive(Default)]
pub(super) struct Probes {
    /// The channel bits as the first pass saw them, if the packets are test packets.
    first_bits: Option<Vec<u8>>,
    keeps_traces: bool,
    traces: Traces,
    pub(super) plot_data: Option<PlotData>,
}

impl Probes {
    pub(super) fn expect_test_packets(&mut self) {
        self.first_bits = Some(Vec::new());
    }

    pub(super) fn keep_traces(&mut self) {
        self.keeps_traces = true;
    }

    pub(super) fn take_traces(&mut self) -> Traces {
        std::mem::take(&mut self.traces)
    }

    /// Error rates and plots are to show the receiver at its best.
    pub(super) fn need_the_full_estimate(&self) -> bool {
        self.first_bits.is_some() || self.plot_data.as_ref().is_some_and(|plot_data| !plot_data.is_intact)
    }

    pub(super) fn note_first_pass(&mut self, chain: &DetectorChain) {
        if let Some(bits) = &mut self.first_bits {
            // The chain has either LLRs or hard bits.
            *bits = chain.llrs().iter().map(|&llr| u8::from(llr > 0.0)).chain(chain.bits().iter().copied()).collect();
        }
    }

    /// Looks at a packet's last pass.
    pub(super) fn note_last_pass(
        &mut self,
        link: &Link,
        monitor: &Monitor,
        estimate: &Estimate,
        chain: &DetectorChain,
        is_intact: bool,
    ) -> Result<()> {
        if self.keeps_traces {
            monitor.observe(&chain.equalized(&estimate.observations()), &mut self.traces)?;
        }
        if let Some(plot_data) = &mut self.plot_data
            && !plot_data.is_intact
        {
            let observations = estimate.observations();
            *plot_data = PlotData::of(&link.frame_layout()?, &observations, &chain.equalized(&observations), is_intact);
        }
        Ok(())
    }

    /// Adds the wrong bits to the `packet` that `deframer` has just read, if it is a test packet.
    pub(super) fn count_errors(&self, mut packet: Packet, info: &FrameInfo, deframer: &mut Deframer) -> Result<Packet> {
        let Some(first_bits) = &self.first_bits else { return Ok(packet) };
        let header = header_of(info)?;
        let is_enveloped = header.signature.version() == Version::Two;
        let received = packet.payload().unwrap_or_else(|| header.test_payload_in(deframer.body())).to_vec();
        if is_enveloped && packet.outcome.is_err() {
            packet.sequence = find_test_sequence(packet.sequence, &received).unwrap_or(packet.sequence);
            deframer.sequence = packet.sequence;
        }
        let sent = test_payload(packet.sequence, received.len());
        let mut body = sent.clone();
        if is_enveloped {
            body = packet.envelope.unwrap_or(Envelope::unnamed(packet.sequence)).body_with(&sent, header.is_last);
            // Any other packet may be taken for a test packet.
            body.resize(header.length, 0);
        }
        let mut encoder = BodyEncoder::new(deframer.decoding()?.sizes.clone(), header.length);
        let channel_bits = encoder.encode(header, &body)?;
        let differing = |a: &[u8], b: &[u8]| a.iter().zip(b).map(|(a, b)| u64::from((a ^ b).count_ones())).sum();
        packet.errors = Some(BitErrors {
            before_decoding: Tally::group(differing(channel_bits, first_bits), channel_bits.len() as u64),
            after_decoding: Tally::group(differing(&sent, &received), 8 * sent.len() as u64),
        });
        Ok(packet)
    }
}
