//! CSV as spreadsheets and other programs save it, and the curves in it.

use std::path::Path;

use csv::{ReaderBuilder, StringRecord};

use super::csv::{measure_named, snr_kind_named, unprotect};
use super::{Results, Series, Stroke};
use crate::error::same_name;
use crate::measure::Measure;
use crate::{Error, Result, text};

const MAX_BYTES: usize = 32 << 20;
const MAX_CELLS: usize = 4_000_000;

/// A table with a header row.
pub(super) struct Sheet {
    pub(super) name: String,
    header: Vec<String>,
    /// Each with its line number.
    records: Vec<(u64, StringRecord)>,
}

/// A finite number, with a point or a comma before its decimals, and perhaps a percent sign.
pub(super) fn decimal(text: &str) -> Option<f64> {
    let text = text.trim().replace(',', ".").replace('−', "-");
    let (digits, scale) = text.strip_suffix('%').map_or((&text[..], 1.0), |digits| (digits, 0.01));
    digits.trim().parse::<f64>().ok().map(|number| number * scale).filter(|number| number.abs() < 1e100)
}

impl Sheet {
    pub(super) fn load(path: &Path) -> Result<Self> {
        Self::parse(&path.display().to_string(), &text::read(path, MAX_BYTES)?)
    }

    pub(super) fn parse(name: &str, text: &str) -> Result<Self> {
        let is_preamble = |line: &str| line.trim().is_empty() || line.starts_with('#') || line.starts_with("sep=");
        let preamble = text.split_inclusive('\n').take_while(|line| is_preamble(line));
        let (skipped, body) = (preamble.clone().count() as u64, &text[preamble.map(str::len).sum::<usize>()..]);
        let first_line = body.lines().next().unwrap_or_default();
        let delimiter = [b'\t', b';'].into_iter().find(|&mark| first_line.contains(char::from(mark))).unwrap_or(b',');
        if body.bytes().filter(|&byte| byte == delimiter || byte == b'\n').count() > MAX_CELLS {
            return Err(Error::input(name, format!("it has more than {MAX_CELLS} cells")));
        }

        let mut reader =
            ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(body.as_bytes());
        let mut records = Vec::new();
        for record in reader.records() {
            let record = record.map_err(|error| Error::input(name, error))?;
            if record.iter().any(|cell| !cell.trim().is_empty()) {
                records.push((skipped + record.position().map_or(0, csv::Position::line), record));
            }
        }
        if records.len() < 2 {
            return Err(Error::input(name, "it needs a header row and at least one row of numbers"));
        }
        let header = records.remove(0).1.iter().map(|cell| cell.trim().to_owned()).collect();
        Ok(Self { name: name.into(), header, records })
    }

    pub(super) fn rows(&self) -> usize {
        self.records.len()
    }

    pub(super) fn column(&self, name: &str) -> Option<usize> {
        self.header.iter().position(|heading| same_name(heading, name))
    }

    fn cell(&self, row: usize, column: usize) -> &str {
        self.records[row].1.get(column).unwrap_or_default()
    }

    /// The cell of a named column, which must be there and make sense to `parse`.
    pub(super) fn parsed<T>(&self, row: usize, name: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        let column = self.column(name).ok_or_else(|| Error::input(&self.name, format!("it has no column `{name}`")))?;
        self.records[row].1.get(column).and_then(parse).ok_or_else(|| self.refusal(row, column))
    }

    /// None for an empty cell.
    fn number(&self, row: usize, column: usize) -> Result<Option<f64>> {
        let cell = self.cell(row, column).trim();
        let is_blank = ["", "nan", "na", "n/a", "#n/a"].iter().any(|blank| cell.eq_ignore_ascii_case(blank));
        if is_blank { Ok(None) } else { decimal(cell).map(Some).ok_or_else(|| self.refusal(row, column)) }
    }

    fn refusal(&self, row: usize, column: usize) -> Error {
        let cell: String = self.cell(row, column).chars().take(40).collect();
        Error::input(
            &self.name,
            format!("line {}, column `{}`: cannot read \"{cell}\"", self.records[row].0, self.header[column]),
        )
    }
}

/// The title and the curves in a CSV: our own results, or a table of anyone's.
///
/// Such a table has a column `snr_db` (else its first is taken), and either a column named for a measure,
/// with an optional `curve`, or a column for each curve.
pub(crate) fn read_series(path: &Path) -> Result<(String, Vec<Series>)> {
    let sheet = Sheet::load(path)?;
    if sheet.column("tallies").is_some() {
        let results = Results::from_sheet(&sheet)?;
        return Ok((results.title().into(), results.series()));
    }
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    Ok((String::new(), outside_series(&sheet, &stem)?))
}

pub(super) fn outside_series(sheet: &Sheet, stem: &str) -> Result<Vec<Series>> {
    if sheet.header.iter().all(|heading| decimal(heading).is_some()) {
        return Err(Error::input(&sheet.name, "its first row holds numbers; add a header row, such as `snr_db,ber`"));
    }
    let labels = sheet.column("curve").or(sheet.column("label"));
    let x = sheet.column("snr_db").unwrap_or(usize::from(labels == Some(0)));
    let named = Measure::ALL.iter().find_map(|measure| sheet.column(measure.name()));
    let others = (0..sheet.header.len())
        .filter(|&column| column != x && Some(column) != labels && !sheet.header[column].is_empty());
    let columns: Vec<usize> = named.map_or_else(|| others.collect(), |column| vec![column]);

    let mut series: Vec<Series> = Vec::new();
    for (&column, row) in columns.iter().flat_map(|column| (0..sheet.rows()).map(move |row| (column, row))) {
        let Some(rate) = sheet.number(row, column)? else { continue };
        if !(0.0..=1.0).contains(&rate) {
            return Err(Error::input(
                &sheet.name,
                format!("line {}: {rate} is no error rate; those lie from 0 to 1", sheet.records[row].0),
            ));
        }
        let place = sheet.number(row, x)?.ok_or_else(|| sheet.refusal(row, x))?;
        let label = match labels {
            Some(labels) if columns.len() == 1 => unprotect(sheet.cell(row, labels).trim()),
            _ if named.is_some() => stem,
            _ => &sheet.header[column],
        };
        let found = series.iter().position(|series| series.label == label).unwrap_or(series.len());
        if found == series.len() {
            let kind = sheet.column("snr_kind").and_then(|column| snr_kind_named(sheet.cell(row, column).trim()));
            series.push(Series {
                x_title: kind.map(|kind| format!("{} (dB)", kind.description())),
                y_title: measure_named(&sheet.header[column].to_lowercase())
                    .map(|measure| measure.description().into()),
                ..Series::new(label, Stroke::Marked, Vec::new())
            });
            super::figure::check_count(series.len())?;
        }
        series[found].points.push((place, rate));
    }
    if series.is_empty() {
        return Err(Error::input(&sheet.name, "it holds no curve; give the columns `snr_db` and `ber`"));
    }
    series.iter_mut().for_each(|series| series.points.sort_by(|a, b| a.0.total_cmp(&b.0)));
    Ok(series)
}
