//! The one typeface, DejaVu Sans, and text that is fitted to a width.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

/// From one baseline to the next, in font sizes.
pub(super) const LINE_SPACING: f64 = 1.25;

pub(super) static FACE: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the built-in font is whole"));

/// Its glyph, or the box that stands for a missing one.
pub(super) fn glyph(character: char) -> GlyphId {
    FACE.glyph_index(character).unwrap_or_default()
}

/// A length of the font's own in font sizes.
pub(super) fn ems(units: impl Into<f64>) -> f64 {
    units.into() / f64::from(FACE.units_per_em())
}

pub(super) fn advance(glyph: GlyphId) -> f64 {
    ems(FACE.glyph_hor_advance(glyph).unwrap_or(0))
}

/// Whether a glyph for each character, from left to right, draws this one rightly. Hebrew, Arabic and their kin
/// run the other way, and join their letters.
pub(super) fn can_draw(character: char) -> bool {
    let needs_shaping = matches!(character, '\u{590}'..='\u{8FF}' | '\u{FB1D}'..='\u{FDFF}' | '\u{FE70}'..='\u{FEFC}');
    FACE.glyph_index(character).is_some() && !needs_shaping
}

/// A missing glyph counts as a square, as wide as the Chinese one that a viewer of SVG may put there.
pub(super) fn width(text: &str, size: f64) -> f64 {
    text.chars().map(|character| FACE.glyph_index(character).map_or(1.0, advance) * size).sum()
}

pub(super) fn widest(lines: &[String], size: f64) -> f64 {
    lines.iter().map(|line| width(line, size)).fold(0.0, f64::max)
}

pub(super) fn height(lines: &[String], size: f64) -> f64 {
    lines.len() as f64 * LINE_SPACING * size
}

/// Text that XML can hold, of a sane length. It is cut near its start, as labels tend to differ at their end.
fn printable(text: &str) -> String {
    const LONGEST: usize = 120;
    const HEAD: usize = 30;
    let is_unprintable = |c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}');
    let mut characters: Vec<char> = text.chars().map(|c| if is_unprintable(c) { ' ' } else { c }).collect();
    if characters.len() > LONGEST {
        characters.splice(HEAD..HEAD + characters.len() - LONGEST, ['…']);
    }
    characters.into_iter().collect()
}

/// Breaks `text` into lines of at most `room`, between words where it can.
pub(super) fn wrap(text: &str, size: f64, room: f64) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = String::new();
    for character in printable(text).trim().chars() {
        line.push(character);
        if character != ' ' && line.chars().count() > 1 && width(&line, size) > room {
            let cut = line.rfind(' ').map_or(line.len() - character.len_utf8(), |space| space + 1);
            let rest = line.split_off(cut);
            lines.push(std::mem::replace(&mut line, rest).trim_end().to_owned());
        }
    }
    if !line.is_empty() {
        lines.push(line);
    }
    lines
}
