//! Going on from earlier results.

use std::collections::HashMap;

use super::batches::Batches;
use super::{Results, Row, Sweep};
use crate::blocks::single_worker;
use crate::graph::{Batch, Simulation};
use crate::link::Point;
use crate::measure::{Measure, Tallies};
use crate::{Error, Result};

/// The keys that leave a point's batches as they are.
const HARMLESS: [&str; 7] =
    ["title", "sweep.db", "sweep.min_errors", "sweep.max_bits", "sweep.tolerance", "sweep.theory", "sweep.target"];

/// Another kind of processor rounds otherwise, which may change a count by this share.
const ROUNDING: f64 = 0.02;

/// One batch of a point and what it counted. Running it again shows whether the code is still the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Witness {
    index: u64,
    bits: u64,
    /// The errors in the order of [`Measure::ALL`], with the loss of `gmi` for the last.
    counts: [u64; Measure::ALL.len()],
}

impl Witness {
    pub(super) fn new(index: u64, bits: u64, tallies: &Tallies) -> Self {
        let count = |measure| if measure == Measure::Mi { tallies.gmi.loss.errors } else { tallies[measure].errors };
        Self { index, bits, counts: Measure::ALL.map(count) }
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let words = text.trim().strip_prefix("batch")?.split_whitespace();
        let numbers: Vec<u64> = words.map(|word| word.parse().ok()).collect::<Option<_>>()?;
        let (&[index, bits], counts) = numbers.split_first_chunk()?;
        Some(Self { index, bits, counts: counts.try_into().ok()? })
    }

    fn agrees_with(&self, other: &Self) -> bool {
        self.counts.iter().zip(other.counts).all(|(&own, other)| own.abs_diff(other) as f64 <= ROUNDING * own as f64)
    }
}

impl std::fmt::Display for Witness {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "batch {} {}", self.index, self.bits)?;
        self.counts.iter().try_for_each(|count| write!(out, " {count}"))
    }
}

/// What tells a point from all others of a sweep. Its numbers are kept as their bits, so that it can be a key.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct PointKey<'a> {
    curve: &'a str,
    x: u64,
    snr_db: u64,
}

impl Row {
    pub(super) fn key(&self) -> PointKey<'_> {
        PointKey { curve: &self.curve, x: self.x.to_bits(), snr_db: self.snr_db.to_bits() }
    }

    /// Keeps the first batch that has errors in the row's measure, or else the first of all.
    pub(super) fn keep_better_witness(&mut self, other: Option<Witness>) {
        let rank = |witness: &Witness| (witness.counts[self.measure as usize] == 0, witness.index);
        self.witness = self.witness.into_iter().chain(other).min_by_key(rank);
    }
}

impl Sweep<'_> {
    /// Refuses to go on from an `earlier` row of `point` that other code has measured, such as a detector before a fix.
    pub(super) fn check_same_code(&self, point: &Point, earlier: &Row) -> Result<()> {
        let Some(witness) = earlier.witness.filter(|_| !self.is_stopped()) else { return Ok(()) };
        let repeat = || -> Result<Witness> {
            // A damaged count of bits must not start an endless run.
            let bits = witness.bits.min(Batches::of(point).largest());
            let batch = Batch { cancelled: self.stop.clone(), ..earlier.batch(witness.index, bits) };
            let outcome = Simulation::new(point.link(), &self.registry, &batch)?.run(&single_worker())?;
            Ok(Witness::new(witness.index, bits, &outcome.tallies))
        };
        let repeated = repeat()?;
        if witness.agrees_with(&repeated) {
            return Ok(());
        }
        let is_random = repeat()? != repeated;
        let (cause, advice) = match (is_random, self.trusts_earlier) {
            _ if self.is_stopped() => return Ok(()),
            (true, true) => return Ok(()),
            (true, false) => {
                ("a part of the link is random, so its code may have changed", "add --resume if it has not, or")
            }
            (false, _) => ("other code has measured it", "name another file, or"),
        };
        let point = format!("\"{}\" at {}", earlier.curve, earlier.x);
        Err(Error::syntax(format!(
            "the earlier work on {point} does not repeat: {cause}; {advice} start again with --fresh"
        )))
    }
}

/// The rows of some results, by their points.
pub(super) struct RowIndex<'a> {
    rows: HashMap<PointKey<'a>, &'a Row>,
}

impl<'a> RowIndex<'a> {
    pub(super) fn of(results: Option<&'a Results>) -> Self {
        let rows = results.map(Results::rows).unwrap_or_default();
        Self { rows: rows.iter().map(|row| (row.key(), row)).collect() }
    }

    /// The row that draws the same batches as `row`.
    pub(super) fn twin_of(&self, row: &Row) -> Option<Row> {
        let found = *self.rows.get(&row.key())?;
        let (a, b) = (&found.run, &row.run);
        let is_twin =
            a.seed == b.seed && a.shard == b.shard && a.version == b.version && is_same_link(&a.link, &b.link);
        if is_twin { Some(found.clone()) } else { None }
    }
}

/// Whether two curves' settings differ in nothing but harmless keys and their spelling.
fn is_same_link(a: &str, b: &str) -> bool {
    a == b || without_harmless_keys(a).is_some_and(|own| Some(own) == without_harmless_keys(b))
}

/// A curve's settings without the harmless ones.
fn without_harmless_keys(link: &str) -> Option<toml::Table> {
    let toml::Value::Table(mut table) = link.parse().ok()? else { return None };
    let mut sweep = table.remove("sweep").and_then(|sweep| sweep.as_table().cloned()).unwrap_or_default();
    for key in HARMLESS {
        match key.strip_prefix("sweep.") {
            Some(key) => sweep.remove(key),
            None => table.remove(key),
        };
    }
    table.insert("sweep".into(), sweep.into());
    Some(table)
}

impl Results {
    /// The first row with work in `earlier` that these results do not go on from.
    pub(crate) fn first_lost<'a>(&self, earlier: &'a Results) -> Option<&'a Row> {
        let own = RowIndex::of(Some(self));
        earlier.rows().iter().find(|row| row.batches > 0 && own.twin_of(row).is_none())
    }
}
