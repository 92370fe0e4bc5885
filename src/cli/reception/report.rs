//! What `rx` says of a reception: the status line, the summary, the JSON report, and why it failed.

use anyhow::{Result, bail};
use serde_json::{Value, json};

use super::Reception;
use crate::measure::Tally;
use crate::packet::format::Transmission;
use crate::packet::transfer::{Completeness, Heard};

const MOST_TRANSMISSIONS_SHOWN: usize = 8;
const MOST_NUMBERS_REPORTED: usize = 100_000;

impl Reception {
    pub(in crate::cli) fn status(&self) -> String {
        let ledger = self.ledger();
        let samples = self.receiver.samples();
        let counts = format!(
            "{} packets ok, {} failed, {} missing; {} bytes from {samples} samples",
            ledger.intact(),
            ledger.failed(),
            ledger.missing(),
            ledger.bytes()
        );
        match (ledger.snr_db(), ledger.mean_carrier_offset(), ledger.mean_passes()) {
            (Some(snr), Some(offset), Some(passes)) => {
                // Adding zero turns -0.00 into +0.00.
                let offset = (offset * 100.0).round() / 100.0 + 0.0;
                format!("{counts}; SNR per sample {snr:.1} dB, offset {offset:+.2} subcarriers, {passes:.2} passes")
            }
            _ => counts,
        }
    }

    /// The status, with the share of a file whose size is known.
    pub(in crate::cli) fn progress(&self) -> String {
        match self.assembler.chosen() {
            Some(Heard { bytes, size: Some(size @ 1..), .. }) => {
                format!("{}%; {}", 100 * bytes / size, self.status())
            }
            _ => self.status(),
        }
    }

