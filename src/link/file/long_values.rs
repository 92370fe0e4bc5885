//! The values in a curve's settings that a result file holds once, and not in every row.

use std::collections::HashSet;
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

/// The long values of some settings, each once and in the order in which they came.
#[derive(Default)]
pub(crate) struct LongValues {
    digests: HashSet<String>,
    /// Each as TOML.
    pub(crate) texts: Vec<String>,
}

impl LongValues {
    /// Gives `settings` with a reference in place of each long value. If the rest is still too long for a cell, the
    /// whole table is one value.
    pub(crate) fn take_from(&mut self, settings: &str) -> String {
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
        let mut end = 0;
        for span in spans {
            let text = &settings[span.clone()];
            let digest = digest(text);
            short += &settings[end..span.start];
            short += &quoted(&format!("{REFERENCE}{digest}"));
            if self.digests.insert(digest) {
                self.texts.push(text.into());
            }
            end = span.end;
        }
        short + &settings[end..]
    }
}

fn find_long(value: &Spanned<DeValue<'_>>, settings: &str, spans: &mut Vec<Range<usize>>) {
    match value.get_ref() {
        DeValue::Table(table) => table.values().for_each(|inner| find_long(inner, settings, spans)),
        _ if value.span().len() > LONGEST_VALUE || settings[value.span()].contains(WORDS) => spans.push(value.span()),
        _ => {}
    }
}
