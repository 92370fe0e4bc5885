//! How packets and their counts leave a block.

use futuresdr::runtime::dev::prelude::*;

use super::messages::{count_entries, map};
use super::output_queue::OutputQueue;
use crate::io::frame_tag;
use crate::packet::{Ledger, Packet};

/// Counts packets, posts them on `out`, `reports` and `packets`, and holds their payloads for an optional stream.
pub(super) struct Delivery {
    pub(super) ledger: Ledger,
    pub(super) payloads: OutputQueue<u8>,
}

impl Delivery {
    pub(super) fn new() -> Self {
        Self { ledger: Ledger::default(), payloads: OutputQueue::new(1) }
    }

    pub(super) async fn deliver(&mut self, packet: Packet, messages: &mut MessageOutputs) -> Result<()> {
        self.ledger.record(&packet);
        messages.post("reports", report(&packet, &self.ledger)).await?;
        if let Some(payload) = packet.payload().filter(|_| !packet.is_repair() && !packet.is_test()) {
            if !payload.is_empty() {
                let stream = &mut self.payloads.streams[0];
                self.payloads.tags.push(ItemTag { index: stream.len(), tag: frame_tag(payload.len()) });
                stream.extend_from_slice(payload);
            }
            messages.post("out", Pmt::Blob(payload.to_vec())).await?;
        }
        Ok(messages.post("packets", Pmt::Any(Box::new(packet))).await?)
    }
}

/// What the port `statistics` tells of a ledger, under the names that `rx --report` has.
pub(super) fn ledger_statistics(ledger: &Ledger) -> impl Iterator<Item = (&'static str, Pmt)> {
    let errors = ledger.errors();
    let counts = [
        ("packets_ok", ledger.intact()),
        ("packets_failed", ledger.failed()),
        ("packets_missing", ledger.missing()),
        ("packets_duplicate", ledger.duplicates()),
        ("bytes", ledger.bytes()),
        ("bits_before_decoding", errors.before_decoding.trials()),
        ("bit_errors_before_decoding", errors.before_decoding.errors()),
        ("bits_after_decoding", errors.after_decoding.trials()),
        ("bit_errors_after_decoding", errors.after_decoding.errors()),
    ];
    let means = [
        ("snr_db", ledger.snr_db()),
        ("carrier_offset", ledger.mean_carrier_offset()),
        ("passes", ledger.mean_passes()),
    ];
    let means = means.into_iter().filter_map(|(name, mean)| Some((name, Pmt::F64(mean?))));
    count_entries(counts).into_iter().chain(means)
}

fn report(packet: &Packet, ledger: &Ledger) -> Pmt {
    let place = [
        packet.transmission().map(|name| ("transmission", Pmt::U32(name))),
        packet.offset().map(|offset| ("offset", Pmt::U64(offset))),
    ];
    let always = [
        ("format", Pmt::Usize(packet.format().into())),
        ("mode", Pmt::String(packet.mode())),
        ("sequence", Pmt::Usize(packet.sequence.into())),
        ("last", Pmt::Bool(packet.is_last)),
        ("ok", Pmt::Bool(packet.outcome.is_ok())),
        ("start", Pmt::U64(packet.start)),
        ("snr_db", Pmt::F32(packet.snr_db)),
        ("carrier_offset", Pmt::F32(packet.carrier_offset)),
        ("clock_ppm", Pmt::F32(packet.clock_ppm)),
        ("passes", Pmt::Usize(packet.passes)),
        ("packets_missing", Pmt::U64(ledger.missing())),
        match &packet.outcome {
            Ok(payload) => ("bytes", Pmt::Usize(payload.len())),
            Err(fault) => ("fault", Pmt::String(fault.to_string())),
        },
    ];
    map(always.into_iter().chain(place.into_iter().flatten()))
}
