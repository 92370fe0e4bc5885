//! One packet receiver's run in `rx`: its packets go to the ledger and the assembler.

mod report;

use std::time::{Duration, Instant};

use anyhow::Result;

use crate::io::Chunk;
use crate::link::{Curve, Registry};
use crate::packet::format::Transmission;
use crate::packet::transfer::{Assembler, Completeness, Summary};
use crate::packet::{Fault, Ledger, Receiver};

pub(super) struct Reception {
    label: String,
    pub(super) receiver: Receiver,
    pub(super) ledger: Ledger,
    pub(super) assembler: Assembler,
    is_test: bool,
    has_output: bool,
    /// The test packets that were left out, since they are no data.
    test_packets: u64,
    /// The number of the latest of them, unless data have come since.
    latest_test: Option<u16>,
    /// When the latest header was read.
    latest: Option<Instant>,
    /// The modes that the headers of intact packets have named.
    modes: Vec<String>,
    /// Over all packets.
    carrier_offset_sum: f64,
    passes_sum: u64,
    /// Whether a packet passed its CRC, but does not hold the test sequence that was expected.
    has_seen_data: bool,
    foreign: ForeignHeaders,
}

/// The headers that tell of another link. One in a thousand tries on noise passes the check, and then mostly tells
/// of one.
#[derive(Default)]
struct ForeignHeaders {
    count: u64,
    /// The number and the difference in the latest.
    latest: Option<(u16, String)>,
    /// A difference that chance does not explain.
    confirmed: Option<String>,
    /// Whether two headers have agreed on it. A wrong rate or centre can garble the first into another that passes.
    is_repeated: bool,
}

impl ForeignHeaders {
    /// A header is confirmed if it starts a transmission, or follows one that said the same.
    fn record(&mut self, sequence: u16, difference: &str) {
        let follows = |(last, said): &(u16, String)| said == difference && sequence.wrapping_sub(*last) <= 64;
        let is_repeated = self.latest.as_ref().is_some_and(follows);
        if is_repeated || (sequence == 0 && !self.is_repeated) {
            self.confirmed = Some(difference.into());
            self.is_repeated = is_repeated;
        }
        self.latest = Some((sequence, difference.into()));
        self.count += 1;
    }
}

impl Reception {
    pub(super) fn new(
        curve: &Curve,
        registry: &Registry,
        is_test: bool,
        keeps_plot_data: bool,
        assembler: Assembler,
    ) -> Result<Self> {
        let mut receiver = Receiver::new(curve.link(), registry)?;
        if is_test {
            receiver = receiver.expecting_test_packets();
        }
        if keeps_plot_data {
            receiver = receiver.keeping_plot_data();
        }
        Ok(Self {
            label: curve.label().into(),
            receiver,
            ledger: Ledger::default(),
            assembler,
            is_test,
            has_output: false,
            test_packets: 0,
            latest_test: None,
            latest: None,
            modes: Vec::new(),
            carrier_offset_sum: 0.0,
            passes_sum: 0,
            has_seen_data: false,
            foreign: ForeignHeaders::default(),
        })
    }

    pub(super) fn write_to(&mut self, assembler: Assembler) {
        self.assembler = assembler;
        self.has_output = true;
    }

    pub(super) fn receive(&mut self, chunk: &Chunk, flushes: bool) -> Result<()> {
        let mut packets = self.receiver.receive(&chunk.slices())?;
        if flushes {
            packets.extend(self.receiver.flush()?);
        }
        for packet in &packets {
            let is_unwanted = self.has_output && packet.is_test();
            if is_unwanted && !self.is_test {
                self.test_packets += 1;
                self.latest_test = Some(packet.sequence);
                continue;
            }
            // A damaged packet that goes on with a test's numbers is no lost data.
            if packet.outcome == Err(Fault::Damaged) && self.latest_test.is_some_and(|latest| latest < packet.sequence)
            {
                continue;
            }
            self.latest_test = None;
            if let Some(placement) = self.ledger.place(packet) {
                if !is_unwanted {
                    self.assembler.add(packet, &placement)?;
                }
                let mode = packet.mode();
                if !mode.is_empty() && !self.modes.contains(&mode) {
                    self.modes.push(mode);
                }
            }
            if let Err(Fault::Mismatch { difference }) = &packet.outcome {
                self.foreign.record(packet.sequence, difference);
            }
            self.has_seen_data |=
                packet.outcome.is_ok() && packet.errors.is_some_and(|errors| errors.after_decoding.errors() > 0);
            self.carrier_offset_sum += f64::from(packet.carrier_offset);
            self.passes_sum += packet.passes as u64;
        }
        if !packets.is_empty() {
            self.latest = Some(Instant::now());
            self.assembler.has_whole_unnamed = self.ledger.has_whole_unnamed();
            self.assembler.flush()?;
        }
        Ok(())
    }

    /// Whether a live input has nothing more to give. A file with holes waits this long for a repeat.
    pub(super) fn is_over(&mut self, timeout: Duration) -> Result<bool> {
        let is_silent = self.latest.is_some_and(|latest| latest.elapsed() > timeout);
        if is_silent {
            self.assembler.repair()?;
        }
        let has_ended = self.ledger.has_ended();
        Ok(match self.assembler.chosen() {
            None => has_ended && self.assembler.wanted().is_none(),
            Some(Summary { transmission: Transmission::Unnamed, .. }) => has_ended,
            Some(Summary { transmission: Transmission::Stream { .. }, size: Some(_), .. }) => true,
            Some(Summary { state: Completeness::Whole, .. }) => has_ended || is_silent,
            // A stream may pause for any time.
            Some(Summary { transmission, .. }) => is_silent && (has_ended || transmission.is_file()),
        })
    }
}
