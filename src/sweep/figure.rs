//! The figures of results.

use std::path::Path;

use super::axis_names::axis_name;
use super::results::TheoryValue;
use super::{Results, Row};
use crate::measure::Measure;
use crate::plot::{ErrorBar, Figure, Series, Stroke, save_panels};
use crate::{Error, Result};

const MOST_SERIES: usize = 300;

pub(super) fn check_count(series: usize) -> Result<()> {
    if series <= MOST_SERIES {
        Ok(())
    } else {
        Err(Error::input("plot", format!("it takes at most {MOST_SERIES} curves")))
    }
}

impl Series {
    fn coincides_with(&self, other: &Self) -> bool {
        let is_near = |(a, b): (&(f64, f64), &(f64, f64))| a.0 == b.0 && (a.1 - b.1).abs() <= 1e-4 * a.1;
        self.stroke == other.stroke
            && self.points.len() == other.points.len()
            && self.points.iter().zip(&other.points).all(is_near)
    }
}

impl Figure {
    /// A panel for the error rates among `series`, and one for the achievable rates, where there are any.
    pub(crate) fn panels(title: &str, series: Vec<Series>) -> Result<Vec<Self>> {
        check_count(series.len())?;
        let (information, errors): (Vec<_>, Vec<_>) = series.into_iter().partition(|series| series.is_information);
        let kinds = [errors, information].into_iter().filter(|series| !series.is_empty());
        Ok(kinds.map(|series| Self::panel(title, series)).collect())
    }

    /// Where the series disagree on an axis, each label names its own.
    fn panel(title: &str, mut series: Vec<Series>) -> Self {
        let is_snr = series.iter().flat_map(|series| &series.x_title).all(|title| title.ends_with(" (dB)"));
        let x_title =
            shared_title(&mut series, |series| &series.x_title, if is_snr { "SNR (dB)" } else { "As in the legend" });
        let y_title = shared_title(&mut series, |series| &series.y_title, "Error rate");
        Self { title: title.into(), x_title, y_title, is_logarithmic: !series[0].is_information, series }
    }
}

/// Whether one title says no more than the other, as a bare Eb/N0 does beside any way of counting it.
pub(super) fn may_be_alike(a: &str, b: &str) -> bool {
    let is_vaguer = |vague: &str, exact: &str| vague.strip_suffix(" (dB)").is_some_and(|stem| exact.starts_with(stem));
    a == b || is_vaguer(a, b) || is_vaguer(b, a)
}

fn shared_title(series: &mut [Series], title: fn(&Series) -> &Option<String>, fallback: &str) -> String {
    let mut titles: Vec<String> = series.iter().filter_map(|series| title(series).clone()).collect();
    titles.sort_by_key(|title| std::cmp::Reverse(title.len()));
    titles.dedup_by(|shorter, longer| may_be_alike(shorter, longer));
    if titles.len() <= 1 {
        return titles.pop().unwrap_or(fallback.into());
    }
    for series in series {
        if let Some(own) = title(series) {
            series.label = format!("{}; {own}", series.label);
        }
    }
    fallback.into()
}

/// What was edited in the visible columns of a file is drawn as it stands.
impl Row {
    fn drawn_x(&self) -> f64 {
        if self.is_over_snr() { self.snr_db } else { self.x }
    }

    /// Where a `value` of its measure is drawn.
    fn drawn_at(&self, value: f64) -> Option<(f64, f64)> {
        let x = self.drawn_x() + if self.is_over_snr() { self.snr_excess_db(value) } else { 0.0 };
        x.is_finite().then_some((x, value))
    }

    fn edited_rate(&self) -> Option<f64> {
        self.edits.iter().find_map(|edit| edit.rate)
    }

    fn drawn_rate(&self) -> Option<f64> {
        self.edited_rate().or(self.value())
    }

