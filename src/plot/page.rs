//! A drawing of paths and text. Lengths are points, from the top left corner.

use super::font::LINE_SPACING;

pub(super) type Position = (f64, f64);
pub(super) type Colour = [u8; 3];

pub(super) const BLACK: Colour = [0; 3];
pub(super) const WHITE: Colour = [255; 3];

#[derive(Clone, Copy, Debug)]
pub(super) struct Area {
    pub(super) left: f64,
    pub(super) top: f64,
    pub(super) right: f64,
    pub(super) bottom: f64,
}

impl Area {
    pub(super) fn width(&self) -> f64 {
        self.right - self.left
    }

    pub(super) fn height(&self) -> f64 {
        self.bottom - self.top
    }

    pub(super) fn corners(&self) -> Vec<Position> {
        vec![(self.left, self.top), (self.right, self.top), (self.right, self.bottom), (self.left, self.bottom)]
    }

    /// The point at these shares of the way from the bottom left corner.
    pub(super) fn at(&self, (x, y): Position) -> Position {
        (self.left + x * self.width(), self.bottom - y * self.height())
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Pen {
    pub(super) colour: Colour,
    pub(super) width: f64,
    /// The lengths of dashes and gaps in turn, in widths. A solid line has none.
    pub(super) dashes: &'static [f64],
}

impl Pen {
    pub(super) fn solid(colour: Colour, width: f64) -> Self {
        Self { colour, width, dashes: &[] }
    }

    pub(super) fn dash_lengths(&self) -> impl Iterator<Item = f32> {
        self.dashes.iter().map(|length| (length * self.width) as f32)
    }
}

pub(super) struct Outline {
    pub(super) points: Vec<Position>,
    pub(super) is_closed: bool,
    pub(super) pen: Option<Pen>,
    pub(super) fill: Option<Colour>,
}

/// One black line of text.
pub(super) struct Text {
    pub(super) text: String,
    pub(super) size: f64,
    /// A point on its baseline.
    pub(super) at: Position,
    /// The share of its width that lies before that point: 0, 0.5 or 1.
    pub(super) anchor: f64,
    pub(super) runs_upwards: bool,
}

pub(super) enum Mark {
    Outline(Outline),
    Text(Text),
}

pub(super) struct Page {
    pub(super) width: f64,
    pub(super) height: f64,
    /// Later ones cover earlier ones.
    pub(super) marks: Vec<Mark>,
}

impl Page {
    pub(super) fn new(width: f64, height: f64) -> Self {
        Self { width, height, marks: Vec::new() }
    }

    pub(super) fn line(&mut self, points: Vec<Position>, pen: Pen) {
        self.marks.push(Mark::Outline(Outline { points, is_closed: false, pen: Some(pen), fill: None }));
    }

    pub(super) fn polygon(&mut self, points: Vec<Position>, pen: Option<Pen>, fill: Option<Colour>) {
        self.marks.push(Mark::Outline(Outline { points, is_closed: true, pen, fill }));
    }

    /// Writes lines one under the other, from the top of the first.
    pub(super) fn lines(&mut self, lines: &[String], size: f64, (x, top): Position, anchor: f64) {
        for (number, line) in lines.iter().enumerate() {
            let at = (x, top + baseline(number, size));
            self.marks.push(Mark::Text(Text { text: line.clone(), size, at, anchor, runs_upwards: false }));
        }
    }

    /// Writes centred lines that run upwards, from the left of the first.
    pub(super) fn upward_lines(&mut self, lines: &[String], size: f64, (left, y): Position) {
        for (number, line) in lines.iter().enumerate() {
            let at = (left + baseline(number, size), y);
            self.marks.push(Mark::Text(Text { text: line.clone(), size, at, anchor: 0.5, runs_upwards: true }));
        }
    }
}

/// It puts the middle of the digits in the middle of their line.
fn baseline(line: usize, size: f64) -> f64 {
    ((line as f64 + 0.5) * LINE_SPACING + 0.36) * size
}
