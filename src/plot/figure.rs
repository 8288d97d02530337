//! A finished figure and the file formats it can take.

use std::path::Path;

use resvg::{tiny_skia, usvg};

use super::PlotError;

/// Three times the 96 CSS pixels of an inch is about what print needs.
const PNG_SCALE: f64 = 3.0;
const MAX_PNG_PIXELS: f64 = 25e6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Svg,
    Png,
}

impl Format {
    pub(crate) fn of(path: &Path) -> Result<Format, PlotError> {
        match path.extension() {
            Some(extension) if extension.eq_ignore_ascii_case("svg") => Ok(Format::Svg),
            Some(extension) if extension.eq_ignore_ascii_case("png") => Ok(Format::Png),
            _ => Err(PlotError(format!(
                "{}: a figure is written as SVG or PNG; end its name with .svg or .png",
                path.display()
            ))),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Figure {
    pub(super) svg: String,
}

impl Figure {
    pub(crate) fn render(&self, format: Format) -> Result<Vec<u8>, PlotError> {
        match format {
            Format::Svg => Ok(self.svg.clone().into_bytes()),
            Format::Png => {
                self.png().map_err(|cause| PlotError(format!("cannot make the PNG: {cause}; write an SVG instead")))
            }
        }
    }

    fn png(&self) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
        let resolvers = usvg::Resolvers { font: &BundledFont, ..usvg::Resolvers::default() };
        let tree = usvg::Tree::from_str(&self.svg, &usvg::Options::default(), &resolvers)?;
        let (width, height) = (f64::from(tree.size().width()), f64::from(tree.size().height()));
        let scale = PNG_SCALE.min((MAX_PNG_PIXELS / (width * height)).sqrt());
        let mut pixels =
            tiny_skia::Pixmap::new((width * scale) as u32, (height * scale) as u32).ok_or("the figure is empty")?;
        resvg::render(&tree, tiny_skia::Transform::from_scale(scale as f32, scale as f32), &mut pixels.as_mut());
        Ok(pixels.encode_png()?)
    }
}

/// The only font of a PNG, so that every machine gives the same picture.
struct BundledFont;

impl usvg::FontResolver for BundledFont {
    fn select_font(&self, _: &usvg::Font) -> Option<usvg::FontKey> {
        Some(usvg::FontKey(0))
    }

    fn select_fallback(&self, _: char, _: &usvg::Font, _: &[usvg::FontKey]) -> Option<usvg::FontKey> {
        None
    }

    fn load(&self, _: usvg::FontKey) -> Option<usvg::FontData> {
        Some(usvg::FontData::new(dejavu::sans::regular(), 0))
    }
}