    pub(in crate::cli) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.other_transmissions());
        if self.assembler.test_packets > 0 && self.ledger().intact() > 0 {
            warnings.push(format!("left out {} test packets", self.assembler.test_packets));
        }
        if self.assembler.has_output() && self.assembler.chosen().is_some_and(|chosen| is_complete(&chosen).is_none()) {
            warnings.push("no packet is missing, but format 1 has no checksum to verify the data".into());
        }
        let non_finite = self.receiver.non_finite_samples();
        if non_finite > 0 {
            warnings.push(format!("{non_finite} samples are NaN, infinite or absurdly large, and were taken for 0"));
        }
        warnings
    }

    /// Names the samples that are not finite, if there are enough of them to explain why no packet arrived.
    pub(in crate::cli) fn want_of_finite_samples(&self) -> Option<String> {
        let count = self.receiver.non_finite_samples();
        (10 * count > self.receiver.samples()).then(|| {
            format!("{count} samples are NaN, infinite or absurdly large; check what wrote them, and --format")
        })
    }

    /// What the user should know if several transmissions were heard.
    fn other_transmissions(&self) -> Option<String> {
        let count = self.assembler.count();
        let chosen = self.assembler.chosen()?;
        let heard = self.assembler.heard();
        let others = heard.iter().filter(|other| other.transmission != chosen.transmission);
        let others: Vec<String> = others.take(MOST_TRANSMISSIONS_SHOWN).map(describe).collect();
        let chosen = describe(&chosen);
        let others = others.join(", ");
        match count {
            0 | 1 => None,
            _ if self.assembler.passes_every_stream() => {
                Some(format!("heard more than one transmission, {count} in all: {chosen}, {others}"))
            }
            _ => Some(format!(
                "heard more than one transmission, {count} in all; kept {chosen}, and left out {others}. \
                 --transmission NAME chooses another"
            )),
        }
    }

    /// The line on the transmission that is written, if it has a name or packets were dropped.
    fn outcome(&self) -> Option<String> {
        let chosen = self.assembler.chosen()?;
        let duplicates = self.ledger().duplicates();
        if chosen.transmission.name().is_none() && duplicates == 0 {
            return None;
        }
        let mut parts = vec![describe(&chosen)];
        if chosen.repaired_packets > 0 {
            parts.push(format!("{} packets repaired", chosen.repaired_packets));
        }
        if duplicates > 0 {
            parts.push(format!("{duplicates} duplicates"));
        }
        let modes = self.ledger().modes();
        if !modes.is_empty() {
            parts.push(format!("mode {}", modes.join(" and ")));
        }
        Some(format!("\n  {}", parts.join("; ")))
    }

    pub(in crate::cli) fn summary(&self, is_labelled: bool) -> String {
        let rate =
            |tally: Tally| Some(format!("{:.3e} ({} of {} bits)", tally.rate()?, tally.errors(), tally.trials()));
        let errors = rate(self.ledger().errors().before_decoding).zip(rate(self.ledger().errors().after_decoding));
        let errors = errors.map(|(before, after)| format!("\n  BER before decoding {before}, after decoding {after}"));
        format!(
            "{}{}{}{}",
            if is_labelled { format!("{}: ", self.label) } else { String::new() },
            self.status(),
            self.outcome().unwrap_or_default(),
            errors.unwrap_or_default()
        )
    }

    pub(in crate::cli) fn report(&self) -> Value {
        let ledger = self.ledger();
        let chosen = self.assembler.chosen();
        let (missing, gaps) = self.assembler.missing();
        let name = |heard: &Heard| heard.transmission.name().map(|name| format!("{name:08x}"));
        let transmission = |heard: &Heard| {
            json!({
                "name": name(heard),
                "bytes": heard.bytes,
                "size": heard.size,
                "complete": is_complete(heard),
            })
        };
        json!({
            "curve": self.label,
            "packets_ok": ledger.intact(),
            "packets_failed": ledger.failed(),
            "packets_missing": missing,
            "packets_duplicate": ledger.duplicates(),
            "packets_repaired": chosen.as_ref().map_or(0, |chosen| chosen.repaired_packets),
            "missing": gaps.into_iter().flatten().take(MOST_NUMBERS_REPORTED).collect::<Vec<_>>(),
            "holes": self.assembler.holes.iter().map(|hole| [hole.start, hole.end]).collect::<Vec<_>>(),
            "size": chosen.as_ref().and_then(|chosen| chosen.size),
            "transmission": chosen.as_ref().and_then(name),
            "transmissions": self.assembler.heard().iter().map(transmission).collect::<Vec<_>>(),
            "modes": ledger.modes(),
            "unreadable_headers": self.receiver.unreadable_headers(),
            "complete": chosen.as_ref().map_or(Some(false), is_complete),
            "mismatch": self.foreign.confirmed,
            "samples": self.receiver.samples(),
            "non_finite_samples": self.receiver.non_finite_samples(),
            "bytes": chosen.as_ref().map_or(0, |chosen| chosen.bytes),
            "snr_db": ledger.snr_db(),
            "snr_kind": "snr",
            "carrier_offset": ledger.mean_carrier_offset(),
            "passes": ledger.mean_passes(),
            "ber_before_decoding": ledger.errors().before_decoding.rate(),
            "ber_after_decoding": ledger.errors().after_decoding.rate(),
        })
    }

    /// Names what is missing. In a test, losses are the result and no failure. If nothing arrived, `diagnose` is
    /// asked why, and told whether there were headers.
    pub(in crate::cli) fn verdict(&self, is_test: bool, diagnose: impl FnOnce(bool) -> Option<String>) -> Result<()> {
        let ledger = self.ledger();
        if self.has_seen_data {
            bail!("these are not test packets, so the error rates mean nothing; send with `tx --test`");
        }
        let Some(shortfall) = self.assembler.shortfall() else { return Ok(()) };
        if self.assembler.lacks_nothing() {
            bail!(shortfall);
        }
        if is_test && ledger.errors().before_decoding.trials() > 0 {
            return Ok(());
        }
        if self.assembler.test_packets > 0 && ledger.intact() == 0 {
            bail!(
                "only {} test packets arrived, which are no data; `rx --test` counts their errors",
                self.assembler.test_packets
            );
        }
        if let Some(name) = self.assembler.wanted
            && self.assembler.chosen().is_none()
            && ledger.intact() > 0
        {
            let heard: Vec<String> = self.assembler.heard().iter().map(describe).collect();
            bail!("the transmission {name:08x} was not heard, only {}", heard.join(", "));
        }
        let mismatch = self.foreign.confirmed.as_ref().map(|difference| format!("link mismatch: {difference}"));
        if let Some(mismatch) = &mismatch
            && ledger.intact() == 0
        {
            if !self.foreign.is_repeated
                && let Some(cause) = diagnose(true)
            {
                bail!("no packet was found, and only one header told of a {mismatch}; {cause}");
            }
            bail!("{mismatch}");
        }
        let has_headers = ledger.intact() + ledger.failed() > self.foreign.count;
        let cause = if ledger.intact() == 0 { diagnose(has_headers) } else { mismatch };
        let cause = cause.map(|cause| format!("; {cause}")).unwrap_or_default();
        if !has_headers {
            bail!("no packet was found{cause}");
        }
        bail!("{shortfall}{cause}")
    }
}

/// One transmission in words.
fn describe(heard: &Heard) -> String {
    let name = match heard.transmission {
        Transmission::Unnamed => "packets without a name".into(),
        Transmission::Stream { name } => format!("stream {name:08x}"),
        Transmission::File { name, .. } => format!("file {name:08x}"),
    };
    match (heard.completeness, heard.size) {
        (Completeness::Whole, _) => format!("{name} (whole, {} bytes)", heard.bytes),
        (Completeness::Unverified, _) => format!("{name} ({} bytes, with no checksum)", heard.bytes),
        (_, Some(size)) => format!("{name} ({} of {size} bytes)", heard.bytes),
        (_, None) => format!("{name} ({} bytes, incomplete)", heard.bytes),
    }
}

/// Whether its checksum holds. None if no packet is missing, but there is no checksum to tell.
fn is_complete(heard: &Heard) -> Option<bool> {
    (heard.completeness != Completeness::Unverified).then_some(heard.completeness == Completeness::Whole)
}
