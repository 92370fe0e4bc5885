//! The SNR at a target rate, and the gains between curves.

use std::fmt::Write;

use super::figure::may_be_alike;
use super::{Results, Sweep};
use crate::Result;
use crate::measure::Measure;
use crate::plot::{Figure, Series, Stroke};

/// The SNR at which a curve was measured to reach a rate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeasuredSnr {
    /// The SNR in dB.
    pub snr_db: f64,
    /// How far its 95% confidence interval reaches to either side.
    pub half_width_db: f64,
}

/// The SNR at which a curve reaches a rate, measured or not.
pub(super) struct Crossing {
    pub(super) snr_db: f64,
    /// How well that is known, in words.
    pub(super) doubt: String,
}

impl From<MeasuredSnr> for Crossing {
    fn from(measured: MeasuredSnr) -> Self {
        Self { snr_db: measured.snr_db, doubt: format!("good to {:.2} dB", measured.half_width_db.max(0.01)) }
    }
}

/// Two neighbouring points of a curve, each as (x, y).
type Chord = ((f64, f64), (f64, f64));

impl Series {
    /// Whether neither axis is known to differ.
    fn is_like(&self, other: &Self) -> bool {
        let agree =
            |a: &Option<String>, b: &Option<String>| a.as_ref().zip(b.as_ref()).is_none_or(|(a, b)| may_be_alike(a, b));
        agree(&self.x_title, &other.x_title) && agree(&self.y_title, &other.y_title)
    }

    /// Where the curve last falls through an error `rate`, or rises through an achievable one.
    fn crossing(&self, rate: f64) -> Option<Crossing> {
        let at = |snr_db, gap: f64| {
            let doubt = format!("interpolated across {} dB", (gap.abs() * 100.0).round() / 100.0);
            Some(Crossing { snr_db, doubt })
        };
        if self.is_information {
            let rises_through = |&((_, y0), (_, y1)): &Chord| y0 < rate && y1 >= rate;
            let ((x0, y0), (x1, y1)) = self.segments().rfind(rises_through)?;
            return at(x0 + (x1 - x0) * (rate - y0) / (y1 - y0), x1 - x0);
        }
        let falls_through = |&((_, y0), (_, y1)): &Chord| y0 >= rate && y1 < rate && y1 > 0.0;
        let (start, end) = self.segments().rfind(falls_through)?;
        at(between(start, end, rate), end.0 - start.0)
    }

    fn segments(&self) -> impl DoubleEndedIterator<Item = Chord> {
        self.points.windows(2).map(|pair| (pair[0], pair[1]))
    }
}

/// Where a straight line in the logarithm through two points has `rate`.
pub(super) fn between((x0, y0): (f64, f64), (x1, y1): (f64, f64), rate: f64) -> f64 {
    x0 + (x1 - x0) * (y0 / rate).ln() / (y0 / y1).ln()
}

pub(super) fn target_in_words(target: f64, is_information: bool) -> String {
    if is_information { format!("an mi of {target} bit per subcarrier") } else { format!("{target:.1e}") }
}

impl Results {
    /// The SNR in dB at which a curve falls through `rate`, if it does so between two points with errors. A
    /// curve of mutual information rises through it instead.
    ///
    /// It lies on a straight line between those points. [`Sweep::measure_snr_at`] measures it instead.
    pub fn snr_at(&self, curve: &str, rate: f64) -> Option<f64> {
        if !self.rows().iter().any(|row| row.curve == curve && row.is_over_snr()) {
            return None;
        }
        let series =
            self.series().into_iter().find(|series| series.stroke == Stroke::Marked && series.label == curve)?;
        Some(series.crossing(rate)?.snr_db)
    }
}

/// A table for each of `figures` that has one: each curve's SNR at `target` as its points give it, and its gain over
/// the first.
pub(crate) fn gains(figures: &[Figure], target: Option<f64>) -> String {
    let table = |figure: &Figure| {
        let target = figure.target(target)?;
        figure.gains(target, &figure.curves().map(|series| series.crossing(target)).collect::<Vec<_>>())
    };
    figures.iter().filter_map(table).collect()
}

impl Sweep<'_> {
    /// The SNR at which a curve of this sweep's `results` crosses `rate`, if it does and runs over the SNR alone. It runs
    /// further points until the figure is good to 0.1 dB, or as good as `sweep.max_bits` for each point allows.
    ///
    /// # Errors
    ///
    /// If a block fails, or the sweep is [stopped](Self::until).
    pub fn measure_snr_at(&self, results: &Results, curve: &str, rate: f64) -> Result<Option<MeasuredSnr>> {
        let own = self.file.curves().iter().find(|own| own.label() == curve && own.has_one_link);
        match own.zip(results.curves().find(|rows| rows[0].curve == curve)) {
            Some((own, rows)) => self.settle(own, &own.points()[0], rows, rate),
            None => Ok(None),
        }
    }

    /// The tables of [`gains`] for this sweep's `results`, with each SNR measured between the points.
    pub(crate) fn measure_gains(&self, results: &Results, target: Option<f64>) -> Result<String> {
        let mut tables = String::new();
        for figure in results.figures()? {
            let Some(target) = figure.target(target) else { continue };
            let shown =
                self.file.curves().iter().filter(|curve| (curve.measure == Measure::Mi) != figure.is_logarithmic);
            let mut crossings = Vec::new();
            for (curve, series) in shown.zip(figure.curves()) {
                let measured = self.measure_snr_at(results, curve.label(), target)?.map(Crossing::from);
                crossings.push(measured.or_else(|| series.crossing(target)));
            }
            tables.extend(figure.gains(target, &crossings));
        }
        Ok(tables)
    }
}

impl Figure {
    fn curves(&self) -> impl Iterator<Item = &Series> {
        self.series.iter().filter(|series| series.stroke == Stroke::Marked)
    }

    /// The `given` rate, or else the lowest power of ten that the most curves of error rates cross. A figure over
    /// anything but the SNR has none.
    fn target(&self, given: Option<f64>) -> Option<f64> {
        let crossers = |rate: f64| self.curves().filter(|series| series.crossing(rate).is_some()).count();
        let decades =
            (1..=12).map(|decade| 10f64.powi(-decade)).filter(|&rate| self.is_logarithmic && crossers(rate) > 1);
        given.or_else(|| decades.max_by_key(|&rate| crossers(rate))).filter(|_| self.x_title.ends_with(" (dB)"))
    }

    /// The table of where each curve crosses `target`.
    fn gains(&self, target: f64, crossings: &[Option<Crossing>]) -> Option<String> {
        let first = self.curves().next()?;
        let axis = self.x_title.strip_suffix(" (dB)")?;
        let width = self.curves().map(|series| series.label.chars().count()).max()?.min(200);
        let mut table = format!("{axis} at {}:\n", target_in_words(target, !self.is_logarithmic));
        for (number, (series, crossing)) in self.curves().zip(crossings).enumerate() {
            let baseline = crossings[0].as_ref().filter(|_| number > 0 && series.is_like(first));
            let verdict = match (crossing, baseline) {
                (Some(Crossing { snr_db, doubt }), Some(baseline)) => {
                    format!("{snr_db:6.2} dB, a gain of {:+.2} dB over the first; {doubt}", baseline.snr_db - snr_db)
                }
                (Some(Crossing { snr_db, doubt }), None) => format!("{snr_db:6.2} dB; {doubt}"),
                (None, _) if series.is_information => "not crossed between two points".into(),
                (None, _) => "not crossed between two points with errors".into(),
            };
            writeln!(table, "  {:width$}  {verdict}", series.label).ok()?;
        }
        Some(table)
    }
}
