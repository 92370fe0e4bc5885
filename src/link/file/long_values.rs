//! The values in a curve's settings that a result file holds once, and not in every row.

use std::ops::Range;

use sha2::{Digest, Sha256};
use toml::Spanned;
use toml::de::DeValue;

use super::writer::quoted;

/// What the text of a codebook's words starts with. A space parts the subcarriers, and a semicolon the words.
pub(super) const WORDS: &str = "words:";
/// What stands before the digest of a value, in the text that takes its place.
pub(crate) const REFERENCE: &str = "stored:";
/// The most characters that a spreadsheet keeps in a cell, less some room. Python's `csv` reads 131,072.
pub(crate) const LONGEST_CELL: usize = 32_000;
const LONGEST_VALUE: usize = 2000;

/// Sixteen hexadecimal digits that tell one text from any other.
pub(crate) fn digest(text: &str) -> String {
    Sha256::digest(text).iter().take(8).map(|byte| format!("{byte:02x}")).collect()
}

/// An inline table of settings, without its long values.
pub(crate) struct Shortened<'a> {
    /// The table, with a reference in place of each long value.
    pub(crate) settings: String,
    pub(crate) values: Vec<LongValue<'a>>,
}

pub(crate) struct LongValue<'a> {
    pub(crate) digest: String,
    /// The value as TOML.
    pub(crate) text: &'a str,
}

/// Takes the long values out of `settings`. If the rest is still too long for a cell, the whole table is one value.
pub(crate) fn take_out(settings: &str) -> Shortened<'_> {
    let mut spans = Vec::new();
    if let Ok(table) = DeValue::parse(settings) {
        find_long(&table, settings, &mut spans);
    }
    spans.sort_by_key(|span| span.start);
    if settings.len() - spans.iter().map(Range::len).sum::<usize>() + 32 * spans.len() > LONGEST_CELL {
        spans.clear();
        spans.push(0..settings.len());
    }
    let mut short = String::new();
    let mut values = Vec::new();
    let mut end = 0;
    for span in spans {
        let text = &settings[span.clone()];
        let digest = digest(text);
        short += &settings[end..span.start];
        short += &quoted(&format!("{REFERENCE}{digest}"));
        values.push(LongValue { digest, text });
        end = span.end;
    }
    Shortened { settings: short + &settings[end..], values }
}

fn find_long(value: &Spanned<DeValue<'_>>, settings: &str, spans: &mut Vec<Range<usize>>) {
    match value.get_ref() {
        DeValue::Table(table) => table.values().for_each(|inner| find_long(inner, settings, spans)),
        _ if value.span().len() > LONGEST_VALUE || settings[value.span()].contains(WORDS) => spans.push(value.span()),
        _ => {}
    }
}