    fn error_bar(&self) -> Option<ErrorBar> {
        let (low, high) = self.interval()?;
        let has_bar = self.value()? > 0.0 && self.edited_rate().is_none();
        let (x, _) = self.drawn_at(self.value()?)?;
        if has_bar { Some(ErrorBar { x, low, high }) } else { None }
    }
}

impl Results {
    /// Saves a plot, as PDF, SVG or PNG by the file's name. Where the rate changes along a curve, a second
    /// panel shows it.
    ///
    /// # Errors
    ///
    /// If the name has another ending, the curves are more than 300, or the file cannot be written.
    pub fn save_plot(&self, path: impl AsRef<Path>) -> Result<()> {
        save_panels(&self.panels()?, path.as_ref())
    }

    pub(crate) fn figures(&self) -> Result<Vec<Figure>> {
        Figure::panels(self.title(), self.series())
    }

    /// Its figures, and after them that of the rate.
    pub(crate) fn panels(&self) -> Result<Vec<Figure>> {
        Ok(self.figures()?.into_iter().chain(self.rate_figure()).collect())
    }

    /// The titles of the (horizontal, vertical) axes of its plot.
    ///
    /// # Errors
    ///
    /// If the curves are more than a plot takes.
    #[doc(hidden)]
    pub fn axis_titles(&self) -> Result<(String, String)> {
        Ok(self.figures()?.into_iter().next().map(|figure| (figure.x_title, figure.y_title)).unwrap_or_default())
    }

    /// The rate along each curve, if it changes.
    pub(super) fn rate_figure(&self) -> Option<Figure> {
        let changing =
            self.curves().find(|rows| rows.iter().any(|row| row.bits_per_sample != rows[0].bits_per_sample))?;
        let points = |rows: &[Row]| rows.iter().map(|row| (row.x, row.bits_per_sample)).collect();
        Some(Figure {
            title: "Rate".into(),
            x_title: axis_name(changing[0].over.as_ref()?),
            y_title: "Information bits per sample".into(),
            is_logarithmic: false,
            series: self.curves().map(|rows| Series::new(&rows[0].curve, Stroke::Marked, points(rows))).collect(),
        })
    }

    /// Each curve, followed by its bitwise rate and its theory.
    pub(super) fn series(&self) -> Vec<Series> {
        let mut all = Vec::new();
        for rows in self.curves() {
            let first = &rows[0];
            let mut rows: Vec<&Row> = rows.iter().collect();
            rows.sort_by(|a, b| a.drawn_x().total_cmp(&b.drawn_x()));
            let snr = first.snr_description();
            let has_one_snr = rows.iter().all(|row| row.snr_db == first.snr_db);
            let x_title = match first.over.as_deref().map(axis_name) {
                Some(name) if !first.is_over_snr() && has_one_snr => format!("{name}, at {} dB {snr}", first.snr_db),
                Some(name) if !first.is_over_snr() => format!("{name}, each at its own {snr}"),
                _ => format!("{} (dB)", first.snr_kind.description()),
            };
            let points =
                |value: fn(&Row) -> Option<f64>| rows.iter().filter_map(|row| row.drawn_at(value(row)?)).collect();
            let is_information = first.measure == Measure::Mi;
            let series = |label, stroke, points| Series { is_information, ..Series::new(label, stroke, points) };
            all.push(Series {
                bars: rows.iter().filter_map(|row| row.error_bar()).collect(),
                x_title: Some(x_title),
                y_title: Some(first.measure.description().into()),
                ..series(&first.curve, Stroke::Marked, points(Row::drawn_rate))
            });
            if is_information {
                all.push(series(
                    "bit by bit (gmi)",
                    Stroke::Dotted,
                    points(|row| row.tallies.gmi.bits_per_subcarrier()),
                ));
            }
            if let Some(TheoryValue { kind, .. }) = rows.iter().find_map(|row| row.theory.as_ref()) {
                let theory = series(kind, Stroke::Dashed, points(Row::theory));
                if !is_information || !all.iter().any(|earlier| earlier.coincides_with(&theory)) {
                    all.push(theory);
                }
            }
        }
        all
    }
}
