//! The values of a codebook, in whatever file.

use num_complex::Complex32;

use crate::scheme::MAX_CODEBOOK_VALUES;

pub(super) type WordList = Vec<Vec<Complex32>>;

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

pub(super) fn too_many_values() -> String {
    format!("a codebook has at most {MAX_CODEBOOK_VALUES} subcarriers in all its words")
}
