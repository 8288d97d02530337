//! Each kind of generated graph: how to draw it, and what is known of it beforehand.

use std::f64::consts::PI;
use std::iter;

use super::{Point, random, shapes};
use crate::network::adjacency::Adjacency;
use crate::random::Generator;

/// A kind of graph, with values for its keys that are known to be usable.
#[derive(Clone, Copy)]
pub(super) enum Recipe {
    Lattice { rows: u32, cols: u32, wraps: bool },
    Star,
    Complete,
    Hypercube,
    ErdosRenyi { p: f64 },
    Geometric { radius: f64 },
    Regular { degree: u32 },
    SmallWorld { degree: u32, p: f64 },
    ScaleFree { links: u32 },
}

impl Recipe {
    pub(super) fn draw(self, agents: u32, generator: Generator) -> (Adjacency, Option<Vec<Point>>) {
        let adjacency = match self {
            Self::Lattice { rows, cols, wraps } => shapes::lattice(rows, cols, wraps),
            Self::Star => shapes::star(agents),
            Self::Complete => shapes::complete(agents),
            Self::Hypercube => shapes::hypercube(agents),
            Self::ErdosRenyi { p } => random::erdos_renyi(agents, p, generator),
            Self::Regular { degree } => random::regular(agents, degree, generator),
            Self::SmallWorld { degree, p } => random::small_world(agents, degree, p, generator),
            Self::ScaleFree { links } => random::scale_free(agents, links, generator),
            Self::Geometric { radius } => {
                let (adjacency, points) = random::geometric(agents, radius, generator);
                return (adjacency, Some(points));
            }
        };
        (adjacency, None)
    }

    /// About how many edges a draw has.
    pub(super) fn edges(self, agents: f64) -> f64 {
        let pairs = agents * (agents - 1.0) / 2.0;
        match self {
            Self::Lattice { rows: 1, .. } | Self::Star => agents,
            Self::Lattice { .. } => 2.0 * agents,
            Self::Complete => pairs,
            Self::Hypercube => agents * agents.log2() / 2.0,
            Self::ErdosRenyi { p } => p * pairs,
            Self::Geometric { radius } => (PI * radius * radius).min(1.0) * pairs,
            Self::Regular { degree } | Self::SmallWorld { degree, .. } => agents * f64::from(degree) / 2.0,
            Self::ScaleFree { links } => f64::from(links) * (agents - f64::from(links)),
        }
    }

    /// Bytes for each edge that a draw holds besides the graph.
    pub(super) fn scratch(self) -> f64 {
        match self {
            Self::Regular { .. } => 24.0,
            Self::SmallWorld { p, .. } => 4.0 + 24.0 * p,
            Self::ScaleFree { .. } => 8.0,
            _ => 0.0,
        }
    }

    /// For a kind that can come out in parts: the key to raise, and a value past the threshold of connection.
    pub(super) fn remedy(self, agents: f64) -> Option<(&'static str, f64)> {
        match self {
            Self::ErdosRenyi { .. } => Some(("p", rounded_up((agents.ln() + 3.0) / agents).min(1.0))),
            Self::Geometric { .. } => Some(("radius", rounded_up(((agents.ln() + 6.0) / (PI * agents)).sqrt()))),
            Self::Regular { degree } | Self::SmallWorld { degree, .. } => {
                Some(("degree", f64::from(degree / 2 * 2 + 2).max(4.0).min(agents - 1.0)))
            }
            _ => None,
        }
    }

    pub(super) fn details(self) -> String {
        match self {
            Self::Lattice { rows: 1, .. } | Self::Star | Self::Complete | Self::Hypercube => String::new(),
            Self::Lattice { rows, cols, .. } => format!(", {rows} x {cols}"),
            Self::ErdosRenyi { p } => format!(", p = {p}"),
            Self::Geometric { radius } => format!(", radius = {radius}"),
            Self::Regular { degree } => format!(", degree = {degree}"),
            Self::SmallWorld { degree, p } => format!(", degree = {degree}, p = {p}"),
            Self::ScaleFree { links } => format!(", links = {links}"),
        }
    }

    pub(super) fn layout(self, agents: usize) -> Option<Vec<Point>> {
        match self {
            Self::Lattice { rows: 1, wraps: true, .. } | Self::Complete | Self::SmallWorld { .. } => {
                Some(shapes::on_circle(agents).collect())
            }
            Self::Lattice { cols, .. } => Some(shapes::in_rows(agents, cols as usize).collect()),
            Self::Star => Some(iter::once((0.0, 0.0)).chain(shapes::on_circle(agents - 1)).collect()),
            _ => None,
        }
    }
}

/// To two significant digits.
fn rounded_up(value: f64) -> f64 {
    let scale = 10f64.powi(1 - value.log10().floor() as i32);
    (value * scale).ceil() / scale
}
