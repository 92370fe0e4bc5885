//! The one typeface, DejaVu Sans, and text that is fitted to a width.

use std::sync::LazyLock;

use ttf_parser::Face;

/// From one baseline to the next, in font sizes.
pub(super) const LINE_SPACING: f64 = 1.25;

static FACE: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the built-in font is whole"));

pub(super) fn has_glyph(character: char) -> bool {
    FACE.glyph_index(character).is_some()
}

/// A missing glyph counts as a square, as wide as the Chinese one that a viewer of SVG may put there.
pub(super) fn width(text: &str, size: f64) -> f64 {
    let em = FACE.units_per_em();
    let advance = |character| FACE.glyph_index(character).and_then(|glyph| FACE.glyph_hor_advance(glyph)).unwrap_or(em);
    text.chars().map(|character| f64::from(advance(character)) / f64::from(em) * size).sum()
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
