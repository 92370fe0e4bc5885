//! Tables as spreadsheets and other programs save them. Results, curves to plot and codebooks are all read here.

mod bars;
mod delimited;
mod headings;

use csv::StringRecord;

pub(crate) use self::headings::Headings;

const MOST_CELLS: usize = 4_000_000;

/// Tells whether a cell holds a number, in the forms that the table's user takes.
type IsNumber = fn(&str) -> bool;

pub(crate) struct Table {
    pub(crate) headings: Option<Headings>,
    /// The rows under the headings, without the empty ones.
    pub(crate) rows: Vec<Row>,
}

pub(crate) struct Row {
    /// Its line in the file, counted from 1.
    pub(crate) line: usize,
    pub(crate) cells: StringRecord,
}

impl Table {
    /// Finds what parts the cells, and which row holds the headings. The error says what is wrong.
    pub(crate) fn parse(text: &str, most_rows: usize, is_number: IsNumber) -> Result<Self, String> {
        let too_large = || format!("it has more than {MOST_CELLS} cells or {most_rows} rows");
        if text.lines().count() > most_rows || text.matches('|').count() > MOST_CELLS {
            return Err(too_large());
        }
        if let Some(table) = bars::table(text, is_number) {
            return Ok(table);
        }
        let mark = delimited::mark(text, is_number);
        if delimited::count_cells(text, mark) > MOST_CELLS {
            return Err(too_large());
        }
        let (comments, body) = delimited::split_comments(text);
        let mut rows = delimited::rows(body, mark, comments.len()).map_err(|error| error.to_string())?;
        let mut headings = Headings::take_from(&mut rows, &comments, mark, is_number);
        // R's `write.table` puts nothing above its row numbers. Among commas, the cell more may be a decimal.
        if let Some(Headings { names, .. }) = headings.as_mut().filter(|_| mark != ',') {
            let is_numbered =
                |(row, number): (&Row, usize)| row.width() == names.len() + 1 && row.cell(0).parse() == Ok(number);
            if rows.iter().zip(1..).all(is_numbered) {
                names.insert(0, String::new());
            }
        }
        Ok(Self { headings, rows })
    }
}

impl Row {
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

fn is_comment(text: &str) -> bool {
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

/// Whether a heading is what pandas or R put above the row numbers that they add.
pub(crate) fn is_unnamed(heading: &str) -> bool {
    heading.is_empty() || heading.to_lowercase().starts_with("unnamed") || heading == "...1"
}
