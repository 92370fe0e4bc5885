//! A sample of each line, with its label.

use super::font;
use super::look::Look;
use super::page::{Page, Position};
use super::{Series, Stroke};

/// In font sizes: the text, a sample, the room that it takes, and the gap between columns.
const TEXT: f64 = 0.9;
const SAMPLE: f64 = 2.2;
const INDENT: f64 = 2.7;
const GAP: f64 = 1.2;

struct LegendEntry {
    lines: Vec<String>,
    look: Look,
}

pub(super) struct Legend {
    entries: Vec<LegendEntry>,
    /// The entries in each column.
    rows: usize,
    em: f64,
}

impl Legend {
    /// A legend of up to `columns` that is no wider than `room`. Companions of one kind share an entry.
    pub(super) fn new(series: &[Series], em: f64, room: f64, columns: usize) -> Self {
        let entry = |label: &str, look| LegendEntry { lines: font::wrap(label, TEXT * em, room - INDENT * em), look };
        let curves = Look::of_each(series, em).filter(|(series, _)| !series.stroke.is_companion());
        let mut entries: Vec<LegendEntry> = curves.map(|(series, look)| entry(&series.label, look)).collect();
        for stroke in [Stroke::Dotted, Stroke::Dashed] {
            let alike = series.iter().filter(|series| series.stroke == stroke);
            let mut labels: Vec<&str> = alike.map(|series| &series.label[..]).collect();
            labels.sort_unstable();
            labels.dedup();
            entries.push(entry(&labels.join(", "), Look { stroke, number: 0, em }));
        }
        entries.retain(|entry| !entry.lines.is_empty());

        let mut legend = Self { rows: entries.len().div_ceil(columns).max(1), entries, em };
        while legend.rows < legend.entries.len() && legend.width() > room {
            legend.rows += 1;
        }
        legend
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    fn column_width(&self, column: &[LegendEntry]) -> f64 {
        INDENT * self.em + column.iter().map(|entry| font::widest(&entry.lines, TEXT * self.em)).fold(0.0, f64::max)
    }

    pub(super) fn width(&self) -> f64 {
        let columns = self.entries.chunks(self.rows).map(|column| self.column_width(column) + GAP * self.em);
        columns.sum::<f64>() - GAP * self.em
    }

    pub(super) fn height(&self) -> f64 {
        let height =
            |column: &[LegendEntry]| column.iter().map(|entry| font::height(&entry.lines, TEXT * self.em)).sum();
        self.entries.chunks(self.rows).map(height).fold(0.0, f64::max)
    }

    pub(super) fn draw(&self, page: &mut Page, (mut left, top): Position) {
        let size = TEXT * self.em;
        for column in self.entries.chunks(self.rows) {
            let mut y = top;
            for LegendEntry { lines, look } in column {
                let middle = y + font::LINE_SPACING * size / 2.0;
                if let Some(pen) = look.pen() {
                    page.line(vec![(left, middle), (left + SAMPLE * self.em, middle)], pen);
                }
                look.mark(page, (left + SAMPLE * self.em / 2.0, middle));
                page.lines(lines, size, (left + INDENT * self.em, y), "start");
                y += font::height(lines, size);
            }
            left += self.column_width(column) + GAP * self.em;
        }
    }
}
