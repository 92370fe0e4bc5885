//! Measuring between the points of a curve, until the SNR at a target rate is good to a tenth of a dB.
//!
//! Short runs halve the gap around the target until the curve is nearly straight across it. One long run at the likeliest
//! SNR then gives the rate there, and the curve's slope turns what that misses into dB.

use super::crossing::{Crossing, Doubt, between};
use super::search::Search;
use super::{Row, Sweep};
use crate::Result;
use crate::link::{Curve, Point, StopRule};
use crate::measure::Measure;

const PRECISION_DB: f64 = 0.1;
/// The part of that which is left to chance. The rest is for the error of the slope.
const CHANCE_DB: f64 = 0.06;
/// A curve counts as straight between rates of at most this ratio, with a slope that is good to this share.
const STRAIGHT_RATIO: f64 = 30.0;
const STRAIGHT_SLOPE_ERROR: f64 = 0.2;
/// A slope is taken between rates that differ by this many times their intervals.
const CLEAR_FALL: f64 = 5.0;
/// The errors at which a short run ends, and before which a long one does not.
const FEWEST_ERRORS: u64 = 100;
const MOST_LONG_RUNS: usize = 4;

/// A point, with its rate in the form that [falls](Search::falling) with the SNR.
#[derive(Clone, Copy)]
struct Measured {
    snr_db: f64,
    rate: f64,
    /// How far its interval reaches to either side, in the logarithm.
    half_width: f64,
    bits: f64,
}

impl Measured {
    fn of(row: &Row, search: &Search, point: &Point) -> Self {
        let half_width =
            row.interval().map(|(low, high)| (search.falling(high) / search.falling(low)).ln().abs() / 2.0);
        let packet_bits = row.tallies[Measure::Per].trials() as f64 * point.link().frame_information_bits() as f64;
        Self {
            snr_db: row.snr_db,
            rate: row.value().map_or(1.0, |value| search.falling(value)),
            half_width: half_width.unwrap_or(f64::INFINITY),
            bits: packet_bits.max(row.tallies[Measure::Ber].trials() as f64),
        }
    }
}

impl Sweep<'_> {
    /// Where `point` reaches `target`, if that lies between two of its `rows` and `sweep.max_bits` finds errors there.
    pub(super) fn settle(&self, curve: &Curve, point: &Point, rows: &[Row], target: f64) -> Result<Option<Crossing>> {
        let search = Search::of(curve, target);
        let goal = search.falling(target);
        let measure = |snr_db: f64, stop: StopRule| {
            self.row_at(curve, point, snr_db, stop).map(|row| Measured::of(&row, &search, point))
        };
        let mut points: Vec<Measured> = rows.iter().map(|row| Measured::of(row, &search, point)).collect();
        points.sort_by(|a, b| a.snr_db.total_cmp(&b.snr_db));
        let Some(mut place) = points.windows(2).rposition(|pair| pair[0].rate >= goal && pair[1].rate < goal) else {
            return Ok(None);
        };

        loop {
            let (above, below) = (points[place], points[place + 1]);
            let gap = below.snr_db - above.snr_db;
            if gap <= PRECISION_DB || (gap <= search.widest_db && above.rate <= STRAIGHT_RATIO * below.rate) {
                break;
            }
            // A run needs no more bits than would show as many errors at the target as the point above has.
            let max_bits = ((above.bits * above.rate / goal) as u64).clamp(1, point.stop.max_bits);
            let stop = StopRule { min_errors: FEWEST_ERRORS, max_bits, tolerance: point.stop.tolerance };
            let middle = measure(above.snr_db.midpoint(below.snr_db), stop)?;
            points.insert(place + 1, middle);
            place += usize::from(middle.rate >= goal);
        }
        let (above, below) = (points[place], points[place + 1]);
        if below.rate == 0.0 {
            return Ok(None);
        }

        let gap = below.snr_db - above.snr_db;
        let (slope, slope_error) = slope_around(&points, place);
        let mut crossing = Crossing {
            snr_db: between((above.snr_db, above.rate), (below.snr_db, below.rate), goal),
            doubt: Doubt::Gap(gap),
        };
        let stop = StopRule { min_errors: FEWEST_ERRORS, tolerance: CHANCE_DB * slope, ..point.stop };
        for _ in 0..MOST_LONG_RUNS {
            let near = measure(crossing.snr_db, stop)?;
            let (shift, chance) = ((near.rate / goal).ln() / slope, near.half_width / slope);
            // On an error floor, the slope would lead anywhere.
            if !shift.is_finite() || shift.abs() > search.widest_db {
                break;
            }
            let doubt = chance.hypot(shift * slope_error);
            crossing = Crossing { snr_db: near.snr_db + shift, doubt: Doubt::Interval(doubt) };
            if doubt <= PRECISION_DB || (shift * slope_error).abs() < chance / 2.0 {
                break;
            }
        }
        crossing.snr_db += rows[0].snr_excess_db(target);
        Ok(Some(crossing))
    }
}

/// How fast the logarithm of the rate falls for each dB after the point at `place`, and the share by which that may err.
fn slope_around(points: &[Measured], place: usize) -> (f64, f64) {
    let (mut first, mut last) = (place, place + 1);
    let fall = |first: usize, last: usize| (points[first].rate / points[last].rate).ln();
    loop {
        let noise = points[first].half_width.hypot(points[last].half_width) / fall(first, last);
        let can_go_on = last + 1 < points.len() && points[last + 1].rate > 0.0 && fall(last, last + 1) > 0.0;
        let can_go_back = first > 0 && fall(first - 1, first) > 0.0;
        if noise * CLEAR_FALL <= 1.0 || !(can_go_on || can_go_back) {
            let slope = fall(first, last) / (points[last].snr_db - points[first].snr_db);
            return (slope, noise.hypot(STRAIGHT_SLOPE_ERROR).min(1.0));
        }
        // The two sides take turns.
        if can_go_back && (place - first < last - place || !can_go_on) {
            first -= 1;
        } else {
            last += 1;
        }
    }
}
