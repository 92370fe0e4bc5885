//! A page as PNG, at a resolution for print.

use anyhow::{Context, Result};
use tiny_skia::{Color, FillRule, LineJoin, Paint, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};

use super::font::{self, FACE};
use super::page::{Colour, Mark, Outline, Page, Text};

const DOTS_PER_INCH: f64 = 300.0;
const DOTS_PER_POINT: f32 = (DOTS_PER_INCH / 72.0) as f32;

pub(super) fn write(page: &Page) -> Result<Vec<u8>> {
    let dots = |points: f64| (points * f64::from(DOTS_PER_POINT)).round() as u32;
    let mut image = Pixmap::new(dots(page.width), dots(page.height)).context("it is too large")?;
    image.fill(Color::WHITE);
    for mark in &page.marks {
        match mark {
            Mark::Outline(outline) => draw_outline(&mut image, outline),
            Mark::Text(text) => draw_text(&mut image, text),
        }
    }

    let mut file = Vec::new();
    let per_metre = (DOTS_PER_INCH / 0.0254).round() as u32;
    let mut encoder = png::Encoder::new(&mut file, image.width(), image.height());
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_pixel_dims(Some(png::PixelDimensions { xppu: per_metre, yppu: per_metre, unit: png::Unit::Meter }));
    let opaque: Vec<u8> = image.pixels().iter().flat_map(|pixel| [pixel.red(), pixel.green(), pixel.blue()]).collect();
    encoder.write_header()?.write_image_data(&opaque)?;
    Ok(file)
}

fn paint([red, green, blue]: Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, 255);
    paint
}

fn draw_outline(image: &mut Pixmap, outline: &Outline) {
    let mut path = PathBuilder::new();
    for &(x, y) in &outline.points {
        if path.is_empty() { path.move_to(x as f32, y as f32) } else { path.line_to(x as f32, y as f32) }
    }
    if outline.is_closed {
        path.close();
    }
    let Some(path) = path.finish() else { return };
    let scale = Transform::from_scale(DOTS_PER_POINT, DOTS_PER_POINT);
    if let Some(colour) = outline.fill {
        image.fill_path(&path, &paint(colour), FillRule::Winding, scale, None);
    }
    if let Some(pen) = outline.pen {
        let dash = StrokeDash::new(pen.dash_lengths().collect(), 0.0);
        let stroke = Stroke { width: pen.width as f32, line_join: LineJoin::Round, dash, ..Stroke::default() };
        image.stroke_path(&path, &paint(pen.colour), &stroke, scale, None);
    }
}

fn draw_text(image: &mut Pixmap, text: &Text) {
    let (x, y) = text.start();
    let unit = (text.size * font::ems(1)) as f32;
    let mut place = Transform::from_scale(DOTS_PER_POINT, DOTS_PER_POINT)
        .pre_translate(x as f32, y as f32)
        .pre_rotate(if text.runs_upwards { -90.0 } else { 0.0 });
    for glyph in text.text.chars().map(font::glyph) {
        let mut outline = GlyphOutline(PathBuilder::new());
        FACE.outline_glyph(glyph, &mut outline);
        if let Some(path) = outline.0.finish() {
            image.fill_path(&path, &Paint::default(), FillRule::Winding, place.pre_scale(unit, -unit), None);
        }
        place = place.pre_translate((text.size * font::advance(glyph)) as f32, 0.0);
    }
}

struct GlyphOutline(PathBuilder);

impl ttf_parser::OutlineBuilder for GlyphOutline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
