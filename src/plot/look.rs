//! How each series looks. No two differ in colour alone, so a print in grey keeps them apart.

use std::f64::consts::TAU;

use super::page::{Colour, Page, Pen, Position};
use super::{Series, Stroke};

/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [Colour; 7] =
    [[0, 0, 0], [0, 114, 178], [213, 94, 0], [0, 158, 115], [204, 121, 167], [230, 159, 0], [86, 180, 233]];
const DASHED: &[f64] = &[5.0, 3.5];
const DOTTED: &[f64] = &[1.2, 1.8];
/// For series that have no marker of their own.
const DASHES: [&[f64]; 4] = [&[], &[9.0, 2.5], &[7.0, 2.0, 1.2, 2.0], &[7.0, 2.0, 1.2, 2.0, 1.2, 2.0]];

/// A regular polygon, or a star whose every other corner is drawn in.
struct Marker {
    corners: u32,
    /// In corners, from the top.
    turn: f64,
    /// In font sizes. They differ, so that curves on top of each other stay visible.
    radius: f64,
    is_star: bool,
}

const fn polygon(corners: u32, turn: f64, radius: f64) -> Marker {
    Marker { corners, turn, radius, is_star: false }
}

const DOT: Marker = polygon(8, 0.0, 0.1);
/// They come hollow first, and then filled.
const MARKERS: [Marker; 8] = [
    polygon(24, 0.0, 0.26),
    polygon(4, 0.5, 0.38),
    polygon(3, 0.0, 0.38),
    polygon(4, 0.0, 0.36),
    polygon(3, 0.5, 0.38),
    Marker { corners: 10, turn: 0.0, radius: 0.44, is_star: true },
    polygon(3, 0.25, 0.38),
    polygon(3, 0.75, 0.38),
];

impl Marker {
    fn outline(&self, (x, y): Position, em: f64) -> Vec<Position> {
        let corner = |number: u32| {
            let (sin, cos) = (TAU * (f64::from(number) + self.turn) / f64::from(self.corners)).sin_cos();
            let radius = self.radius * em * if self.is_star && number % 2 == 1 { 0.42 } else { 1.0 };
            (x + radius * sin, y - radius * cos)
        };
        (0..self.corners).map(corner).collect()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Look {
    pub(super) stroke: Stroke,
    /// The number of its curve, which a companion shares.
    pub(super) number: usize,
    /// The font size, which all lengths follow.
    pub(super) em: f64,
}

impl Look {
    pub(super) fn of_each(series: &[Series], em: f64) -> impl Iterator<Item = (&Series, Self)> {
        series.iter().scan(0usize, move |curves, series| {
            *curves += usize::from(!series.stroke.is_companion());
            Some((series, Self { stroke: series.stroke, number: curves.saturating_sub(1), em }))
        })
    }

    fn colour(&self) -> Colour {
        let is_trace = matches!(self.stroke, Stroke::Line | Stroke::Dots);
        COLOURS[(self.number + usize::from(is_trace)) % COLOURS.len()]
    }

    /// The pen of its line, if it has one.
    pub(super) fn pen(&self) -> Option<Pen> {
        let (width, dashes) = match self.stroke {
            Stroke::Marked => (0.095, DASHES[self.number / (2 * MARKERS.len()) % DASHES.len()]),
            Stroke::Line => (0.085, DASHES[self.number % DASHES.len()]),
            Stroke::Dashed => (0.075, DASHED),
            Stroke::Dotted => (0.11, DOTTED),
            Stroke::Dots => return None,
        };
        Some(Pen { colour: self.colour(), width: width * self.em, dashes })
    }

    /// The pen of its markers and error bars.
    pub(super) fn fine_pen(&self) -> Pen {
        Pen::solid(self.colour(), 0.075 * self.em)
    }

    /// Draws its marker, if it has one.
    pub(super) fn mark(&self, page: &mut Page, at: Position) {
        if self.stroke == Stroke::Dots {
            page.polygon(DOT.outline(at, self.em), None, Some(self.colour()));
        } else if self.stroke == Stroke::Marked {
            let fill = (self.number / MARKERS.len() % 2 == 1).then_some(self.colour());
            page.polygon(MARKERS[self.number % MARKERS.len()].outline(at, self.em), Some(self.fine_pen()), fill);
        }
    }
}
