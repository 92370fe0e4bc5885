//! Telling whether two pieces of work on a point come from the same code, by what it counts in the point's first batch.

use std::fmt;

use crate::measure::{Measure, Tallies};

/// Another processor rounds otherwise, and so may fail other frames. That moves a count by under this many of its
/// standard errors.
const ROUNDING: f64 = 1.5;

/// What the first batch of a point has counted. Every shard runs that batch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Witness {
    pub(super) bits: u64,
    /// In the order of [`Measure::ALL`], with the loss of `gmi` for the last.
    counts: [WitnessedErrors; Measure::ALL.len()],
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct WitnessedErrors {
    errors: u64,
    standard_error: u64,
}

impl Witness {
    pub(super) fn new(bits: u64, tallies: &Tallies) -> Self {
        let count = |measure| {
            let tally = if measure == Measure::Mi { tallies.gmi.loss } else { tallies[measure] };
            // One group alone shows no spread, so its errors count as independent.
            let spread =
                tally.standard_error().map_or((tally.errors as f64).sqrt(), |error| error * tally.trials as f64);
            WitnessedErrors { errors: tally.errors, standard_error: spread.round() as u64 }
        };
        Self { bits, counts: Measure::ALL.map(count) }
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let (bits, counts) = text.trim().split_once(" bits:")?;
        let count = |word: &str| {
            let (errors, standard_error) = word.split_once('~')?;
            Some(WitnessedErrors { errors: errors.parse().ok()?, standard_error: standard_error.parse().ok()? })
        };
        let counts: Vec<WitnessedErrors> = counts.split_whitespace().map(count).collect::<Option<_>>()?;
        Some(Self { bits: bits.parse().ok()?, counts: counts.try_into().ok()? })
    }

    /// Whether other code has counted `other`. Batches of different sizes say nothing about that.
    pub(super) fn contradicts(&self, other: &Self) -> bool {
        let differ = |(a, b): (&WitnessedErrors, &WitnessedErrors)| {
            a.errors.abs_diff(b.errors) as f64 > ROUNDING * a.standard_error.max(b.standard_error) as f64
        };
        self.bits == other.bits && self.counts.iter().zip(&other.counts).any(differ)
    }
}

impl fmt::Display for Witness {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} bits:", self.bits)?;
        self.counts.iter().try_for_each(|count| write!(out, " {}~{}", count.errors, count.standard_error))
    }
}
