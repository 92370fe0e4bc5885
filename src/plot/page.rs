//! A drawing as SVG. Lengths are points, from the top left corner.
//!
//! Its text stays text, so that it can be edited, and a viewer finds glyphs for any script.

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
}

/// What is drawn later covers what was drawn before.
pub(super) struct Page {
    svg: String,
}

impl Page {
    pub(super) fn new(width: f64, height: f64) -> Self {
        let (width, height) = (number(width), number(height));
        let svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}pt\" height=\"{height}pt\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"DejaVu Sans, Verdana, sans-serif\" \
             stroke-linejoin=\"round\">\n<rect width=\"{width}\" height=\"{height}\" fill=\"#ffffff\"/>\n"
        );
        Self { svg }
    }

    pub(super) fn finish(self) -> String {
        self.svg + "</svg>\n"
    }

    pub(super) fn line(&mut self, points: Vec<Position>, pen: Pen) {
        self.outline("polyline", &points, Some(pen), None);
    }

    pub(super) fn polygon(&mut self, points: Vec<Position>, pen: Option<Pen>, fill: Option<Colour>) {
        self.outline("polygon", &points, pen, fill);
    }

    /// Writes lines one under the other, from the top of the first. Their `start`, `middle` or `end` lies at `x`.
    pub(super) fn lines(&mut self, lines: &[String], size: f64, (x, top): Position, anchor: &str) {
        for (number, line) in lines.iter().enumerate() {
            self.text(line, size, (x, top + baseline(number, size)), anchor, false);
        }
    }

    /// Writes centred lines that run upwards, from the left of the first.
    pub(super) fn upward_lines(&mut self, lines: &[String], size: f64, (left, y): Position) {
        for (number, line) in lines.iter().enumerate() {
            self.text(line, size, (left + baseline(number, size), y), "middle", true);
        }
    }

    fn outline(&mut self, element: &str, points: &[Position], pen: Option<Pen>, fill: Option<Colour>) {
        self.svg += &format!("<{element} fill=\"{}\"", fill.map_or("none".into(), paint));
        if let Some(pen) = pen {
            self.svg += &format!(" stroke=\"{}\" stroke-width=\"{}\"", paint(pen.colour), number(pen.width));
            if !pen.dashes.is_empty() {
                let lengths: Vec<String> = pen.dashes.iter().map(|length| number(length * pen.width)).collect();
                self.svg += &format!(" stroke-dasharray=\"{}\"", lengths.join(" "));
            }
        }
        let points: Vec<String> = points.iter().map(|&(x, y)| format!("{},{}", number(x), number(y))).collect();
        self.svg += &format!(" points=\"{}\"/>\n", points.join(" "));
    }

    fn text(&mut self, text: &str, size: f64, (x, y): Position, anchor: &str, runs_upwards: bool) {
        let [x, y, size] = [x, y, size].map(number);
        let turn = if runs_upwards { format!(" transform=\"rotate(-90 {x} {y})\"") } else { String::new() };
        let escaped = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        self.svg += &format!(
            "<text x=\"{x}\" y=\"{y}\" font-size=\"{size}\" text-anchor=\"{anchor}\"{turn}>{escaped}</text>\n"
        );
    }
}

fn number(value: f64) -> String {
    ((value * 100.0).round() / 100.0).to_string()
}

fn paint([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// It puts the middle of the digits in the middle of their line.
fn baseline(line: usize, size: f64) -> f64 {
    ((line as f64 + 0.5) * LINE_SPACING + 0.36) * size
}
