//! Measuring between the points of a curve, until the SNR at a target rate is good to a tenth of a dB.
//!
//! Short runs halve the gap around the target until the curve is nearly straight across it. The curve's slope then
//! turns each nearby rate into an SNR at the target. Long runs at their weighted mean follow until that is good enough.

use std::ops::RangeInclusive;

use super::MeasuredSnr;
use super::search::SnrSearch;
use super::{Row, Sweep};
use crate::Result;
use crate::link::{Curve, Point, StopRule};

/// The gap at which halving ends, however steep the curve is.
const CLOSEST_DB: f64 = 0.1;
/// The 95% interval to aim for, with which an error of 0.1 dB is rare, and the part of it that is left to one long run.
const PRECISION_DB: f64 = 0.07;
const CHANCE_DB: f64 = 0.06;
/// A point with fewer failed frames or fades may have missed the worst ones, and so underrates its own error.
const FEWEST_FAILURES: f64 = 30.0;
/// A curve counts as straight between rates of at most this ratio, with a slope that is good to this share.
const STRAIGHT_RATIO: f64 = 30.0;
const STRAIGHT_SLOPE_ERROR: f64 = 0.2;
/// A slope is taken between rates that differ by this many times their intervals.
const CLEAR_FALL: f64 = 5.0;
/// The errors at which a short run ends, and before which a long one does not.
const FEWEST_ERRORS: u64 = 100;
const MOST_LONG_RUNS: u64 = 4;

/// A point, with its rate in the form that [falls](SnrSearch::falling) with the SNR.
#[derive(Clone, Copy)]
struct WeighedPoint {
    snr_db: f64,
    rate: f64,
    /// How far its interval reaches to either side, in the logarithm.
    half_width: f64,
    bits: f64,
}

impl WeighedPoint {
    /// `reliable` is a row of the same curve with many failures, which shows how errors cluster.
    fn of(row: &Row, reliable: Option<&Row>, search: &SnrSearch, point: &Point) -> Self {
        let (low, high) = row.interval().unwrap_or((0.0, f64::INFINITY));
        let mut half_width = (search.falling(high) / search.falling(low)).ln().abs() / 2.0;
        if let Some(reliable) = reliable.map(Row::tally).filter(|_| row.tally().failed_groups() < FEWEST_FAILURES) {
            let fewer_errors = reliable.errors() as f64 / row.tally().errors() as f64;
            half_width = half_width.max(reliable.relative_half_width().unwrap_or(0.0) * fewer_errors.sqrt());
        }
        Self {
            snr_db: row.snr_db,
            rate: row.value().map_or(1.0, |value| search.falling(value)),
            half_width,
            bits: row.bits_sent(point),
        }
    }
}

