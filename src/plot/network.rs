//! A picture of the agents and their links.

use super::svg::{Anchor, HEADING_HEIGHT, Svg, Text, stroke};
use super::{Figure, PlotError, Point, layout};

pub(crate) const MAX_DRAWN_AGENTS: usize = 1000;
const MAX_DRAWN_EDGES: usize = 20_000;
const MAX_NAMED_AGENTS: usize = 150;
const MAX_NAME_WIDTH: f64 = 90.0;
const LARGEST_RADIUS: f64 = 14.0;
/// The range of type in which a name is written inside its node.
const FONTS: (f64, f64) = (6.5, 12.0);
const OUTSIDE_FONT: f64 = 10.0;
const NODE_COLOUR: &str = "#0072b2";

/// `edges` index `names`. Without `positions`, one for each agent, the layout follows from the edges.
pub(crate) fn network(
    names: &[String],
    edges: &[(u32, u32)],
    positions: Option<&[Point]>,
    title: Option<&str>,
) -> Result<Figure, PlotError> {
    check(names.len(), edges, positions)?;
    let points = positions.map_or_else(|| layout::place(names.len(), edges), <[Point]>::to_vec);
    let (mut pixels, size) = scaled(&points, if names.len() <= 60 { 520.0 } else { 760.0 });
    let radius = (0.42 * spacing(&pixels)).clamp(2.0, LARGEST_RADIUS);
    let naming = Naming::choose(names, radius);

    let margin = (radius + 14.0 + if naming == Naming::Beside { widest(names, OUTSIDE_FONT) } else { 0.0 }).ceil();
    let width = (size.0 + 2.0 * margin).max(320.0).ceil();
    let (heading, rim) = (if title.is_some() { HEADING_HEIGHT } else { 0.0 }, radius + 20.0);
    pixels.iter_mut().for_each(|(x, y)| (*x, *y) = (*x + (width - size.0) / 2.0, *y + heading + rim));
    let mut svg = Svg::new(width, (heading + size.1 + 2.0 * rim).ceil());
    if let Some(title) = title {
        svg.heading(title);
    }

    // Thinner lines keep a dense graph from filling in.
    let thickness = (12.0 / (edges.len() as f64).sqrt()).clamp(0.15, 1.2);
    let is_lattice_sparse = edges.len() <= 3 * names.len();
    let paint = stroke("#7d8790", if is_lattice_sparse { thickness.max(0.7) } else { thickness });
    for &(a, b) in edges {
        // One path of all the edges would be far slower to rasterise.
        svg.segments([[pixels[a as usize], pixels[b as usize]]], &paint);
    }
    let (radius, paint) = match naming {
        Naming::Inside(_) => (radius, format!(r##"fill="#e3f1fa" {}"##, stroke(NODE_COLOUR, 1.2))),
        _ => (radius.min(5.0), format!(r#"fill="{NODE_COLOUR}" {}"#, stroke("white", 0.6))),
    };
    for (name, &(x, y)) in names.iter().zip(&pixels) {
        svg.circle((x, y), radius, &paint);
        if let Naming::Inside(font) = naming {
            svg.text((x, y), &Text::plain(name), font, Anchor::Middle);
        }
    }
    if naming == Naming::Beside {
        write_beside(&mut svg, names, &pixels, radius, width / 2.0);
    }
    Ok(svg.finish())
}

fn check(agents: usize, edges: &[(u32, u32)], positions: Option<&[Point]>) -> Result<(), PlotError> {
    let fault = if agents > MAX_DRAWN_AGENTS || edges.len() > MAX_DRAWN_EDGES {
        format!(
            "it has {agents} agents and {} edges, and a picture is legible up to {MAX_DRAWN_AGENTS} agents and \
             {MAX_DRAWN_EDGES} edges; draw a smaller one of the same kind",
            edges.len()
        )
    } else if agents == 0 {
        "it has no agents".to_owned()
    } else if edges.iter().any(|&(a, b)| a.max(b) as usize >= agents) {
        "an edge ends at an agent that does not exist".to_owned()
    } else if positions.is_some_and(|all| all.len() != agents || all.iter().any(|(x, y)| !(x - y).is_finite())) {
        "each agent needs one finite position".to_owned()
    } else {
        return Ok(());
    };
    Err(PlotError(format!("cannot draw the network: {fault}")))
}

#[derive(Clone, Copy, PartialEq)]
enum Naming {
    /// In type of this size.
    Inside(f64),
    Beside,
    Omitted,
}

impl Naming {
    fn choose(names: &[String], radius: f64) -> Self {
        let font = (1.7 * radius / (widest(names, 10.0) / 10.0).max(1.4)).min(FONTS.1);
        match names.len() {
            count if count > MAX_NAMED_AGENTS => Naming::Omitted,
            _ if font >= FONTS.0 => Naming::Inside(font),
            count if count <= 60 => Naming::Beside,
            _ => Naming::Omitted,
        }
    }
}

fn widest(names: &[String], font: f64) -> f64 {
    names.iter().map(|name| Text::fitted(name, font, MAX_NAME_WIDTH).width(font)).fold(0.0, f64::max)
}

/// Writes each name on the side of its node that faces away from the middle, unless it would cover another.
fn write_beside(svg: &mut Svg, names: &[String], pixels: &[Point], radius: f64, middle: f64) {
    let mut taken: Vec<(Point, f64)> = pixels.iter().map(|&pixel| (pixel, radius)).collect();
    for (name, &(x, y)) in names.iter().zip(pixels) {
        let text = Text::fitted(name, OUTSIDE_FONT, MAX_NAME_WIDTH);
        let half = text.width(OUTSIDE_FONT) / 2.0;
        let (outward, rise) = ((half + radius + 2.0).copysign(x - middle), radius + 7.0);
        let spots = [(x + outward, y), (x, y - rise), (x, y + rise), (x - outward, y)];
        let is_free = |spot: &Point| {
            taken
                .iter()
                .all(|(at, reach)| (at.0 - spot.0).abs() >= reach + half || (at.1 - spot.1).abs() >= OUTSIDE_FONT)
        };
        if let Some(spot) = spots.into_iter().find(is_free) {
            svg.text(spot, &text, OUTSIDE_FONT, Anchor::Middle);
            taken.push((spot, half));
        }
    }
}

/// Pixels from the top left, in proportion and with the longer side `side` long, and the size that they fill.
fn scaled(points: &[Point], side: f64) -> (Vec<Point>, Point) {
    let halved: Vec<_> = points.iter().map(|(x, y)| (x / 2.0, y / 2.0)).collect();
    let ((left, right), (bottom, top)) = layout::bounds(&halved);
    let span = (right - left).max(top - bottom).max(f64::MIN_POSITIVE);
    let side = side.min(110.0 * (points.len() as f64).sqrt() + 60.0);
    let pixel = |&(x, y): &Point| ((x - left) / span * side, (top - y) / span * side);
    (halved.iter().map(pixel).collect(), pixel(&(right, bottom)))
}

/// The distance to the nearest neighbour that all but the most crowded twentieth of the nodes enjoy.
fn spacing(pixels: &[Point]) -> f64 {
    let nearest = |(index, a): (usize, &Point)| {
        let others = pixels[..index].iter().chain(&pixels[index + 1..]);
        others.map(|b| (a.0 - b.0).hypot(a.1 - b.1)).fold(f64::INFINITY, f64::min)
    };
    let mut distances: Vec<_> = pixels.iter().enumerate().map(nearest).collect();
    distances.sort_by(f64::total_cmp);
    distances[distances.len() / 20]
}
