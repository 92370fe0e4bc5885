//! One row of a table, and the cells that hold no data.

use csv::StringRecord;

/// Tells whether a cell holds a number, in the forms that the table's user takes.
pub(super) type IsNumber = fn(&str) -> bool;

pub(crate) struct TableRow {
    /// Its line in the file, counted from 1.
    pub(crate) line: usize,
    pub(crate) cells: StringRecord,
}

impl TableRow {
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default().trim()
    }

    /// The number of its cells, without the empty ones at its end.
    pub(crate) fn width(&self) -> usize {
        (0..self.cells.len()).rfind(|&column| !self.cell(column).is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether it starts as a comment does. So may a label, which only the table's user can tell.
    pub(crate) fn is_commented(&self) -> bool {
        is_comment(self.cell(0))
    }
}

pub(super) fn is_comment(text: &str) -> bool {
    // A spreadsheet's errors, such as #N/A or #DIV/0!, stand where a number should.
    let first = text.split([',', ';', '\t']).next().unwrap_or_default();
    let is_error = is_blank(first) || (first.ends_with(['!', '?']) && !first.contains(' '));
    text.starts_with(['#', '%']) && !is_error
}

/// Whether a cell is empty, or holds what spreadsheets, R or pandas write for an empty one.
pub(crate) fn is_blank(cell: &str) -> bool {
    const BLANKS: [&str; 12] =
        ["", "nan", "-nan", "na", "<na>", "n/a", "#n/a", "#nv", "#n/d", "null", "none", "missing"];
    BLANKS.iter().any(|blank| cell.trim().eq_ignore_ascii_case(blank))
}
