//! Choosing the SNRs of a curve that names none, so that they show its waterfall.
//!
//! A few short runs find where the link starts to work, and where its errors end. They depend only on the link and the
//! seed, so all shards choose alike.

use std::borrow::Cow;

use super::resume::is_same_curve;
use super::search::LOWEST_DB;
use super::{Results, Row, Sweep};
use crate::Result;
use crate::link::{Curve, LinkFile, StopRule};
use crate::measure::Measure;

/// The steps in dB, of which a curve takes the widest that puts this many into its waterfall.
const STEPS_DB: [f64; 6] = [5.0, 2.0, 1.0, 0.5, 0.25, 0.1];
const FEWEST_STEPS: f64 = 5.0;
/// A short run has this share of a point's bits, within these limits.
const SHARE_OF_BITS: u64 = 32;
const FEWEST_FRAMES: u64 = 16;
const MOST_BITS: u64 = 1 << 20;

/// What a short run shows.
#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Hopeless,
    Falling,
    Clean,
}

impl Verdict {
    fn of(row: &Row) -> Self {
        let exceeds = |measure: Measure, rate: f64| row.tallies[measure].rate().is_some_and(|own| own >= rate);
        let is_decoded = row.tallies[Measure::CodedBer].trials() > 0;
        let is_hopeless = match row.measure {
            Measure::Fer | Measure::Per => exceeds(row.measure, 0.95),
            Measure::Ber | Measure::CodedBer if is_decoded => exceeds(Measure::Fer, 0.95),
            measure => exceeds(measure, 0.1),
        };
        match row.tally().errors() {
            0 => Self::Clean,
            _ if is_hopeless => Self::Hopeless,
            _ => Self::Falling,
        }
    }
}

impl<'a> Sweep<'a> {
    /// The file with SNRs for each curve that leaves them open. Results that it repeats or resumes keep theirs, unless
    /// the link has changed.
    pub(super) fn file_with_chosen_snrs(&self) -> Result<Cow<'a, LinkFile>> {
        if !self.file.curves().iter().any(|curve| curve.chooses_snrs) {
            return Ok(Cow::Borrowed(self.file));
        }
        let choose = |curve: &Curve| {
            if !curve.chooses_snrs {
                return Ok(curve.clone());
            }
            let stored = self.earlier.into_iter().chain(self.repeated).find_map(|results| snrs_in(results, curve));
            match stored.map_or_else(|| self.find_waterfall(curve), Ok) {
                Ok(snrs_db) => curve.at_snrs(&snrs_db),
                Err(_) if self.is_stopped() => Ok(curve.clone()),
                Err(error) => Err(error),
            }
        };
        Ok(Cow::Owned(self.file.with_curves(self.file.curves().iter().map(choose).collect::<Result<_>>()?)))
    }

    /// The default SNRs stay if the errors last beyond them.
    fn find_waterfall(&self, curve: &Curve) -> Result<Vec<f64>> {
        let point = &curve.points()[0];
        let fewest_bits = FEWEST_FRAMES * point.link().frame_information_bits() as u64;
        let max_bits = (point.stop.max_bits / SHARE_OF_BITS).min(MOST_BITS).max(fewest_bits).min(point.stop.max_bits);
        let stop = StopRule { min_errors: 1, max_bits, tolerance: 0.0 };
        let verdict_at = |snr_db: f64| self.row_at(curve, point, snr_db, stop).map(|row| Verdict::of(&row));

        let defaults: Vec<f64> = curve.points().iter().map(|point| point.snr_db()).collect();
        let mut seen: Vec<(f64, Verdict)> = Vec::new();
        for &snr_db in &defaults {
            seen.push((snr_db, verdict_at(snr_db)?));
            if seen[seen.len() - 1].1 == Verdict::Clean {
                break;
            }
        }
        if seen[seen.len() - 1].1 != Verdict::Clean {
            return Ok(defaults);
        }
        while seen[0].1 != Verdict::Hopeless && seen[0].0 > LOWEST_DB {
            let snr_db = seen[0].0 - STEPS_DB[0];
            seen.insert(0, (snr_db, verdict_at(snr_db)?));
        }
        loop {
            let end = seen.iter().position(|&(_, verdict)| verdict == Verdict::Clean).unwrap_or(0).max(1);
            let start = seen[..end].iter().rposition(|&(_, verdict)| verdict == Verdict::Hopeless).unwrap_or(0);
            let (start_db, end_db) = (seen[start].0, seen[end].0);
            let step = step_across(end_db - start_db);
            // Each end is narrowed down until it is known to a step.
            let Some(open) = [start, end - 1].into_iter().find(|&low| seen[low + 1].0 - seen[low].0 > step) else {
                return Ok(grid(start_db, end_db, step));
            };
            let middle = seen[open].0.midpoint(seen[open + 1].0);
            seen.insert(open + 1, (middle, verdict_at(middle)?));
        }
    }
}

/// The SNRs of `curve` in some `results`, if any work was done at them.
fn snrs_in(results: &Results, curve: &Curve) -> Option<Vec<f64>> {
    let rows = results.curves().find(|rows| is_same_curve(&rows[0].run.link, curve.settings()))?;
    let mut snrs_db: Vec<f64> = rows.iter().map(Row::snr_db).collect();
    snrs_db.sort_by(f64::total_cmp);
    rows.iter().any(|row| row.batches > 0).then_some(snrs_db)
}

fn step_across(width_db: f64) -> f64 {
    STEPS_DB.into_iter().find(|step| width_db >= FEWEST_STEPS * step).unwrap_or(STEPS_DB[STEPS_DB.len() - 1])
}

/// Whole steps from `start_db` to two past `end_db`, where a full run still finds errors.
fn grid(start_db: f64, end_db: f64, step: f64) -> Vec<f64> {
    let steps = (start_db / step).floor() as i32..=(end_db / step).ceil() as i32 + 2;
    steps.map(|number| (f64::from(number) * step * 100.0).round() / 100.0).collect()
}
