//! The SNR that each swept value needs for a target rate, where the sweep itself runs at one SNR.

use super::crossing::{Crossing, between, target_in_words};
use super::{Results, Row, Sweep};
use crate::Result;
use crate::link::{Curve, Point};
use crate::measure::Measure;

/// The gap at which a point without errors is given up on.
const CLOSEST_DB: f64 = 0.02;
pub(super) const LOWEST_DB: f64 = -50.0;
pub(super) const HIGHEST_DB: f64 = 100.0;

/// A search for the SNR at which a measure meets its target.
pub(super) struct SnrSearch {
    pub(super) measure: Measure,
    pub(super) target: f64,
    /// The first step away from the start. Each further one is twice as long.
    pub(super) first_step_db: f64,
    /// The widest gap to interpolate across.
    pub(super) widest_db: f64,
}

/// A point of the search, with its rate in the form that [falls](SnrSearch::falling) with the SNR.
#[derive(Clone, Copy)]
struct SearchPoint {
    snr_db: f64,
    rate: f64,
}

/// How a search ended.
#[derive(Clone, Copy, Debug)]
pub(super) enum Found {
    /// The target lies at this SNR in dB.
    At(f64),
    /// The target lies here, but the next point had no errors.
    TooFewErrors(f64),
    /// The measure had this value at the highest SNR.
    NotReached(f64),
    BelowLowest,
}

impl SnrSearch {
    /// A search that ends near enough to [settle](Sweep::settle) from.
    pub(super) fn of(curve: &Curve, target: f64) -> Self {
        Self { measure: curve.measure, target, first_step_db: 4.0, widest_db: 2.5 }
    }

    /// Steps away from the point `first` until the target lies between two points, and then halves the gap.
    pub(super) fn run(&self, first: &Row, mut measure_at: impl FnMut(f64) -> Result<Row>) -> Result<Found> {
        let target = self.falling(self.target);
        let mut latest = first.clone();
        // The nearest points so far whose rates lie above and below the target.
        let mut above: Option<SearchPoint> = None;
        let mut below: Option<SearchPoint> = None;
        let mut step = self.first_step_db;
        loop {
            // Without a single trial, as when no pattern was right, no target is met.
            let point =
                SearchPoint { snr_db: latest.snr_db, rate: latest.value().map_or(1.0, |value| self.falling(value)) };
            if point.rate >= target {
                above = Some(point);
            } else {
                below = Some(point);
            }
            let next = match (above, below) {
                (Some(above), Some(below)) => {
                    let gap = below.snr_db - above.snr_db;
                    if gap <= self.widest_db + 1e-9 && below.rate > 0.0 {
                        return Ok(Found::At(between((above.snr_db, above.rate), (below.snr_db, below.rate), target)));
                    }
                    if gap <= CLOSEST_DB {
                        return Ok(Found::TooFewErrors(below.snr_db));
                    }
                    above.snr_db + gap / 2.0
                }
                (Some(above), None) if above.snr_db >= HIGHEST_DB => {
                    return Ok(Found::NotReached(latest.value().unwrap_or(1.0)));
                }
                (Some(above), None) => (above.snr_db + step).min(HIGHEST_DB),
                (None, _) if point.snr_db <= LOWEST_DB => return Ok(Found::BelowLowest),
                (None, _) => (point.snr_db - step).max(LOWEST_DB),
            };
            latest = measure_at(next)?;
            step *= 2.0;
        }
    }

    /// Whether the whole confidence interval of `row` falls short of the target.
    pub(super) fn is_missed_by(&self, row: &Row) -> bool {
        let misses = |value: f64| self.falling(value) > self.falling(self.target);
        row.interval().is_some_and(|(low, high)| misses(low) && misses(high))
    }

    /// A value of the measure as one that falls with the SNR, about straight in the logarithm.
    pub(super) fn falling(&self, value: f64) -> f64 {
        if self.measure == Measure::Mi { (-value).exp() } else { value }
    }
}

impl Sweep<'_> {
    /// A table of the SNR at which each value of `sweep.over` reaches `target`. It starts from this sweep's
    /// `results`, and runs further points.
    pub(crate) fn search_snrs(&self, results: &Results, target: f64) -> Result<String> {
        let mut lines = Vec::new();
        let curves = self.file.curves().iter().zip(results.curves());
        for (curve, rows) in curves.filter(|(curve, _)| curve.sweeps_at_one_snr()) {
            for (point, row) in curve.points().iter().zip(rows) {
                let value = curve.over.as_ref().map_or(String::new(), |key| format!(", {key} = {}", point.x()));
                let goal = target_in_words(target, curve.measure == Measure::Mi);
                let heading = format!("{} at {goal}", curve.snr.description());
                lines.push((heading, format!("{}{value}", curve.label()), self.search(curve, point, row, target)?));
            }
        }
        let width = lines.iter().map(|(_, label, _)| label.chars().count()).max().unwrap_or(0).min(200);
        let mut table = String::new();
        for alike in lines.chunk_by(|a, b| a.0 == b.0) {
            table += &format!("{}:\n", alike[0].0);
            table.extend(alike.iter().map(|(_, label, outcome)| format!("  {label:width$}  {outcome}\n")));
        }
        Ok(table)
    }

    /// Gives the outcome in words.
    fn search(&self, curve: &Curve, point: &Point, first: &Row, target: f64) -> Result<String> {
        let search = SnrSearch::of(curve, target);
        let mut rows = vec![first.clone()];
        let found = search.run(first, |snr_db| {
            let row = self.row_at(curve, point, snr_db, point.stop)?;
            rows.push(row.clone());
            Ok(row)
        })?;
        if let Found::At(_) = found
            && let Some(crossing) = self.settle(curve, point, &rows, target)?.map(Crossing::from)
        {
            return Ok(format!("{:6.2} dB; {}", crossing.snr_db, crossing.doubt));
        }
        Ok(match found {
            Found::At(_) | Found::TooFewErrors(_) => "too few errors to tell; raise sweep.max_bits".into(),
            Found::NotReached(rate) if curve.measure == Measure::Mi => {
                format!("not reached; the rate is only {rate:.3} at {HIGHEST_DB} dB")
            }
            Found::NotReached(rate) => format!("not reached; the rate is still {rate:.1e} at {HIGHEST_DB} dB"),
            Found::BelowLowest => format!("below {LOWEST_DB} dB"),
        })
    }
}
