//! One figure on its part of the page: titles, axes, series and legend.

use super::axis::{Axis, Margin, Tick, is_inside};
use super::font::{self, LINE_SPACING};
use super::legend::Legend;
use super::look::Look;
use super::page::{Area, BLACK, Colour, Page, Pen, Position, WHITE};
use super::{ErrorBar, Figure, LegendPlace, PlotStyle, Series, Stroke};
use crate::{Error, Result};

/// In font sizes: the space between parts, a tick, and the least room for the axes.
const PAD: f64 = 0.4;
const TICK: f64 = 0.35;
const LEAST_AXES: f64 = 5.0;
/// The height of a panel over its width, without title and legend.
const ASPECT: f64 = 0.7;
/// A curve with more points than this gets a marker only on some.
const MOST_MARKERS: usize = 30;
const MAJOR_GRID: Colour = [200; 3];
const MINOR_GRID: Colour = [234; 3];

pub(super) struct Panel<'a> {
    series: &'a [Series],
    title: Vec<String>,
    x_title: &'a str,
    y_title: &'a str,
    x: Axis,
    y: Axis,
    legend_place: LegendPlace,
    /// The legend under the axes, which is empty if it stands elsewhere.
    footer: Legend,
    width: f64,
    em: f64,
}

impl<'a> Panel<'a> {
    pub(super) fn new(figure: &'a Figure, style: &'a PlotStyle, width: f64, em: f64) -> Result<Self> {
        let points = |series: &'a Series| &series.points;
        let xs: Vec<f64> = figure.series.iter().flat_map(points).map(|point| point.0).collect();
        // Theory may run far beyond what was measured.
        let measured = figure.series.iter().filter(|series| series.stroke != Stroke::Dashed);
        let ys: Vec<f64> = measured.flat_map(points).map(|point| point.1).collect();
        let margin = if figure.is_logarithmic {
            Margin::Decades
        } else if figure.series.iter().any(|series| series.is_information) {
            Margin::AboveZero(0.05)
        } else {
            Margin::Share(0.05)
        };
        let room = width - 2.0 * PAD * em;
        let listed_below = if style.legend == LegendPlace::Below { &figure.series[..] } else { &[] };
        Ok(Self {
            series: &figure.series,
            title: font::wrap(style.title.as_ref().unwrap_or(&figure.title), em, room),
            x_title: style.x_title.as_ref().unwrap_or(&figure.x_title),
            y_title: style.y_title.as_ref().unwrap_or(&figure.y_title),
            x: Axis::around(&xs, style.has_log_x, Margin::Share(0.02)).limited("--x-limits", style.x_limits)?,
            y: Axis::around(&ys, figure.is_logarithmic, margin).limited("--y-limits", style.y_limits)?,
            legend_place: style.legend,
            footer: Legend::new(listed_below, em, room, 3),
            width,
            em,
        })
    }

    pub(super) fn natural_height(&self) -> f64 {
        font::height(&self.title, self.em) + ASPECT * self.width + self.footer.height()
    }

    pub(super) fn draw(&self, page: &mut Page, area: Area) -> Result<()> {
        let em = self.em;
        let pad = PAD * self.em;
        let line = LINE_SPACING * self.em;
        let middle = area.left.midpoint(area.right);
        page.lines(&self.title, em, (middle, area.top + pad), "middle");
        let footer_top = area.bottom - pad - self.footer.height();
        self.footer.draw(page, (middle - self.footer.width() / 2.0, footer_top));

        // The text around the axes takes its room from the outside in.
        let mut axes = area;
        let x_title = font::wrap(self.x_title, em, self.width - 5.0 * em);
        let x_title_top = footer_top - font::height(&x_title, em) - if self.footer.is_empty() { 0.0 } else { pad };
        axes.top += 2.0 * pad + font::height(&self.title, em);
        axes.bottom = x_title_top - line - pad;
        let y_title = font::wrap(self.y_title, em, axes.height() + 2.0 * pad);
        let y_ticks = self.y.ticks((axes.height() / (2.0 * em)).clamp(2.0, 12.0) as usize);
        axes.left += 2.0 * pad + font::height(&y_title, em) + widest_label(&y_ticks, em);
        let x_ticks = self.x_ticks(axes.width());
        axes.right -= pad + widest_label(&x_ticks, em) / 2.0;
        if axes.width().min(axes.height()) < LEAST_AXES * em {
            return Err(too_small("its text leaves no room for the axes"));
        }

        page.lines(&x_title, em, (axes.at((0.5, 0.0)).0, x_title_top), "middle");
        page.upward_lines(&y_title, em, (area.left + pad / 2.0, axes.at((0.0, 0.5)).1));
        self.draw_grid(page, axes, &x_ticks, &y_ticks);
        for (series, look) in Look::of_each(self.series, em) {
            self.draw_series(page, axes, series, look);
        }
        self.draw_corner_legend(page, axes)
    }

    /// As many as leave a gap between their labels.
    fn x_ticks(&self, width: f64) -> Vec<Tick> {
        let fits = |ticks: &Vec<Tick>| {
            let labels = ticks.iter().filter(|tick| tick.label.is_some()).count() as f64;
            labels * (widest_label(ticks, self.em) + self.em) <= width
        };
        (3..=10).rev().map(|most| self.x.ticks(most)).find(fits).unwrap_or_else(|| self.x.ticks(2))
    }

