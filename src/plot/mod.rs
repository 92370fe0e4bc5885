//! Drawing figures: they are laid out as SVG, which PNG and PDF are then made from.

mod axis;
mod convert;
mod figure;
mod font;
mod legend;
mod look;
mod page;
mod panel;
mod style;

use std::collections::BTreeSet;
use std::path::Path;

pub(crate) use figure::{ErrorBar, Figure, Series, Stroke};
pub(crate) use style::{LegendPlace, Limits, PlotStyle, Size};

use self::page::{Area, Page};
use self::panel::Panel;
use crate::{Error, Result, io};

/// The width of a panel in points, unless a size is given.
const PANEL_WIDTH: f64 = 540.0;
/// Panels on a page of fewer points stand one above the other.
const TWO_COLUMNS: f64 = 432.0;

#[derive(Clone, Copy)]
enum ImageFormat {
    Svg,
    Png,
    Pdf,
}

impl ImageFormat {
    fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("svg") => Ok(Self::Svg),
            Some("png") => Ok(Self::Png),
            Some("pdf") => Ok(Self::Pdf),
            _ => Err(Error::setting("the plot's file", path.display(), "its name must end in .pdf, .svg or .png")),
        }
    }
}

pub(crate) fn check_plot_name(path: &Path) -> Result<()> {
    ImageFormat::of(path).map(drop)
}

/// Draws the figures in the default style.
pub(crate) fn save_panels(figures: &[Figure], path: &Path) -> Result<()> {
    PlotStyle::default().save(figures, path)
}

/// Names the characters that our font lacks. The figure is saved before, since it may hold a long run's result.
fn check_glyphs(svg: &str, path: &Path) -> Result<()> {
    const MOST_NAMED: usize = 12;
    let missing: BTreeSet<char> = svg.chars().filter(|&c| c != '\n' && !font::has_glyph(c)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    let mut names: Vec<String> =
        missing.iter().take(MOST_NAMED).map(|&c| format!("{c} (U+{:04X})", u32::from(c))).collect();
    if missing.len() > MOST_NAMED {
        names.push(format!("and {} more", missing.len() - MOST_NAMED));
    }
    let problem = format!(
        "it was saved, but without glyphs for {}; PNG and PDF have only the scripts of DejaVu Sans, so plot to .svg, \
         or change the text",
        names.join(", ")
    );
    Err(Error::input(path.display(), problem))
}

impl PlotStyle {
    /// Draws the figures as the panels of one page.
    pub(crate) fn save(&self, figures: &[Figure], path: &Path) -> Result<()> {
        let svg = self.lay_out(figures)?.finish();
        let format = ImageFormat::of(path)?;
        let contents = match format {
            ImageFormat::Svg => Ok(svg.clone().into_bytes()),
            ImageFormat::Png => convert::png(&svg),
            ImageFormat::Pdf => convert::pdf(&svg),
        };
        let contents = contents.map_err(|cause| Error::input(path.display(), format!("cannot draw it: {cause}")))?;
        io::replace_file(path, &contents)?;
        if matches!(format, ImageFormat::Svg) { Ok(()) } else { check_glyphs(&svg, path) }
    }

    /// Refuses a style that these figures cannot be drawn in.
    pub(crate) fn check(&self, figures: &[Figure]) -> Result<()> {
        self.lay_out(figures).map(drop)
    }

    fn lay_out(&self, figures: &[Figure]) -> Result<Page> {
        let is_narrow = self.size.is_some_and(|size| size.width < TWO_COLUMNS);
        let columns = if is_narrow { 1 } else { figures.len().clamp(1, 2) };
        let rows = figures.len().div_ceil(columns).max(1);
        let width = self.size.map_or(PANEL_WIDTH, |size| size.width / columns as f64);
        let em = self.font_size.unwrap_or((width / 45.0).clamp(8.0, 12.0));

        let later = self.for_later_panels();
        let mut panels = Vec::new();
        for (place, figure) in figures.iter().enumerate() {
            panels.push(Panel::new(figure, if place == 0 { self } else { &later }, width, em)?);
        }
        let height = match self.size.and_then(|size| size.height) {
            Some(height) => height / rows as f64,
            None => panels.iter().map(Panel::natural_height).fold(em, f64::max),
        };
        let mut page = Page::new(width * columns as f64, height * rows as f64);
        for (place, panel) in panels.iter().enumerate() {
            let (left, top) = ((place % columns) as f64 * width, (place / columns) as f64 * height);
            panel.draw(&mut page, Area { left, top, right: left + width, bottom: top + height })?;
        }
        Ok(page)
    }
}
