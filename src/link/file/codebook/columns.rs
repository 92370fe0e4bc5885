//! What the headings of a codebook say of its columns.

use super::values::complex;
use crate::table::{Headings, TableRow, is_unnamed};

/// The headings of columns that state each word's label, from the surest on.
const LABELS: [&str; 3] = ["label", "labels", "bits"];
/// These may, but may also be a word's name, or its active subcarrier.
const NUMBERINGS: [&str; 10] = ["word", "codeword", "message", "symbol", "index", "idx", "id", "number", "no", "nr"];
/// The names of a real part and of its imaginary one.
const PARTS: [(&str, &str); 6] =
    [("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"), ("inphase", "quadrature"), ("r", "i")];

pub(super) struct Columns {
    /// Those with a heading that hold subcarriers, in the order of these.
    headed_values: Vec<usize>,
    headings: usize,
    /// Real and imaginary parts take turns.
    pub(super) are_pairs: bool,
    /// The label of each row.
    pub(super) labels: Vec<usize>,
}

impl Columns {
    pub(super) fn new(headings: Option<&Headings>, rows: &[TableRow]) -> Result<Self, String> {
        let plain =
            Self { headed_values: Vec::new(), headings: 0, are_pairs: false, labels: (0..rows.len()).collect() };
        let Some(Headings { names, is_comment, may_be_prose, .. }) = headings else { return Ok(plain) };
        let names = &names[..names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)];
        if are_values(names) && !*is_comment {
            let cell = names.iter().find(|name| complex(name).is_none()).map_or("", |name| name);
            return Err(format!("its first row is neither headings nor a word: cannot read \"{cell:.40}\""));
        }
        let is_label = |&column: &usize| {
            let name = &*letters(&names[column]);
            let is_named = (LABELS.contains(&name) || NUMBERINGS.contains(&name)) && digits(&names[column]).is_empty();
            is_named || (column == 0 && is_unnamed(&names[0]))
        };
        let (label_columns, mut headed_values): (Vec<usize>, Vec<usize>) = (0..names.len()).partition(is_label);
        let is_numbered = headed_values.iter().all(|&column| subcarrier(&names[column]).is_some());
        if is_numbered {
            headed_values.sort_by_key(|&column| subcarrier(&names[column]));
        }
        let values: Vec<&str> = headed_values.iter().map(|&column| &*names[column]).collect();
        // A row of headings is known to be one, so less of a hint will do than in a comment.
        let has_hint = |real: &str, imaginary: &str| letters(real).contains("re") && letters(imaginary).contains("im");
        let are_pairs = values.chunks(2).all(|pair| match *pair {
            [real, imaginary] => is_pair(real, imaginary) || (!is_comment && has_hint(real, imaginary)),
            _ => false,
        });
        let are_alike = values.iter().all(|name| letters(name) == letters(values[0]));
        let has_labels = label_columns
            .iter()
            .any(|&column| LABELS.contains(&&*letters(&names[column])) && permutation(column, rows).is_some());
        if *may_be_prose && (values.is_empty() || !(are_pairs || has_labels || (is_numbered && are_alike))) {
            return Ok(plain);
        }
        if !are_pairs && are_parts(&values) && rows.iter().all(is_real) {
            return Err("put the real and the imaginary part of each subcarrier in turn, as in re0,im0,re1,im1".into());
        }
        let labels = labels(names, &label_columns, rows)?.unwrap_or(plain.labels);
        Ok(Self { headed_values, headings: names.len(), are_pairs, labels })
    }

    /// The columns in which `row` has its subcarriers.
    pub(super) fn of_values(&self, row: &TableRow) -> impl Iterator<Item = usize> {
        let width = row.width();
        self.headed_values.iter().copied().filter(move |&column| column < width).chain(self.headings..width)
    }
}

/// Whether a comment lists real and imaginary parts in turn, as in `# re0,im0,...`.
pub(super) fn tells_of_pairs(comment: &str) -> bool {
    let names = || comment.split([',', ';', ' ', '\t']).filter(|name| !name.is_empty());
    let is_numbered_pair = |(real, imaginary): (&str, &str)| {
        !digits(real).is_empty() && digits(real) == digits(imaginary) && is_pair(real, imaginary)
    };
    names().zip(names().skip(1)).any(is_numbered_pair)
}

