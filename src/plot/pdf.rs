//! A page as PDF, with the glyphs that it uses embedded as a TrueType font.

use std::collections::BTreeMap;
use std::io::Write;

use anyhow::{Result, anyhow};
use flate2::Compression;
use flate2::write::ZlibEncoder;
use pdf_writer::types::{CidFontType, FontFlags, LineJoinStyle, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str};
use subsetter::GlyphRemapper;
use ttf_parser::GlyphId;

use super::font::{self, FACE};
use super::page::{Colour, Mark, Outline, Page, Text};

const FONT: Name = Name(b"F1");
const IDENTITY: SystemInfo = SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

pub(super) fn write(page: &Page) -> Result<Vec<u8>> {
    let mut content = Content::new();
    let mut glyphs = Glyphs::default();
    // PDF counts from the bottom.
    content.transform([1.0, 0.0, 0.0, -1.0, 0.0, page.height as f32]).set_line_join(LineJoinStyle::RoundJoin);
    for mark in &page.marks {
        match mark {
            Mark::Outline(outline) => draw_outline(&mut content, outline),
            Mark::Text(text) => draw_text(&mut content, text, &mut glyphs),
        }
    }

    let mut pdf = Pdf::new();
    let mut next = Ref::new(1);
    // Publishers' checks, and older pdfTeX, take nothing later.
    pdf.set_version(1, 4);
    let [catalog, pages, only_page, contents] = [(); 4].map(|()| next.bump());
    let font = glyphs.embed(&mut pdf, &mut next)?;
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([only_page]).count(1);
    let mut entry = pdf.page(only_page);
    entry.parent(pages).media_box(Rect::new(0.0, 0.0, page.width as f32, page.height as f32)).contents(contents);
    entry.resources().fonts().pair(FONT, font);
    entry.finish();
    pdf.stream(contents, &deflated(&content.finish())?).filter(Filter::FlateDecode);
    Ok(pdf.finish())
}

fn deflated(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes)?;
    Ok(encoder.finish()?)
}

fn shares(colour: Colour) -> [f32; 3] {
    colour.map(|level| f32::from(level) / 255.0)
}

fn draw_outline(content: &mut Content, outline: &Outline) {
    if let Some([red, green, blue]) = outline.fill.map(shares) {
        content.set_fill_rgb(red, green, blue);
    }
    if let Some(pen) = outline.pen {
        let [red, green, blue] = shares(pen.colour);
        content.set_stroke_rgb(red, green, blue).set_line_width(pen.width as f32);
        content.set_dash_pattern(pen.dash_lengths(), 0.0);
    }
    for (place, &(x, y)) in outline.points.iter().enumerate() {
        if place == 0 {
            content.move_to(x as f32, y as f32);
        } else {
            content.line_to(x as f32, y as f32);
        }
    }
    if outline.is_closed {
        content.close_path();
    }
    match (outline.fill, outline.pen) {
        (Some(_), Some(_)) => content.fill_nonzero_and_stroke(),
        (Some(_), None) => content.fill_nonzero(),
        (None, _) => content.stroke(),
    };
}

fn draw_text(content: &mut Content, text: &Text, glyphs: &mut Glyphs) {
    let codes: Vec<u8> = text.text.chars().flat_map(|character| glyphs.code(character).to_be_bytes()).collect();
    let (x, y) = (text.start().0 as f32, text.start().1 as f32);
    let matrix = if text.runs_upwards { [0.0, -1.0, -1.0, 0.0, x, y] } else { [1.0, 0.0, 0.0, -1.0, x, y] };
    content.set_fill_gray(0.0).begin_text().set_font(FONT, text.size as f32).set_text_matrix(matrix);
    content.show(Str(&codes)).end_text();
}

/// The glyphs in use, numbered anew for the embedded font.
#[derive(Default)]
struct Glyphs {
    numbers: GlyphRemapper,
    /// What each number stands for, so that the text can be searched and copied.
    characters: BTreeMap<u16, char>,
}

impl Glyphs {
    fn code(&mut self, character: char) -> u16 {
        let code = self.numbers.remap(font::glyph(character).0);
        self.characters.insert(code, character);
        code
    }

    /// Subsets of one font must differ in the six capitals before its name.
    fn font_name(&self) -> String {
        let sum = crc32fast::hash(self.characters.values().collect::<String>().as_bytes());
        let tag: String = (0..6).map(|place| char::from(b'A' + (sum / 26u32.pow(place) % 26) as u8)).collect();
        format!("{tag}+DejaVuSans")
    }

    fn embed(&self, pdf: &mut Pdf, next: &mut Ref) -> Result<Ref> {
        let [font, glyph_font, descriptor, file, unicode] = [(); 5].map(|()| next.bump());
        let name = self.font_name();
        let name = Name(name.as_bytes());
        pdf.type0_font(font)
            .base_font(name)
            .encoding_predefined(Name(b"Identity-H"))
            .descendant_font(glyph_font)
            .to_unicode(unicode);

        let widths = self.numbers.remapped_gids().map(|glyph| (1000.0 * font::advance(GlyphId(glyph))) as f32);
        pdf.cid_font(glyph_font)
            .subtype(CidFontType::Type2)
            .base_font(name)
            .system_info(IDENTITY)
            .font_descriptor(descriptor)
            .cid_to_gid_map_predefined(Name(b"Identity"))
            .widths()
            .consecutive(0, widths);

        let scaled = |units: i16| (1000.0 * font::ems(units)) as f32;
        let bounds = FACE.global_bounding_box();
        pdf.font_descriptor(descriptor)
            .name(name)
            .flags(FontFlags::SYMBOLIC)
            .bbox(Rect::new(scaled(bounds.x_min), scaled(bounds.y_min), scaled(bounds.x_max), scaled(bounds.y_max)))
            .italic_angle(0.0)
            .ascent(scaled(FACE.ascender()))
            .descent(scaled(FACE.descender()))
            .cap_height(scaled(FACE.capital_height().unwrap_or(FACE.ascender())))
            .stem_v(90.0)
            .font_file2(file);

        let subset =
            subsetter::subset(dejavu::sans::regular(), 0, &self.numbers).map_err(|error| anyhow!("{error}"))?;
        pdf.stream(file, &deflated(&subset)?).filter(Filter::FlateDecode).pair(Name(b"Length1"), subset.len() as i32);
        let mut meanings = UnicodeCmap::new(Name(b"Custom"), IDENTITY);
        self.characters.iter().for_each(|(&code, &character)| meanings.pair(code, character));
        pdf.stream(unicode, &meanings.finish());
        Ok(font)
    }
}
