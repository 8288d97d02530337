//! The flags that shape a figure, and the figure of `--plot`.

use std::path::Path;

use anyhow::Result;
use clap::Args;

use crate::plot::{Format, Request};
use crate::report::{Curves, Sink, WriteError, note};

const SIDES: std::ops::RangeInclusive<u32> = 200..=10_000;

/// The command that takes these calls its figure's path `figure`.
#[derive(Args)]
#[command(next_help_heading = "Figure")]
pub(super) struct FigureFlags {
    /// The column on the x axis, such as rounds, seconds or a varied key [default: iteration]
    #[arg(short, long, value_name = "COLUMN", requires = "figure")]
    x: Option<String>,
    /// The columns to draw, one panel each [default: solution_error, or residual without it]
    #[arg(short, long, value_name = "COLUMNS", value_delimiter = ',', requires = "figure")]
    y: Vec<String>,
    /// A heading above the figure
    #[arg(long, value_name = "TEXT", requires = "figure")]
    title: Option<String>,
    /// Make the x axis logarithmic
    #[arg(long, requires = "figure")]
    log_x: bool,
    /// Make the y axis linear
    #[arg(long, requires = "figure")]
    linear_y: bool,
    /// Leave out rows beyond this x
    #[arg(long, value_name = "X", value_parser = finite, requires = "figure")]
    x_max: Option<f64>,
    /// Start the y axis here, and cut off what lies below
    #[arg(long, value_name = "Y", value_parser = finite, allow_hyphen_values = true, requires = "figure")]
    y_min: Option<f64>,
    /// Draw every seed's run, in place of their median and quartiles
    #[arg(long, requires = "figure")]
    each: bool,
    /// Width and height in pixels, such as 800x500
    #[arg(long, value_name = "WxH", value_parser = size, requires = "figure")]
    size: Option<(u32, u32)>,
}

impl FigureFlags {
    pub(super) fn request(&self) -> Request {
        Request {
            x: self.x.clone(),
            y: self.y.clone(),
            title: self.title.clone(),
            log_x: self.log_x,
            linear_y: self.linear_y,
            x_max: self.x_max,
            y_min: self.y_min,
            each: self.each,
            size: self.size,
        }
    }

    /// Refuses now whatever would keep the figure from being drawn after the run.
    pub(super) fn curves(&self, path: Option<&Path>, keys: &[&str]) -> Result<Option<Curves>> {
        let Some(path) = path else { return Ok(None) };
        Format::of(path)?;
        Ok(Some(Curves::new(self.request(), keys)?))
    }
}

pub(super) fn write(curves: &Curves, path: &Path, sink: Sink, is_quiet: bool) -> Result<(), WriteError> {
    let mut notes = Vec::new();
    let bytes = Format::of(path).and_then(|format| curves.render(format, &mut notes));
    let bytes = bytes.map_err(|cause| WriteError::new(&path.display().to_string(), std::io::Error::other(cause)))?;
    notes.iter().filter(|_| !is_quiet).for_each(|text| note(text));
    sink.write_all(&bytes)
}

fn finite(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or("expected a finite number")
}

fn size(text: &str) -> Result<(u32, u32), String> {
    let side = |text: &str| text.trim().parse().ok().filter(|side| SIDES.contains(side));
    let sides = text.split_once(['x', 'X']).and_then(|(width, height)| side(width).zip(side(height)));
    sides.ok_or_else(|| format!("expected WIDTHxHEIGHT, each from {} to {}", SIDES.start(), SIDES.end()))
}
