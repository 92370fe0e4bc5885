//! Finding the headings of a table, among titles, units and comments.

use super::{IsNumber, TableRow};

const MOST_COMMENT_BYTES: usize = 1 << 16;

pub(crate) struct Headings {
    pub(crate) names: Vec<String>,
    /// The row above them, which may name groups of columns.
    pub(crate) groups: Vec<String>,
    pub(crate) is_comment: bool,
    /// Whether they are a comment that may have a part for each column only by chance.
    pub(crate) may_be_prose: bool,
}

impl Headings {
    pub(super) fn new<'a>(cells: impl IntoIterator<Item = &'a str>) -> Self {
        let names = cells.into_iter().map(|cell| cell.trim().to_owned()).collect();
        Self { names, groups: Vec::new(), is_comment: false, may_be_prose: false }
    }

    /// Removes the headings from `rows`, with the titles above them and the units below. Where no row holds
    /// headings, one of the `comments` above may.
    pub(super) fn take_from(
        rows: &mut Vec<TableRow>,
        comments: &[&str],
        mark: char,
        is_number: IsNumber,
    ) -> Option<Self> {
        let numbers = |row: &TableRow| number_columns(row, is_number);
        let starts_with_number = |row: &TableRow| numbers(row).first() == Some(&0);
        let is_values = |row: &TableRow| !row.is_commented() && (starts_with_number(row) || numbers(row).len() > 1);
        let first = rows.iter().position(is_values).unwrap_or(rows.len());
        let width = rows.get(first).map_or(0, TableRow::width);
        let is_titled = |place: &usize| rows[*place].width() >= width.min(2) && !rows[*place].is_commented();
        let above = || (0..first).rev().filter(is_titled).filter(|&place| !is_units(&rows[place]));
        // Headings may be numbers too, as in `snr,2,4`, or the `,0,1` of pandas.
        let heads_numbers =
            matches!(&rows[first..], [row, next, ..] if !starts_with_number(row) && starts_with_number(next));
        let place = above().find(|&place| numbers(&rows[place]).is_empty()).or(heads_numbers.then_some(first));
        let Some(place) = place.or_else(|| above().next()) else {
            rows.drain(..first);
            return Self::in_comments(comments, mark, width);
        };

        let mut headings = if mark == ' ' { Self::in_words(&rows[place].cells) } else { Self::new(&rows[place].cells) };
        if let Some(groups) = rows[..place].last() {
            headings.groups = Self::new(&groups.cells).names;
        }
        let units = rows.get(place + 1).filter(|row| is_units(row));
        for (name, unit) in headings.names.iter_mut().zip(units.into_iter().flat_map(|row| &row.cells)) {
            let unit = unit.trim().trim_matches(['(', ')', '[', ']']);
            if !["", "-"].contains(&unit) && !name.to_lowercase().contains(&unit.to_lowercase()) {
                *name += &format!(" ({unit})");
            }
        }
        rows.drain(..=place + usize::from(units.is_some()));
        Some(headings)
    }

    /// Where spaces part the headings, a unit in brackets belongs to the word before it.
    fn in_words<'a>(words: impl IntoIterator<Item = &'a str>) -> Self {
        let mut headings = Self::new([]);
        for word in words {
            match headings.names.last_mut() {
                Some(name) if word.starts_with(['(', '[']) => *name += &format!(" {word}"),
                _ => headings.names.push(word.into()),
            }
        }
        headings
    }

    /// The last comment with a name for each column, as gnuplot's tables and those of `numpy.savetxt` have.
    fn in_comments(comments: &[&str], mark: char, width: usize) -> Option<Self> {
        let split = |comment: &&str| {
            let text = comment.trim().trim_matches('"').strip_prefix(['#', '%'])?.trim_start_matches(['#', '%']);
            let text = text.split_once(": ").map_or(text, |(_, list)| list).trim_end_matches([',', ';']).trim();
            Some(match [mark, '\t', ';', ','].into_iter().find(|&mark| mark != ' ' && text.contains(mark)) {
                Some(mark) => {
                    let list = Self::new(text.split(mark).map(|cell| cell.trim().trim_matches('"')));
                    Self { may_be_prose: list.names.iter().any(|name| name.contains(' ')), ..list }
                }
                None => Self { may_be_prose: true, ..Self::in_words(text.split_whitespace()) },
            })
        };
        let may_be_list = |comment: &&&str| comment.len() <= MOST_COMMENT_BYTES && !comment.contains('=');
        let lists = comments.iter().rev().filter(may_be_list).filter_map(split);
        let fitting = lists.filter(|list| list.names.len() == width);
        fitting
            .filter(|list| list.names.iter().any(|name| name.contains(char::is_alphabetic)))
            .min_by_key(|list| list.may_be_prose)
            .map(|list| Self { is_comment: true, ..list })
    }
}

/// The columns in which `row` has a number. Beside words, one without a digit is a word too, as in `I,Q`.
fn number_columns(row: &TableRow, is_number: IsNumber) -> Vec<usize> {
    let mut columns: Vec<usize> = (0..row.width()).filter(|&column| is_number(row.cell(column))).collect();
    if columns.len() < row.width() {
        columns.retain(|&column| row.cell(column).contains(|character: char| character.is_ascii_digit()));
    }
    columns
}

/// Whether a row holds only units, such as `dB,-`.
fn is_units(row: &TableRow) -> bool {
    let is_unit =
        |cell: &str| ["", "-", "%", "db"].contains(&&*cell.trim().trim_matches(['(', ')', '[', ']']).to_lowercase());
    row.cells.iter().all(is_unit)
}