impl Sweep<'_> {
    /// Where `point` reaches `target`, if that lies between two of its `rows` and `sweep.max_bits` finds errors there.
    pub(super) fn settle(
        &self,
        curve: &Curve,
        point: &Point,
        rows: &[Row],
        target: f64,
    ) -> Result<Option<MeasuredSnr>> {
        let search = SnrSearch::of(curve, target);
        let goal = search.falling(target);
        let with_many_failures = rows.iter().filter(|row| row.tally().failed_groups() >= FEWEST_FAILURES);
        let reliable = with_many_failures.max_by(|a, b| a.snr_db.total_cmp(&b.snr_db));
        let measure = |sweep: &Self, snr_db: f64, stop: StopRule| {
            sweep.row_at(curve, point, snr_db, stop).map(|row| WeighedPoint::of(&row, reliable, &search, point))
        };
        let mut points: Vec<WeighedPoint> =
            rows.iter().map(|row| WeighedPoint::of(row, reliable, &search, point)).collect();
        points.sort_by(|a, b| a.snr_db.total_cmp(&b.snr_db));
        let last_fall =
            |points: &[WeighedPoint]| points.windows(2).rposition(|pair| pair[0].rate >= goal && pair[1].rate < goal);
        let Some(mut place) = last_fall(&points) else { return Ok(None) };

        loop {
            let (above, below) = (points[place], points[place + 1]);
            let gap = below.snr_db - above.snr_db;
            if gap <= CLOSEST_DB || (gap <= search.widest_db && above.rate <= STRAIGHT_RATIO * below.rate) {
                break;
            }
            // A run needs no more bits than would show as many errors at the target as the point above has.
            let max_bits = ((above.bits * above.rate / goal) as u64).clamp(1, point.stop.max_bits);
            let stop = StopRule { min_errors: FEWEST_ERRORS, max_bits, tolerance: point.stop.tolerance };
            let middle = measure(self, above.snr_db.midpoint(below.snr_db), stop)?;
            points.insert(place + 1, middle);
            place += usize::from(middle.rate >= goal);
        }
        points.retain(|point| point.rate > 0.0);
        let Some(slope) = last_fall(&points).and_then(|place| Slope::around(&points, place)) else { return Ok(None) };

        let mut near = points[slope.points.clone()].to_vec();
        let (first_db, last_db) = (near[0].snr_db, near[near.len() - 1].snr_db);
        let stop = StopRule { min_errors: FEWEST_ERRORS, tolerance: CHANCE_DB * slope.per_db, ..point.stop };
        let mut found = slope.snr_at(goal, &near);
        for draw in 0..MOST_LONG_RUNS {
            // All curves meet the same fades and noise, so a gain between receivers is known better than either SNR.
            let run = measure(
                &Self { common_draw: Some(draw), ..self.clone() },
                found.snr_db.clamp(first_db, last_db),
                stop,
            )?;
            near.extend((run.rate > 0.0).then_some(run));
            found = slope.snr_at(goal, &near);
            // Another run would help only by lying nearer to the target.
            let miss_db = (found.snr_db - run.snr_db).abs();
            if found.half_width_db <= PRECISION_DB || 2.0 * miss_db * slope.error < run.half_width / slope.per_db {
                break;
            }
        }
        Ok(Some(MeasuredSnr { snr_db: found.snr_db + rows[0].snr_excess_db(target), ..found }))
    }
}

/// How fast the logarithm of a rate falls.
struct Slope {
    per_db: f64,
    /// The share by which that may err.
    error: f64,
    /// The points that it spans.
    points: RangeInclusive<usize>,
}

impl Slope {
    /// From the point at `place` to the next, or between points further out if those two are too uncertain.
    fn around(points: &[WeighedPoint], place: usize) -> Option<Self> {
        let (mut first, mut last) = (place, place + 1);
        loop {
            let fall = (points[first].rate / points[last].rate).ln();
            let noise = points[first].half_width.hypot(points[last].half_width);
            let is_whole_curve = last - first + 1 == points.len();
            if fall >= CLEAR_FALL * noise || is_whole_curve {
                let per_db = fall / (points[last].snr_db - points[first].snr_db);
                let error = (noise / fall).hypot(STRAIGHT_SLOPE_ERROR);
                return (per_db > 0.0).then_some(Self { per_db, error, points: first..=last });
            }
            // The two sides take turns.
            if first > 0 && (place - first < last - place || last + 1 == points.len()) {
                first -= 1;
            } else {
                last += 1;
            }
        }
    }

    /// Where the curve has `rate`. Each of the `points` leads there along the slope, and counts by its precision.
    fn snr_at(&self, rate: f64, points: &[WeighedPoint]) -> MeasuredSnr {
        let (mut sum, mut weights) = (0.0, 0.0);
        for point in points {
            let way_db = (point.rate / rate).ln() / self.per_db;
            let weight = (point.half_width / self.per_db).hypot(way_db * self.error).clamp(1e-3, 1e3).powi(-2);
            sum += weight * (point.snr_db + way_db);
            weights += weight;
        }
        MeasuredSnr { snr_db: sum / weights, half_width_db: weights.sqrt().recip() }
    }
}
