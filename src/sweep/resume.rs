//! Going on from earlier results.

use std::collections::HashMap;

use super::{Results, Row};

/// The keys that leave a point's batches as they are.
const HARMLESS: [&str; 7] =
    ["title", "sweep.db", "sweep.min_errors", "sweep.max_bits", "sweep.tolerance", "sweep.theory", "sweep.target"];

/// What tells a point from all others of a sweep. Its numbers are kept as their bits, so that it can be a key.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct PointKey<'a> {
    curve: &'a str,
    x: u64,
    snr_db: u64,
}

impl Row {
    pub(super) fn key(&self) -> PointKey<'_> {
        PointKey { curve: &self.curve, x: self.x.to_bits(), snr_db: self.snr_db.to_bits() }
    }
}

/// The rows of some results, by their points.
pub(super) struct RowIndex<'a> {
    rows: HashMap<PointKey<'a>, &'a Row>,
}

impl<'a> RowIndex<'a> {
    pub(super) fn of(results: Option<&'a Results>) -> Self {
        let rows = results.map(Results::rows).unwrap_or_default();
        Self { rows: rows.iter().map(|row| (row.key(), row)).collect() }
    }

    /// The row that draws the same batches as `row`.
    pub(super) fn twin_of(&self, row: &Row) -> Option<Row> {
        let found = *self.rows.get(&row.key())?;
        let (a, b) = (&found.run, &row.run);
        let is_twin =
            a.seed == b.seed && a.shard == b.shard && a.version == b.version && is_same_link(&a.link, &b.link);
        if is_twin { Some(found.clone()) } else { None }
    }
}

/// Whether two curves' settings differ in nothing but harmless keys and their spelling.
fn is_same_link(a: &str, b: &str) -> bool {
    agree_but_for(a, b, &HARMLESS)
}

/// Whether they have the same waterfall.
pub(super) fn is_same_curve(a: &str, b: &str) -> bool {
    agree_but_for(a, b, &[&HARMLESS[..], &["label"]].concat())
}

fn agree_but_for(a: &str, b: &str, keys: &[&str]) -> bool {
    a == b || without(a, keys).is_some_and(|own| Some(own) == without(b, keys))
}

/// A curve's settings without some `keys`.
fn without(link: &str, keys: &[&str]) -> Option<toml::Table> {
    let toml::Value::Table(mut table) = link.parse().ok()? else { return None };
    for key in keys {
        match key.split_once('.') {
            Some((section, key)) => {
                table.entry(section).or_insert(toml::Table::new().into()).as_table_mut()?.remove(key)
            }
            None => table.remove(*key),
        };
    }
    Some(table)
}

impl Results {
    /// The first row with work in `earlier` that these results do not go on from.
    pub(crate) fn first_lost<'a>(&self, earlier: &'a Results) -> Option<&'a Row> {
        let own = RowIndex::of(Some(self));
        earlier.rows().iter().find(|row| row.batches > 0 && own.twin_of(row).is_none())
    }
}

/// What a run does with the work that its CSV holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// It goes on from unfinished work, and repeats finished work.
    #[default]
    ResumeUnfinished,
    /// It keeps finished work too.
    Resume,
    /// It keeps nothing.
    Fresh,
}
