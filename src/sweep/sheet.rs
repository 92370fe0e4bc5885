//! A table of real numbers, whose columns are found by their headings.

use std::path::Path;

use crate::names::same_name;
pub(super) use crate::table::is_blank;
use crate::table::{Headings, Table, TableRow};
use crate::{Error, Result, text};

const MAX_BYTES: usize = 32 << 20;

pub(crate) struct Sheet {
    pub(super) name: String,
    pub(super) header: Vec<String>,
    /// The row above the header, which may name groups of columns.
    pub(super) groups: Vec<String>,
    records: Vec<TableRow>,
}

/// A finite number, with a point or a comma before its decimals, and perhaps a percent sign.
pub(super) fn decimal(text: &str) -> Option<f64> {
    let text = text.trim().replace(',', ".").replace('−', "-");
    let (digits, scale) = text.strip_suffix('%').map_or((&text[..], 1.0), |digits| (digits, 0.01));
    digits.trim().parse::<f64>().ok().map(|number| number * scale).filter(|number| number.abs() < 1e100)
}

/// A truth value, which a spreadsheet saves in its own language.
pub(super) fn truth(cell: &str) -> Option<bool> {
    const TRUE: &str =
        "true t 1 wahr vrai verdadero verdadeiro vero waar sant sann sand tosi prawda pravda igaz doğru истина";
    const FALSE: &str =
        "false f 0 falsch faux falso onwaar falskt usann falsk epätosi fałsz nepravda hamis yanlış yanliş ложь";
    let cell = cell.to_lowercase();
    let is_among = |words: &str| words.split(' ').any(|word| word == cell);
    if is_among(TRUE) {
        Some(true)
    } else if is_among(FALSE) {
        Some(false)
    } else {
        None
    }
}

/// A count, also as `3.0` or `1e+05`. Spreadsheets round those from 1e11 on, which are then no longer known.
pub(super) fn whole_number(cell: &str) -> Option<u64> {
    let real = || decimal(cell).filter(|number| number.fract() == 0.0 && (0.0..1e11).contains(number));
    cell.parse().ok().or_else(|| real().map(|number| number as u64))
}

impl Sheet {
    pub(super) fn load(path: &Path) -> Result<Self> {
        Self::parse(&path.display().to_string(), &text::read(path, MAX_BYTES)?)
    }

    pub(crate) fn parse(name: &str, text: &str) -> Result<Self> {
        let Table { headings, mut rows } =
            Table::parse(text, |cell| decimal(cell).is_some()).map_err(|problem| Error::input(name, problem))?;
        let Some(Headings { names: header, groups, .. }) =
            headings.filter(|found| found.names.len() > 1 && !rows.is_empty())
        else {
            let problem = "it needs a header row, such as `snr_db,ber`, and at least one row of numbers in two columns";
            return Err(Error::input(name, problem));
        };
        // A label may start as a comment does.
        let starts_with_labels =
            same_name(&header[0], "curve") || rows.iter().all(|row| decimal(row.cell(0)).is_none());
        rows.retain(|row| {
            !row.is_commented() || (starts_with_labels && row.cells.iter().any(|cell| decimal(cell).is_some()))
        });
        if let Some(TableRow { line, .. }) = rows.iter().find(|row| row.width() > header.len()) {
            let problem = format!("line {line} has more cells than the header; put numbers with a comma in quotes");
            return Err(Error::input(name, problem));
        }
        Ok(Self { name: name.into(), header, groups, records: rows })
    }

    pub(super) fn rows(&self) -> usize {
        self.records.len()
    }

    pub(super) fn column(&self, name: &str) -> Option<usize> {
        self.header.iter().position(|heading| same_name(heading, name))
    }

    pub(super) fn required_column(&self, name: &str) -> Result<usize> {
        self.column(name).ok_or_else(|| Error::input(&self.name, format!("it has no column `{name}`")))
    }

    pub(super) fn cell(&self, row: usize, column: usize) -> &str {
        self.records[row].cell(column)
    }

    /// The cell of a named column, which must be there and make sense to `parse`.
    pub(super) fn parsed<T>(&self, row: usize, name: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T> {
        let column = self.required_column(name)?;
        let value = self.records[row].cells.get(column).and_then(|cell| parse(cell).or_else(|| parse(cell.trim())));
        value.ok_or_else(|| self.unreadable(row, column))
    }

    /// None for an empty cell.
    pub(super) fn number(&self, row: usize, column: usize) -> Result<Option<f64>> {
        let cell = self.cell(row, column);
        if is_blank(cell) { Ok(None) } else { decimal(cell).map(Some).ok_or_else(|| self.unreadable(row, column)) }
    }

    pub(super) fn unreadable(&self, row: usize, column: usize) -> Error {
        let cell: String = self.cell(row, column).chars().take(40).collect();
        self.refusal(row, column, format!("cannot read \"{cell}\""))
    }

    pub(super) fn refusal(&self, row: usize, column: usize, problem: impl std::fmt::Display) -> Error {
        Error::input(
            &self.name,
            format!("line {}, column `{}`: {problem}", self.records[row].line, self.header[column]),
        )
    }
}
