//! A graph from `kind`, drawn again until it is connected.

use std::sync::Arc;

use super::keys::{Keys, name};
use super::recipe::Recipe;
use super::{Graph, MOST_DRAWN, Names, check_size, connected, directed, random};
use crate::error::{Error, Result};
use crate::network::adjacency::Adjacency;
use crate::random::Stream;
use crate::spec::{Document, GraphKind, GraphSpec};

/// The agents and edges to draw in all before giving up, so that a large graph gets fewer draws than a small one.
const DRAW_BUDGET: f64 = 1e7;
const FEWEST_DRAWS: u64 = 3;
const MOST_DRAWS: u64 = 1000;

pub(super) fn build(
    kind: GraphKind,
    spec: &GraphSpec,
    seed: u64,
    document: &Document,
    notes: &mut Vec<String>,
) -> Result<Graph> {
    let keys = Keys { kind, spec, document };
    let (agents, recipe) = keys.recipe(notes)?;
    let edges = recipe.edges(agents.into()) * if spec.directed && kind == GraphKind::ErdosRenyi { 2.0 } else { 1.0 };
    check_size(agents as usize, edges, recipe.scratch()).map_err(|error| error.at(keys.size_key()))?;

    let stream = Stream::new(seed, "graph");
    let draws = ((DRAW_BUDGET / (f64::from(agents) + edges)) as u64).clamp(FEWEST_DRAWS, MOST_DRAWS);
    let remedy = recipe.remedy(agents.into());
    for draw in 0..draws {
        let graph = draw_once(kind, recipe, agents, spec.directed, stream.branch(draw));
        if remedy.is_none() || spec.component.is_some() || connected::is_whole(&graph) {
            return Ok(graph);
        }
    }
    let (key, enough) = remedy.unwrap_or_default();
    let connected = if spec.directed { "strongly connected" } else { "connected" };
    Err(Error::new(format!("none of {draws} {} graphs of {agents} agents was {connected}", name(kind)))
        .help(format!("{key} = {enough} is nearly always enough; or keep one part with component = \"largest\""))
        .at(&format!("graph.{key}")))
}

fn draw_once(kind: GraphKind, recipe: Recipe, agents: u32, is_directed: bool, stream: Stream) -> Graph {
    let (adjacency, directions, points) = match recipe {
        Recipe::ErdosRenyi { p } if is_directed => {
            let pairs = |way| random::pairs_by_chance(agents, p, stream.branch(way).generator());
            let arcs = pairs(0).chain(pairs(1).map(|(low, high)| (high, low)));
            let adjacency = Adjacency::from_edges(agents as usize, arcs.clone());
            let directions = directed::directions(&adjacency, arcs);
            (adjacency, Some(directions), None)
        }
        _ => {
            let (adjacency, points) = recipe.draw(agents, stream.generator());
            let is_open = |from: usize, to: usize| match kind {
                GraphKind::Ring => to == (from + 1) % agents as usize,
                GraphKind::Path => to == from + 1,
                _ => true,
            };
            let directions = is_directed.then(|| adjacency.links().map(|link| is_open(link.from, link.to)).collect());
            (adjacency, directions, points)
        }
    };
    Graph {
        adjacency: Arc::new(adjacency),
        directions,
        names: Names::numbered(agents as usize),
        description: format!("{}{}", name(kind), recipe.details()),
        positions: (agents as usize <= MOST_DRAWN).then(|| points.or_else(|| recipe.layout(agents as usize))).flatten(),
    }
}
