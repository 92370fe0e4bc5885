//! Reading curves to plot: from our own results, or from any table whose columns can be told by their headings.

mod columns;

use std::collections::HashSet;
use std::path::Path;

use self::columns::{CurveColumns, Rates};
use super::Results;
use super::csv::snr_kind_named;
use super::figure::check_count;
use super::sheet::Sheet;
use crate::link::SnrKind;
use crate::measure::Measure;
use crate::plot::{Figure, Series, Stroke};
use crate::{Error, Result};

/// What a CSV has to draw.
pub(crate) struct Drawable {
    pub(crate) title: String,
    pub(crate) series: Vec<Series>,
    pub(crate) rate_panel: Option<Figure>,
    /// Why the curves may not be what they seem.
    pub(crate) warnings: Vec<String>,
    /// Which columns were taken for what, unless the table is a result of ours.
    pub(crate) reading: Option<String>,
}

/// Reads our own results, or another table.
pub(crate) fn read_series(path: &Path) -> Result<Drawable> {
    series_in(&Sheet::load(path)?, &path.file_stem().unwrap_or_default().to_string_lossy())
}

/// A single curve with no label is named `stem`.
pub(crate) fn series_in(sheet: &Sheet, stem: &str) -> Result<Drawable> {
    if sheet.column("tallies").is_some() {
        let results = Results::from_sheet(sheet)?;
        return Ok(Drawable {
            title: results.title().into(),
            series: results.series(),
            rate_panel: results.rate_figure(),
            warnings: warnings_about(&results, &sheet.name),
            reading: None,
        });
    }
    let columns = CurveColumns::of(sheet)?;
    let mut series = Vec::<Series>::new();
    let mut seen = HashSet::new();
    for (rates, row) in columns.rates.iter().flat_map(|rates| (0..sheet.rows()).map(move |row| (rates, row))) {
        let Rates { column, ref snr, .. } = *rates;
        let Some(number) = sheet.number(row, column)? else { continue };
        let is_percent = sheet.header[column].contains('%') && !sheet.cell(row, column).ends_with('%');
        let rate = if is_percent { number / 100.0 } else { number };
        let is_information = columns.measure == Some(Measure::Mi);
        if !is_information && !(0.0..=1.0).contains(&rate) {
            return Err(sheet.refusal(row, column, format!("{rate} is no error rate; those lie from 0 to 1")));
        }
        let x = snr.decibels(sheet, row)?;
        let label = columns.label(sheet, row, rates, stem);
        let found = series.iter().position(|series| series.label == label).unwrap_or(series.len());
        if found == series.len() {
            let kind = sheet.column("snr_kind").and_then(|column| snr_kind_named(sheet.cell(row, column)));
            series.push(Series {
                x_title: kind.map(SnrKind::description).or(snr.ratio).map(|name| format!("{name} (dB)")),
                y_title: columns.measure.map(|measure| measure.description().into()),
                is_information,
                ..Series::new(&label, Stroke::Marked, Vec::new())
            });
            check_count(series.len())?;
        }
        if !seen.insert((found, x.to_bits())) {
            let problem = format!("{x} comes twice in one curve; tell the curves apart in a column `curve`");
            return Err(sheet.refusal(row, snr.column, problem));
        }
        series[found].points.push((x, rate));
    }
    if series.is_empty() {
        return Err(Error::input(&sheet.name, "it holds no curve; give the columns `snr_db` and `ber`"));
    }
    series.iter_mut().for_each(|series| series.points.sort_by(|a, b| a.0.total_cmp(&b.0)));
    let reading = Some(columns.describe(sheet));
    Ok(Drawable { title: String::new(), series, rate_panel: None, warnings: Vec::new(), reading })
}

fn warnings_about(results: &Results, name: &str) -> Vec<String> {
    let mut warnings = Vec::new();
    let rows = results.rows();
    if results.unfinished_points() > 0 {
        let count = results.unfinished_points();
        warnings.push(format!(
            "{name}: {count} of {} points are unfinished; resume the run for their full counts",
            rows.len()
        ));
    }
    if let Some(row) = rows.iter().find(|row| row.run.shard.count > 1) {
        warnings.push(format!("{name}: this is only shard {}; `ofdm-im merge` joins all of them", row.run.shard));
    }
    for (is_rounding, outcome) in [
        (false, "edited SNRs and rates are drawn as they now stand"),
        (true, "rounded rates are drawn with all their digits"),
    ] {
        let mut edits = rows.iter().flat_map(|row| &row.edits).filter(|edit| edit.is_rounding == is_rounding);
        if let Some(first) = edits.next() {
            let more = match edits.count() {
                0 => String::new(),
                count => format!(", and {count} more cells differ"),
            };
            warnings.push(format!("{}{more}; {outcome}", first.problem));
        }
    }
    warnings
}
