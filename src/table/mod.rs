//! Tables as spreadsheets and other programs save them. Results, curves to plot and codebooks are all read here.

mod bars;
mod delimited;
mod headings;
mod row;

use self::row::{IsNumber, is_comment};

pub(crate) use self::headings::Headings;
pub(crate) use row::{TableRow, is_blank};

const MOST_ROWS: usize = 200_000;
const MOST_CELLS: usize = 4_000_000;

pub(crate) struct Table {
    pub(crate) headings: Option<Headings>,
    /// The rows under the headings, without the empty ones.
    pub(crate) rows: Vec<TableRow>,
}

impl Table {
    /// Finds what parts the cells, and which row holds the headings. The error says what is wrong.
    pub(crate) fn parse(text: &str, is_number: IsNumber) -> Result<Self, String> {
        let too_large = || format!("it has more than {MOST_CELLS} cells or {MOST_ROWS} rows");
        if text.lines().count() > MOST_ROWS || text.matches('|').count() > MOST_CELLS {
            return Err(too_large());
        }
        if let Some((headings, rows)) = bars::table(text, is_number) {
            return Ok(Self { headings: Some(headings), rows });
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
                |(row, number): (&TableRow, usize)| row.width() == names.len() + 1 && row.cell(0).parse() == Ok(number);
            if rows.iter().zip(1..).all(is_numbered) {
                names.insert(0, String::new());
            }
        }
        Ok(Self { headings, rows })
    }
}

/// Whether a heading is what pandas or R put above the row numbers that they add.
pub(crate) fn is_unnamed(heading: &str) -> bool {
    heading.is_empty() || heading.to_lowercase().starts_with("unnamed") || heading == "...1"
}
