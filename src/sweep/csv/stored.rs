//! Long values of the column `link`, such as codebooks. A file holds each once, cut into cells that any program reads.
//!
//! Such a cell is `stored:DIGEST NUMBER <TEXT>`, in any row of the columns `stored_1`, `stored_2` and so on.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use crate::link::long_values::{LONGEST_CELL, LongValues, REFERENCE, digest};
use crate::sweep::Row;
use crate::sweep::sheet::Sheet;
use crate::{Error, Result};

const COLUMN: &str = "stored_";
/// No link file makes more settings than this, in all its curves together.
const MOST_BYTES: usize = 256 << 20;

/// What some rows write for their links.
pub(super) struct Stored {
    /// The cell `link` of each row.
    links: Vec<Arc<str>>,
    cells: Vec<String>,
}

impl Stored {
    pub(super) fn new(rows: &[Row]) -> Self {
        let mut links = Vec::new();
        let mut values = LongValues::default();
        for curve in rows.chunk_by(|a, b| Arc::ptr_eq(&a.run.link, &b.run.link)) {
            links.resize(links.len() + curve.len(), Arc::from(values.take_from(&curve[0].run.link)));
        }
        let mut cells = Vec::new();
        values.texts.iter().for_each(|text| cut_into_cells(text, &mut cells));
        Self { links, cells }
    }

    pub(super) fn link(&self, row: usize) -> &str {
        &self.links[row]
    }

    fn columns(&self) -> usize {
        self.cells.len().div_ceil(self.links.len().max(1))
    }

    pub(super) fn headings(&self) -> impl Iterator<Item = String> {
        (1..=self.columns()).map(|number| format!("{COLUMN}{number}"))
    }

    pub(super) fn cells(&self, row: usize) -> impl Iterator<Item = String> {
        let first = row * self.columns();
        (first..first + self.columns()).map(|place| self.cells.get(place).cloned().unwrap_or_default())
    }
}

fn cut_into_cells(text: &str, cells: &mut Vec<String>) {
    let digest = digest(text);
    let mut rest = text;
    let mut number = 1;
    while !rest.is_empty() {
        let (piece, later) = rest.split_at(rest.floor_char_boundary(LONGEST_CELL));
        cells.push(format!("{REFERENCE}{digest} {number} <{piece}>"));
        rest = later;
        number += 1;
    }
}

/// Puts the values that `sheet` holds back into the links of its `rows`. The reference to one that is lost or damaged
/// stays, since the rates can be drawn without it.
pub(super) fn put_back(sheet: &Sheet, rows: &mut [Row]) -> Result<()> {
    let values = whole_values(sheet);
    let opening = format!("\"{REFERENCE}");
    let mut whole_links = HashMap::<Arc<str>, Arc<str>>::new();
    let mut bytes = 0;
    for row in rows {
        if !whole_links.contains_key(&row.run.link) {
            let mut link = String::new();
            let mut parts = row.run.link.split(&opening);
            link.extend(parts.next());
            for part in parts {
                match part.split_once('"').and_then(|(digest, rest)| Some((values.get(digest)?, rest))) {
                    Some((value, rest)) => link.extend([value, rest]),
                    None => link.extend(["\"", REFERENCE, part]),
                }
                if bytes + link.len() > MOST_BYTES {
                    return Err(Error::input(&sheet.name, format!("its links hold over {MOST_BYTES} bytes")));
                }
            }
            bytes += link.len();
            whole_links.insert(row.run.link.clone(), link.into());
        }
        row.run.link = whole_links[&row.run.link].clone();
    }
    Ok(())
}

/// The values whose cells are all there and unchanged, by their digests.
fn whole_values(sheet: &Sheet) -> HashMap<&str, String> {
    let mut pieces = HashMap::<&str, BTreeMap<usize, &str>>::new();
    for column in (0..sheet.header.len()).filter(|&column| sheet.header[column].starts_with(COLUMN)) {
        for (digest, number, text) in (0..sheet.rows()).filter_map(|row| parse_cell(sheet.cell(row, column))) {
            pieces.entry(digest).or_default().insert(number, text);
        }
    }
    let values = pieces.into_iter().map(|(digest, texts)| (digest, texts.into_values().collect::<String>()));
    values.filter(|(claimed, value)| digest(value) == *claimed).collect()
}

fn parse_cell(cell: &str) -> Option<(&str, usize, &str)> {
    let (digest, rest) = cell.strip_prefix(REFERENCE)?.split_once(' ')?;
    let (number, text) = rest.strip_suffix('>')?.split_once(" <")?;
    Some((digest, number.parse().ok()?, text))
}
