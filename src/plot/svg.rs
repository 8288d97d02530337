//! Writes SVG elements, and estimates the room that text takes.

use quick_xml::escape::escape;

use super::{Figure, Point};

pub(super) const INK: &str = "#1a1a1a";
/// The room that [`Svg::heading`] takes at the top.
pub(super) const HEADING_HEIGHT: f64 = 28.0;
const HEADING_FONT: f64 = 15.0;
const SUPERSCRIPT_SCALE: f64 = 0.75;

/// Text with an optional superscript after it.
#[derive(Debug)]
pub(super) struct Text {
    pub base: String,
    pub superscript: String,
}

impl Text {
    /// Drops what XML cannot hold.
    pub(super) fn plain(text: &str) -> Self {
        let spaced = text.chars().map(|c| if c.is_whitespace() { ' ' } else { c });
        let base = spaced.filter(|&c| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}')).collect();
        Self { base, superscript: String::new() }
    }

    /// Cuts out the middle of text that is too wide, because labels tend to differ at their ends.
    pub(super) fn fitted(text: &str, font: f64, room: f64) -> Self {
        let whole = Self::plain(text);
        if whole.width(font) <= room {
            return whole;
        }
        let half = (room / font - ems('…')) / 2.0;
        let head: String = leading(whole.base.chars(), half).into_iter().collect();
        let tail: String = leading(whole.base.chars().rev(), half).into_iter().rev().collect();
        Self::plain(&format!("{head}…{tail}"))
    }

    pub(super) fn width(&self, font: f64) -> f64 {
        let width = |text: &str| font * text.chars().map(ems).sum::<f64>();
        width(&self.base) + SUPERSCRIPT_SCALE * width(&self.superscript)
    }
}

fn leading(chars: impl Iterator<Item = char>, mut room_in_ems: f64) -> Vec<char> {
    chars
        .take_while(|&c| {
            room_in_ems -= ems(c);
            room_in_ems >= 0.0
        })
        .collect()
}

/// A generous width in DejaVu Sans, which is wider than the fonts a viewer would put in its place.
fn ems(c: char) -> f64 {
    match c {
        ' ' | '.' | ',' | ':' | ';' | '\'' | '|' | '/' | 'i' | 'j' | 'l' | 'I' | 'J' => 0.33,
        'f' | 'r' | 't' | '(' | ')' | '[' | ']' | '-' | '!' => 0.41,
        'm' | 'M' | 'W' | '%' | '@' => 1.0,
        'w' | '=' | '+' | '<' | '>' | '^' | '~' | '#' | '&' | '−' | '×' => 0.84,
        'A'..='Z' => 0.78,
        ..='\u{7f}' => 0.64,
        '\u{80}'..='\u{52f}' => 0.8,
        _ => 1.05,
    }
}

/// Which part of a text lies at the given point. Vertically that is always its middle.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// The middle of text that reads from bottom to top.
    Upright,
}

pub(super) struct Svg {
    source: String,
    width: f64,
}

impl Svg {
    pub(super) fn new(width: f64, height: f64) -> Self {
        let size = format!(r#"width="{width:.0}" height="{height:.0}""#);
        let mut svg = Self { source: String::new(), width };
        svg.add(&format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {width:.0} {height:.0}" {}>"#,
            r#"font-family="'DejaVu Sans', Helvetica, Arial, sans-serif" stroke-linejoin="round""#
        ));
        svg.add(&format!(r#"<rect {size} fill="white"/>"#));
        svg
    }

    pub(super) fn heading(&mut self, title: &str) {
        let text = Text::fitted(title, HEADING_FONT, self.width - 16.0);
        self.text((self.width / 2.0, 20.0), &text, HEADING_FONT, Anchor::Middle);
    }

    pub(super) fn text(&mut self, (x, y): Point, text: &Text, font: f64, anchor: Anchor) {
        // Viewers disagree about `dominant-baseline`, so the baseline is placed here.
        let baseline = y + 0.36 * font;
        let placement = match anchor {
            Anchor::Start => String::new(),
            Anchor::Middle => r#" text-anchor="middle""#.to_owned(),
            Anchor::End => r#" text-anchor="end""#.to_owned(),
            Anchor::Upright => format!(r#" text-anchor="middle" transform="rotate(-90 {x:.1} {y:.1})""#),
        };
        let mut content = escape(text.base.as_str()).into_owned();
        if !text.superscript.is_empty() {
            let (rise, small) = (-0.42 * font, SUPERSCRIPT_SCALE * font);
            let superscript = escape(text.superscript.as_str());
            content += &format!(r#"<tspan dy="{rise:.1}" font-size="{small:.1}">{superscript}</tspan>"#);
        }
        self.add(&format!(
            r#"<text x="{x:.1}" y="{baseline:.1}" font-size="{font:.1}" fill="{INK}"{placement}>{content}</text>"#
        ));
    }

    pub(super) fn polyline(&mut self, points: &[Point], paint: &str) {
        self.add(&format!(r#"<polyline points="{}" fill="none" {paint}/>"#, coordinates(points)));
    }

    pub(super) fn polygon(&mut self, points: &[Point], paint: &str) {
        self.add(&format!(r#"<polygon points="{}" {paint}/>"#, coordinates(points)));
    }

    pub(super) fn segments(&mut self, segments: impl IntoIterator<Item = [Point; 2]>, paint: &str) {
        let path: String = segments.into_iter().map(|ends| format!("M{}", coordinates(&ends))).collect();
        if !path.is_empty() {
            self.add(&format!(r#"<path d="{path}" fill="none" {paint}/>"#));
        }
    }

    pub(super) fn circle(&mut self, (x, y): Point, radius: f64, paint: &str) {
        self.add(&format!(r#"<circle cx="{x:.2}" cy="{y:.2}" r="{radius:.2}" {paint}/>"#));
    }

    pub(super) fn finish(mut self) -> Figure {
        self.add("</svg>");
        Figure { svg: self.source }
    }

    fn add(&mut self, element: &str) {
        self.source.push_str(element);
        self.source.push('\n');
    }
}

pub(super) fn stroke(colour: &str, width: f64) -> String {
    format!(r#"stroke="{colour}" stroke-width="{width:.2}""#)
}

fn coordinates(points: &[Point]) -> String {
    points.iter().map(|(x, y)| format!("{x:.2},{y:.2}")).collect::<Vec<_>>().join(" ")
}
