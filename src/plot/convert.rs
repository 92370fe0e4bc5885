//! A page's SVG as PNG and PDF, with our one font and none of the system's.

use anyhow::{Context, Result, anyhow};
use krilla::configure::{ConfigurationBuilder, PdfVersion};
use krilla::geom::Size;
use krilla::page::PageSettings;
use krilla::{Document, SerializeSettings};
use krilla_svg::{SurfaceExt, SvgSettings};
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{Options, Tree};

const DOTS_PER_INCH: f32 = 300.0;

/// Its lengths are points.
fn parse(svg: &str) -> Result<Tree> {
    let mut options = Options { dpi: 72.0, ..Options::default() };
    options.fontdb_mut().load_font_data(dejavu::sans::regular().to_vec());
    Ok(Tree::from_str(svg, &options)?)
}

pub(super) fn png(svg: &str) -> Result<Vec<u8>> {
    let tree = parse(svg)?;
    let scale = DOTS_PER_INCH / 72.0;
    let dots = |points: f32| (points * scale).round() as u32;
    let mut image = Pixmap::new(dots(tree.size().width()), dots(tree.size().height())).context("it is too large")?;
    resvg::render(&tree, Transform::from_scale(scale, scale), &mut image.as_mut());

    // `Pixmap::encode_png` would state no resolution.
    let mut file = Vec::new();
    let per_metre = (DOTS_PER_INCH / 0.0254).round() as u32;
    let mut encoder = png::Encoder::new(&mut file, image.width(), image.height());
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_pixel_dims(Some(png::PixelDimensions { xppu: per_metre, yppu: per_metre, unit: png::Unit::Meter }));
    let opaque: Vec<u8> = image.pixels().iter().flat_map(|pixel| [pixel.red(), pixel.green(), pixel.blue()]).collect();
    encoder.write_header()?.write_image_data(&opaque)?;
    Ok(file)
}

pub(super) fn pdf(svg: &str) -> Result<Vec<u8>> {
    let tree = parse(svg)?;
    let size = Size::from_wh(tree.size().width(), tree.size().height()).context("it is empty")?;
    // Publishers' checks, and older pdfTeX, take nothing later.
    let configuration = ConfigurationBuilder::new().with_version(PdfVersion::Pdf14).finish();
    let configuration = configuration.map_err(|error| anyhow!("{error:?}"))?;
    let mut document = Document::new_with(SerializeSettings { configuration, ..SerializeSettings::default() });
    let mut page = document.start_page_with(PageSettings::new(size));
    let mut surface = page.surface();
    surface.draw_svg(&tree, size, SvgSettings::default());
    surface.finish();
    page.finish();
    document.finish().map_err(|error| anyhow!("{error:?}"))
}
