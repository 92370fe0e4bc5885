//! One packet receiver's run in `rx`: its packets go to an assembler.

mod report;

use std::time::{Duration, Instant};

use anyhow::Result;

use crate::io::{Chunk, DataWriter};
use crate::packet::format::Transmission;
use crate::packet::transfer::{Assembler, Completeness, Heard};
use crate::packet::{Fault, Ledger, Receiver};

pub(super) struct Reception {
    label: String,
    pub(super) receiver: Receiver,
    pub(super) assembler: Assembler<DataWriter>,
    /// When the latest header was read.
    latest: Option<Instant>,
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
    pub(super) fn new(label: &str, receiver: Receiver, assembler: Assembler<DataWriter>) -> Self {
        let foreign = ForeignHeaders::default();
        Self { label: label.into(), receiver, assembler, latest: None, has_seen_data: false, foreign }
    }

    pub(super) fn ledger(&self) -> &Ledger {
        &self.assembler.ledger
    }

    pub(super) fn receive(&mut self, chunk: &Chunk, flushes: bool) -> Result<()> {
        let mut packets = self.receiver.receive(&chunk.slices())?;
        if flushes {
            packets.extend(self.receiver.flush()?);
        }
        for packet in &packets {
            self.assembler.add(packet)?;
            if let Err(Fault::Mismatch { difference }) = &packet.outcome {
                self.foreign.record(packet.sequence, difference);
            }
            self.has_seen_data |=
                packet.outcome.is_ok() && packet.errors.is_some_and(|errors| errors.after_decoding.errors() > 0);
        }
        if !packets.is_empty() {
            self.latest = Some(Instant::now());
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
        let has_ended = self.ledger().has_ended();
        Ok(match self.assembler.chosen() {
            None => has_ended && self.assembler.wanted.is_none(),
            Some(Heard { transmission: Transmission::Unnamed, .. }) => has_ended,
            Some(Heard { transmission: Transmission::Stream { .. }, size: Some(_), .. }) => true,
            Some(Heard { completeness: Completeness::Whole, .. }) => has_ended || is_silent,
            // A stream may pause for any time.
            Some(Heard { transmission, .. }) => is_silent && (has_ended || transmission.is_file()),
        })
    }
}
