//! Rows whose visible columns no longer say what their `tallies` do.

use super::Row;
use super::results::Edit;
use super::sheet::{Sheet, decimal};
use crate::measure::Measure;

/// Spreadsheets keep three digits of a number with an exponent, which is no edit.
const THREE_DIGITS: f64 = 0.0051;
const THOUSANDS_MARKS: [char; 7] = [',', '.', ' ', '\'', '’', '\u{A0}', '\u{202F}'];

/// The edits in the line of `sheet` that `row` was read from.
pub(super) fn find(sheet: &Sheet, line: usize, row: &Row) -> Vec<Edit> {
    let bits = row.tallies[Measure::Ber];
    let mut expected = vec![("bits", Some(bits.trials() as f64)), ("bit_errors", Some(bits.errors() as f64))];
    expected.extend(Measure::ERROR_RATES.map(|measure| (measure.name(), row.tallies[measure].rate())));
    expected.extend(row.tallies.achievable_rates().map(|(name, rate)| (name, rate.bits_per_subcarrier())));

    let mut edits = Vec::new();
    for (name, exact) in expected {
        let Some(column) = sheet.column(name) else { continue };
        let cell = sheet.cell(line, column);
        let is_count = name.starts_with("bit");
        // A count may have gained marks between its thousands.
        if is_count && exact == cell.replace(THOUSANDS_MARKS, "").parse::<u64>().ok().map(|count| count as f64) {
            continue;
        }
        let Ok(shown) = sheet.number(line, column) else {
            edits.push(Edit { problem: sheet.unreadable(line, column).to_string(), is_rounding: false, rate: None });
            continue;
        };
        let Some(shown) = shown else { continue };
        let miss = exact.map_or(f64::INFINITY, |exact| (shown - exact).abs());
        let is_whole_count = is_count && !cell.contains(['e', 'E']);
        if miss <= if is_whole_count { 0.0 } else { THREE_DIGITS * shown } {
            continue;
        }
        let counted =
            exact.map_or("nothing".into(), |exact| if is_count { exact.to_string() } else { format!("{exact:.6e}") });
        let problem = sheet.refusal(line, column, format!("it says {cell}, but `tallies` gives {counted}"));
        let is_rounding = miss <= last_digit(cell) / 2.0;
        let is_rate = name == row.measure.name() && shown >= 0.0 && (shown <= 1.0 || row.measure == Measure::Mi);
        let rate = if is_rate && !is_rounding { Some(shown) } else { None };
        edits.push(Edit { problem: problem.to_string(), is_rounding, rate });
    }
    if let Some(column) = sheet.column("snr_db")
        && row.is_over_snr()
        && row.x != row.snr_db
    {
        let problem = sheet.refusal(line, column, format!("it says {}, but `x` says {}", row.snr_db, row.x));
        edits.push(Edit { problem: problem.to_string(), is_rounding: false, rate: None });
    }
    edits
}

/// What a 1 in the last digit of a number is worth. A bare 0 is taken at its word.
fn last_digit(cell: &str) -> f64 {
    let (digits, rest) = cell.split_at(cell.find(['e', 'E', '%']).unwrap_or(cell.len()));
    let zeros = digits.trim().replace(|digit: char| digit.is_ascii_digit(), "0");
    match zeros.strip_suffix('0') {
        Some(head) if cell != "0" => decimal(&format!("{head}1{rest}")).unwrap_or(0.0).abs(),
        _ => 0.0,
    }
}
