//! A codebook as CSV, with a row for each word, as NumPy, pandas, MATLAB and spreadsheets save it.

use num_complex::Complex32;

use super::columns::{Columns, is_real, tells_of_pairs};
use super::{Words, too_many_values};
use crate::scheme::MAX_CODEBOOK_VALUES;
use crate::table::{Table, TableRow};

/// Far more than a codebook has words, with titles and empty lines.
const MOST_ROWS: usize = 200_000;

/// A number such as `1`, `-0.5j`, `(1+2j)` or `1,5 - 2i`.
pub(super) fn complex(cell: &str) -> Option<Complex32> {
    // Only a sign may have spaces around it, or `1 2` would be 12.
    let is_digit = |character: char| character.is_ascii_digit() || ".,".contains(character);
    let mut words = cell.split_whitespace().zip(cell.split_whitespace().skip(1));
    if words.any(|(word, next)| word.ends_with(is_digit) && next.starts_with(is_digit)) {
        return None;
    }
    let plain = cell.replace([' ', '(', ')', '*'], "").replace(',', ".").replace('−', "-").replace("+-", "-");
    let Some(parts) = plain.strip_suffix("im").or_else(|| plain.strip_suffix(['i', 'j', 'I', 'J'])) else {
        // A spreadsheet may write (1) for −1, and Python puts only complex numbers in brackets.
        if cell.contains('(') {
            return None;
        }
        return plain.parse::<f32>().ok().map(Complex32::from);
    };
    let mut signs = parts.rmatch_indices(['+', '-']).map(|(place, _)| place);
    let (re, im) = parts.split_at(signs.find(|&place| !parts[..place].ends_with(['e', 'E'])).unwrap_or(0));
    let re = if re.is_empty() { 0.0 } else { re.parse().ok()? };
    let im = if matches!(im, "" | "+" | "-") { format!("{im}1").parse() } else { im.parse() };
    Some(Complex32::new(re, im.ok()?))
}

pub(super) fn words(text: &str) -> Result<Words, String> {
    let Table { headings, mut rows } = Table::parse(text, MOST_ROWS, |cell| complex(cell).is_some())?;
    rows.retain(|row| !row.is_commented());
    let mut columns = Columns::new(headings.as_ref(), &rows)?;
    if headings.is_none_or(|headings| headings.is_comment) && rows.iter().all(is_real) {
        columns.are_pairs |= text.lines().filter(|line| line.starts_with(['#', '%'])).any(tells_of_pairs);
    }
    let mut words: Words = Vec::new();
    for row in &rows {
        let word = word(row, &columns)?;
        let width = words.first().map_or(word.len(), Vec::len);
        if word.len() != width {
            return Err(format!("line {} has {} subcarriers, but the first word has {width}", row.line, word.len()));
        }
        if (words.len() + 1) * width.max(1) > MAX_CODEBOOK_VALUES {
            return Err(too_many_values());
        }
        words.push(word);
    }
    let mut labelled: Vec<_> = columns.labels.iter().zip(words).collect();
    labelled.sort_by_key(|&(label, _)| label);
    Ok(labelled.into_iter().map(|(_, word)| word).collect())
}

fn word(row: &TableRow, columns: &Columns) -> Result<Vec<Complex32>, String> {
    let line = row.line;
    let cells = columns.of_values(row).map(|column| row.cell(column));
    let read = |cell: &str| complex(cell).ok_or_else(|| format!("line {line}: cannot read \"{cell:.40}\""));
    let values = cells.map(read).collect::<Result<Vec<_>, _>>()?;
    if !columns.are_pairs {
        return Ok(values);
    }
    if values.len() % 2 == 1 || values.iter().any(|part| part.im != 0.0) {
        return Err(format!("line {line}: the headings ask for a real and an imaginary part in turn"));
    }
    Ok(values.chunks(2).map(|pair| Complex32::new(pair[0].re, pair[1].re)).collect())
}