pub(super) fn is_real(row: &TableRow) -> bool {
    row.cells.iter().filter_map(complex).all(|value| value.im == 0.0)
}

/// Whether a row that was taken for headings has numbers, other than those that count the subcarriers.
fn are_values(names: &[String]) -> bool {
    let numbers = || names.iter().filter(|name| !digits(name).is_empty() && complex(name).is_some());
    ![0, 1].into_iter().any(|first| numbers().zip(first..).all(|(name, count)| name.parse::<usize>() == Ok(count)))
}

fn letters(name: &str) -> String {
    const MOST: usize = 64;
    name.chars().filter(char::is_ascii_alphabetic).take(MOST).collect::<String>().to_lowercase()
}

/// The one number in a heading such as `sc12_I`.
fn subcarrier(name: &str) -> Option<u32> {
    let number = name.trim_matches(|character: char| !character.is_ascii_digit());
    // A carrier below DC may be `sc-2`, and pandas heads a second `I` as `I.1`.
    number.parse().ok().filter(|_| !name.contains(['-', '.']))
}

fn digits(name: &str) -> String {
    name.chars().filter(char::is_ascii_digit).collect()
}

/// Whether two headings differ only in naming the real and the imaginary part, as `sc0_I` and `sc0_Q` do.
fn is_pair(real: &str, imaginary: &str) -> bool {
    let (real, imaginary) = (letters(real), letters(imaginary));
    let is_twin = |&(own, other): &(&str, &str)| {
        real.match_indices(own)
            .any(|(place, _)| [&real[..place], other, &real[place + own.len()..]].concat() == imaginary)
    };
    PARTS.iter().any(is_twin)
}

/// Whether headings speak of parts of subcarriers, as `I0,I1,Q0,Q1` and `mag0,phase0,mag1,phase1` do.
fn are_parts(names: &[&str]) -> bool {
    let is_part = |name: &&str| {
        let has_word =
            name.to_lowercase().split(|c: char| !c.is_alphabetic()).any(|word| ["q", "phase", "angle"].contains(&word));
        has_word || letters(name).ends_with("im") || letters(name).contains("imag")
    };
    let share_a_number = |pair: &[&str]| matches!(pair, [a, b] if !digits(a).is_empty() && digits(a) == digits(b));
    names.iter().any(is_part) || names.chunks(2).all(share_a_number)
}

/// The label of each row, if one of `columns` states it.
fn labels(names: &[String], columns: &[usize], rows: &[TableRow]) -> Result<Option<Vec<usize>>, String> {
    for wanted in LABELS.iter().chain(&NUMBERINGS) {
        let Some(&column) = columns.iter().find(|&&column| letters(&names[column]) == *wanted) else { continue };
        let found = permutation(column, rows);
        if found.is_some() {
            return Ok(found);
        }
        if LABELS.contains(wanted) && rows.iter().any(|row| row.cell(column).starts_with(|c: char| c.is_ascii_digit()))
        {
            return Err(format!("the column `{wanted}` must hold each number from 0 to {} once", rows.len() - 1));
        }
    }
    // Sorted rows and shuffled ones look alike here.
    if names.first().is_some_and(|name| is_unnamed(name))
        && permutation(0, rows).is_some_and(|order| !order.is_sorted())
    {
        return Err("its first column numbers the rows out of order; head it `label`, or delete it".into());
    }
    Ok(None)
}

/// The numbers of a column, if it counts the rows from 0 or 1 in any order, in decimal, binary or hex.
fn permutation(column: usize, rows: &[TableRow]) -> Option<Vec<usize>> {
    [(10, ""), (2, ""), (2, "0b"), (2, "b"), (16, "0x")].into_iter().find_map(|(radix, prefix)| {
        let number = |row: &TableRow| {
            let cell = row.cell(column).strip_prefix(prefix)?.trim_end_matches(".0");
            usize::from_str_radix(&cell.replace([' ', ',', '[', ']', '(', ')', '\''], ""), radix).ok()
        };
        let numbers: Vec<usize> = rows.iter().map(number).collect::<Option<_>>()?;
        let mut sorted = numbers.clone();
        sorted.sort_unstable();
        let first = *sorted.first().filter(|&&first| first <= 1)?;
        sorted.into_iter().eq(first..first + rows.len()).then_some(numbers)
    })
}
