//! The work on one point: issuing its batches, adding up their outcomes in order, and the stop rule.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::Row;
use super::batches::Batches;
use super::witness::Witness;
use crate::graph::{Batch, Outcome};
use crate::link::{Point, StopRule};
use crate::measure::{Measure, Tallies};

/// The errors of a few long fades say little about the rate, however many they are.
const FEWEST_GROUPS: u64 = 16;
/// With this many failed frames or fades, stopping biases the rate by about 1%, and its interval holds.
const FEWEST_FAILURES: u64 = 100;
/// The Eb/N0 of an achievable rate that is known to this share is good to 0.1 dB.
const SHARE_OF_A_LOW_RATE: f64 = 0.023;

/// The work on one point. It counts the batches of its own shard from 0.
pub(super) struct Job<'a> {
    point: &'a Point,
    batches: Batches,
    row: Row,
    issued: u64,
    /// Outcomes that came before an earlier one.
    early: BTreeMap<u64, Outcome>,
    detecting: Duration,
    subblocks: u64,
    cancelled: Arc<AtomicBool>,
}

/// A batch that is ready to run.
pub(super) struct Task<'a> {
    pub(super) point: &'a Point,
    /// Its number among the batches of its job.
    pub(super) ordinal: u64,
    pub(super) batch: Batch,
    /// The point's first batch, where another shard counts it and this one needs it as its witness.
    pub(super) witness_batch: Option<Batch>,
}

/// How far a job is, in bits.
pub(super) struct JobProgress {
    pub(super) done: f64,
    pub(super) expected: f64,
}

impl<'a> Job<'a> {
    pub(super) fn new(point: &'a Point, row: Row) -> Self {
        let mut job = Self {
            point,
            batches: Batches::of(point),
            issued: row.batches,
            row,
            early: BTreeMap::new(),
            detecting: Duration::ZERO,
            subblocks: 0,
            cancelled: Arc::default(),
        };
        job.row.is_finished = job.meets_stop_rule();
        job
    }

    fn bits(&self, ordinal: u64) -> u64 {
        self.batches.bits(self.row.run.shard.batch_index(ordinal))
    }

    /// How far this shard has come towards its share of all that the stop rule asks for.
    fn evidence_share(&self) -> f64 {
        let StopRule { min_errors, mut tolerance, .. } = self.point.stop;
        if self.row.charges_lost_bits() {
            tolerance = tolerance.min(SHARE_OF_A_LOW_RATE * self.row.value().unwrap_or(0.0).max(f64::EPSILON));
        }
        let shards = self.row.run.shard.count;
        let share = |seen: f64, wanted: u64| seen / wanted.div_ceil(shards.into()) as f64;
        let precision =
            |half_width: Option<f64>| (tolerance / half_width.unwrap_or(f64::INFINITY)).powi(2) * f64::from(shards);
        if self.row.measure == Measure::Mi && tolerance > 0.0 {
            let Tallies { mi, gmi, .. } = self.row.tallies;
            // One more fade, in which all is lost, must not move the rate by more than the tolerance.
            let groups = ((mi.ceiling() / self.point.stop.tolerance) as u64).max(FEWEST_GROUPS);
            return precision(mi.half_width())
                .min(precision(gmi.half_width()))
                .min(share(mi.loss.groups as f64, groups));
        }
        if min_errors == 0 {
            return 0.0;
        }
        let tally = self.row.tally();
        let counted = share(tally.errors as f64, min_errors)
            .min(share(tally.failed_groups(), min_errors.min(FEWEST_FAILURES)))
            .min(share(tally.groups as f64, FEWEST_GROUPS));
        if tolerance > 0.0 { counted.min(precision(tally.relative_half_width())) } else { counted }
    }

    fn meets_stop_rule(&self) -> bool {
        self.evidence_share() >= 1.0 || self.bits(self.row.batches) == 0
    }

    pub(super) fn progress(&self) -> JobProgress {
        let done = self.row.bits_sent(self.point);
        let most = self.batches.total() as f64 / f64::from(self.row.run.shard.count);
        let expected = if self.row.is_finished { done } else { most.min(done / self.evidence_share()).max(done) };
        JobProgress { done, expected }
    }

    /// Whether it has a batch to issue.
    pub(super) fn is_open(&self) -> bool {
        !self.row.is_finished && !self.cancelled.load(Ordering::Relaxed) && self.bits(self.issued) > 0
    }

    /// The job that is least ahead has the lowest: first by the batches that it waits for, then by all that it issued.
    pub(super) fn lead(&self) -> (u64, u64) {
        (self.issued - self.row.batches, self.issued)
    }

    /// Ends its running batches early, and drops their outcomes.
    pub(super) fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Its row so far, with the detector's time if that `is_timed`.
    pub(super) fn row(&self, is_timed: bool) -> Row {
        let mut row = self.row.clone();
        if is_timed && self.subblocks > 0 {
            row.seconds_per_subblock = Some(self.detecting.as_secs_f64() / self.subblocks as f64);
        }
        row
    }

    /// Its next batch.
    pub(super) fn issue(&mut self) -> Task<'a> {
        let ordinal = self.issued;
        self.issued += 1;
        let batch =
            |index| Batch { cancelled: self.cancelled.clone(), ..self.row.batch(index, self.batches.bits(index)) };
        let index = self.row.run.shard.batch_index(ordinal);
        Task {
            point: self.point,
            ordinal,
            batch: batch(index),
            witness_batch: (ordinal == 0 && index > 0).then(|| batch(0)),
        }
    }

    /// Takes the outcome of a batch. It counts once all earlier ones have, unless the stop rule was met before.
    pub(super) fn accept(&mut self, ordinal: u64, outcome: Outcome, of_witness: Option<Outcome>) {
        if ordinal == 0 && !self.cancelled.load(Ordering::Relaxed) {
            self.row.witness = Some(Witness::new(self.batches.bits(0), &of_witness.unwrap_or(outcome).tallies));
        }
        self.early.insert(ordinal, outcome);
        while !self.cancelled.load(Ordering::Relaxed)
            && let Some(outcome) = self.early.remove(&self.row.batches)
        {
            self.row.tallies += outcome.tallies;
            self.row.batches += 1;
            self.detecting += outcome.detecting;
            self.subblocks += outcome.subblocks;
            self.row.is_finished = self.meets_stop_rule();
            self.cancelled.store(self.row.is_finished, Ordering::Relaxed);
        }
    }
}
