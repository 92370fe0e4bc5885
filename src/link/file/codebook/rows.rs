//! A codebook as CSV, with a row for each word, as NumPy, pandas, MATLAB and spreadsheets save it.

use num_complex::Complex32;

use super::columns::{Columns, is_real, tells_of_pairs};
use super::values::{WordList, complex, too_many_values};
use crate::scheme::MAX_CODEBOOK_VALUES;
use crate::table::{Table, TableRow};

pub(super) fn words(text: &str) -> Result<WordList, String> {
    let Table { headings, mut rows } = Table::parse(text, |cell| complex(cell).is_some())?;
    rows.retain(|row| !row.is_commented());
    let mut columns = Columns::new(headings.as_ref(), &rows)?;
    if headings.is_none_or(|headings| headings.is_comment) && rows.iter().all(is_real) {
        columns.are_pairs |= text.lines().filter(|line| line.starts_with(['#', '%'])).any(tells_of_pairs);
    }
    let mut words: WordList = Vec::new();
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
