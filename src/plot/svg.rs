//! A page as SVG. Its text stays text, so that it can be edited, and a viewer finds glyphs for any script.

use super::page::{Colour, Mark, Outline, Page, Text};

pub(super) fn write(page: &Page) -> String {
    let (width, height) = (number(page.width), number(page.height));
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}pt\" height=\"{height}pt\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"DejaVu Sans, Verdana, sans-serif\" stroke-linejoin=\"round\">\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"#ffffff\"/>\n"
    );
    for mark in &page.marks {
        svg += &match mark {
            Mark::Outline(outline) => outline_element(outline),
            Mark::Text(text) => text_element(text),
        };
    }
    svg + "</svg>\n"
}

fn number(value: impl Into<f64>) -> String {
    ((value.into() * 100.0).round() / 100.0).to_string()
}

fn paint([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn outline_element(outline: &Outline) -> String {
    let name = if outline.is_closed { "polygon" } else { "polyline" };
    let mut element = format!("<{name} fill=\"{}\"", outline.fill.map_or("none".into(), paint));
    if let Some(pen) = outline.pen {
        element += &format!(" stroke=\"{}\" stroke-width=\"{}\"", paint(pen.colour), number(pen.width));
        if !pen.dashes.is_empty() {
            let lengths: Vec<String> = pen.dash_lengths().map(number).collect();
            element += &format!(" stroke-dasharray=\"{}\"", lengths.join(" "));
        }
    }
    let points: Vec<String> = outline.points.iter().map(|&(x, y)| format!("{},{}", number(x), number(y))).collect();
    format!("{element} points=\"{}\"/>\n", points.join(" "))
}

fn text_element(text: &Text) -> String {
    let x = number(text.at.0);
    let y = number(text.at.1);
    let size = number(text.size);
    let anchor = ["start", "middle", "end"][(2.0 * text.anchor) as usize];
    let turn = if text.runs_upwards { format!(" transform=\"rotate(-90 {x} {y})\"") } else { String::new() };
    let escaped = text.text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!("<text x=\"{x}\" y=\"{y}\" font-size=\"{size}\" text-anchor=\"{anchor}\"{turn}>{escaped}</text>\n")
}
