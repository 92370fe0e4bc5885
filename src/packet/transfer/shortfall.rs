//! What an assembler's output lacks, and why.

use std::ops::Range;

use super::{Assembler, Completeness, Destination, Heard};
use crate::packet::format::Transmission;

const MOST_GAPS_SHOWN: usize = 30;

impl<D: Destination> Assembler<D> {
    /// Whether the output lacks nothing, as far as that can be told.
    pub(crate) fn lacks_nothing(&self) -> bool {
        self.chosen().is_some_and(|chosen| chosen.completeness.lacks_nothing())
    }

    /// How many packets of the output's transmission were lost on the air, and their numbers.
    pub(crate) fn missing(&self) -> (u64, Vec<Range<u64>>) {
        self.ledger.missing_from(self.chosen().map_or(Transmission::Unnamed, |chosen| chosen.transmission))
    }

    /// The numbers of the packets of data that the output still needs, as far as its end is known.
    pub(crate) fn needed(&self) -> impl Iterator<Item = u64> {
        let arrivals = self.chosen().and_then(|chosen| self.ledger.arrivals(chosen.transmission));
        arrivals.into_iter().flat_map(|arrivals| {
            (0..arrivals.data_packets.unwrap_or(arrivals.sent)).filter(|&number| !arrivals.has(number))
        })
    }

    /// Whether one stream is written and another is not, though none was chosen. Unlike a file, that may be the rest of
    /// the same data.
    fn leaves_out_a_stream(&self) -> bool {
        let is_stream = |heard: &Heard| matches!(heard.transmission, Transmission::Stream { .. });
        let has_choice = self.has_output() && self.wanted.is_none() && !self.passes_every_stream();
        has_choice
            && self.chosen().as_ref().is_some_and(is_stream)
            && self.heard().into_iter().filter(is_stream).count() > 1
    }

    /// Why the output is not all that was sent, unless it is.
    pub(crate) fn shortfall(&self) -> Option<String> {
        if !self.lacks_nothing() {
            return Some(self.losses());
        }
        let several = "the output holds one of several streams, as after a sender's restart; \
                       `rx --transmission NAME` takes each";
        self.leaves_out_a_stream().then(|| several.into())
    }

    /// The same, with what the headers of another link have told.
    pub(crate) fn shortfall_with_mismatch(&self) -> Option<String> {
        let shortfall = self.shortfall()?;
        Some(match self.ledger.mismatch() {
            Some(difference) if self.ledger.intact() == 0 => format!("link mismatch: {difference}"),
            Some(difference) => format!("{shortfall}; link mismatch: {difference}"),
            None => shortfall,
        })
    }

    fn losses(&self) -> String {
        let chosen = self.chosen();
        let chosen = chosen.as_ref();
        let (missing, gaps) = self.missing();
        let is_named = chosen.is_some_and(|chosen| chosen.transmission.name().is_some());
        if chosen.is_some_and(|chosen| chosen.completeness == Completeness::Corrupt) {
            return "no packet is missing, but the checksum fails: two transmissions had one name".into();
        }
        if self.ledger.intact() + self.ledger.failed() == 0 {
            return "no packet with data was found".into();
        }
        if let Some(name) = self.wanted.filter(|_| chosen.is_none()) {
            return format!("the transmission {name:08x} was not heard");
        }
        if missing == 0 && self.has_late_packet() {
            return "packets came too late for the pipe; give the samples or the output as a file".into();
        }
        if missing == 0 && !is_named && self.ledger.has_doubtful_join() {
            return "these may be parts of two transmissions, which format 1 cannot tell apart".into();
        }
        let name = |gap: &Range<u64>| {
            if gap.end - gap.start == 1 { gap.start.to_string() } else { format!("{}-{}", gap.start, gap.end - 1) }
        };
        let mut parts: Vec<String> = gaps.iter().take(MOST_GAPS_SHOWN).map(name).collect();
        if gaps.len() > MOST_GAPS_SHOWN {
            parts.push(format!("and more, {missing} in all"));
        }
        let is_end_known = self.ledger.has_ended() || chosen.is_some_and(|chosen| chosen.size.is_some());
        if !is_end_known || parts.is_empty() {
            parts.push("those at the end of a transmission, whose last packet never came".into());
        }
        let is_file = chosen.is_some_and(|chosen| chosen.transmission.is_file());
        let advice =
            if is_file { "; send it again and give rx both recordings, or use more `tx --redundancy`" } else { "" };
        format!("missing packets, by number: {}{advice}", parts.join(", "))
    }
}