    fn draw_grid(&self, page: &mut Page, axes: Area, x_ticks: &[Tick], y_ticks: &[Tick]) {
        let em = self.em;
        let frame = Pen::solid(BLACK, 0.07 * self.em);
        let xs = || x_ticks.iter().filter_map(|tick| Some((axes.at((self.x.share(tick.value)?, 0.0)).0, &tick.label)));
        let ys = || y_ticks.iter().filter_map(|tick| Some((axes.at((0.0, self.y.share(tick.value)?)).1, &tick.label)));
        for (is_major, colour) in [(false, MINOR_GRID), (true, MAJOR_GRID)] {
            let pen = Pen::solid(colour, 0.045 * em);
            for (x, _) in xs().filter(|(_, label)| label.is_some() == is_major) {
                page.line(vec![(x, axes.top), (x, axes.bottom)], pen);
            }
            for (y, _) in ys().filter(|(_, label)| label.is_some() == is_major) {
                page.line(vec![(axes.left, y), (axes.right, y)], pen);
            }
        }
        let length = |label: &Option<String>| TICK * em * if label.is_some() { 1.0 } else { 0.5 };
        for (x, label) in xs() {
            page.line(vec![(x, axes.bottom), (x, axes.bottom - length(label))], frame);
            page.lines(label.as_slice(), em, (x, axes.bottom + PAD * em / 2.0), "middle");
        }
        for (y, label) in ys() {
            page.line(vec![(axes.left, y), (axes.left + length(label), y)], frame);
            page.lines(label.as_slice(), em, (axes.left - PAD * em, y - LINE_SPACING * em / 2.0), "end");
        }
        page.polygon(axes.corners(), Some(frame), None);
    }

    fn draw_series(&self, page: &mut Page, axes: Area, series: &Series, look: Look) {
        let shares = |&(x, y): &Position| Some((self.x.share(x)?, self.y.share(y)?));
        let points: Vec<Position> = series.points.iter().filter_map(shares).collect();
        let mut draw_line = |points: &[Position], pen: Pen| {
            for piece in clipped(points) {
                page.line(piece.into_iter().map(|point| axes.at(point)).collect(), pen);
            }
        };
        if let Some(pen) = look.pen() {
            draw_line(&points, pen);
        }
        for &ErrorBar { x, low, high } in &series.bars {
            if let Some(top) = shares(&(x, high)) {
                draw_line(&[(top.0, self.y.share(low).unwrap_or(top.1.min(0.0))), top], look.fine_pen());
            }
        }
        let shown: Vec<Position> = points.into_iter().filter(|&(x, y)| is_inside(x) && is_inside(y)).collect();
        let is_dense = series.stroke == Stroke::Marked && shown.len() > MOST_MARKERS;
        let stride = if is_dense { shown.len().div_ceil(MOST_MARKERS / 2) } else { 1 };
        for &point in shown.iter().skip(look.number % stride).step_by(stride) {
            look.mark(page, axes.at(point));
        }
    }

    fn draw_corner_legend(&self, page: &mut Page, axes: Area) -> Result<()> {
        let LegendPlace::Corner { is_top, is_left } = self.legend_place else { return Ok(()) };
        let pad = PAD * self.em;
        let inset = 1.5 * PAD * self.em;
        let legend = Legend::new(self.series, self.em, axes.width() - 2.0 * (inset + pad), 1);
        if legend.is_empty() {
            return Ok(());
        }
        let (width, height) = (legend.width() + 2.0 * pad, legend.height() + pad);
        if height > axes.height() - 2.0 * inset {
            return Err(too_small("the legend is taller than the axes"));
        }
        let left = if is_left { axes.left + inset } else { axes.right - inset - width };
        let top = if is_top { axes.top + inset } else { axes.bottom - inset - height };
        let border = Area { left, top, right: left + width, bottom: top + height };
        page.polygon(border.corners(), Some(Pen::solid(BLACK, 0.045 * self.em)), Some(WHITE));
        legend.draw(page, (left + pad, top + pad / 2.0));
        Ok(())
    }
}

fn too_small(problem: &str) -> Error {
    let fix = format!("{problem}; use a larger --size, a smaller --font-size, or another --legend");
    Error::setting("the plot's size", "too small", fix)
}

fn widest_label(ticks: &[Tick], em: f64) -> f64 {
    ticks.iter().map(|tick| font::widest(tick.label.as_slice(), em)).fold(0.0, f64::max)
}

/// The pieces of a line that lie within the unit square, by the method of Liang and Barsky.
fn clipped(points: &[Position]) -> Vec<Vec<Position>> {
    let mut pieces = Vec::<Vec<Position>>::new();
    let mut is_joined = false;
    for pair in points.windows(2) {
        let from = pair[0];
        let step = (pair[1].0 - pair[0].0, pair[1].1 - pair[0].1);
        let (mut enter, mut leave) = (0f64, 1f64);
        for (start, step) in [(from.0, step.0), (from.1, step.1)] {
            if step != 0.0 {
                let (first, second) = (-start / step, (1.0 - start) / step);
                enter = enter.max(first.min(second));
                leave = leave.min(first.max(second));
            } else if !is_inside(start) {
                leave = -1.0;
            }
        }
        let at = |time: f64| ((from.0 + time * step.0).clamp(0.0, 1.0), (from.1 + time * step.1).clamp(0.0, 1.0));
        if enter < leave {
            match pieces.last_mut() {
                Some(piece) if is_joined => piece.push(at(leave)),
                _ => pieces.push(vec![at(enter), at(leave)]),
            }
        }
        is_joined = enter < leave && leave == 1.0;
    }
    pieces
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_line_that_leaves_the_axes_is_cut_at_their_border() {
        let line = [(-1.0, 0.5), (0.0, 0.5), (0.25, 0.5), (0.25, 1.5), (0.5, 1.5), (1.0, 0.5), (1.0, -0.5)];
        let pieces = [vec![(0.0, 0.5), (0.25, 0.5), (0.25, 1.0)], vec![(0.75, 1.0), (1.0, 0.5), (1.0, 0.0)]];
        assert_eq!(super::clipped(&line), pieces);
    }
}
