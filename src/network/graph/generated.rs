//! A graph from `kind`, drawn again until it is connected.

use std::sync::Arc;

use super::keys::{Keys, name};
use super::{Graph, MOST_DRAWN, Names, check_size};
use crate::error::{Error, Result};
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
    let edges = recipe.edges(agents.into());
    check_size(agents as usize, edges, recipe.scratch()).map_err(|error| error.at(keys.size_key()))?;

    let stream = Stream::new(seed, "graph");
    let draws = ((DRAW_BUDGET / (f64::from(agents) + edges)) as u64).clamp(FEWEST_DRAWS, MOST_DRAWS);
    let remedy = recipe.remedy(agents.into());
    for draw in 0..draws {
        let (adjacency, points) = recipe.draw(agents, stream.branch(draw).generator());
        if remedy.is_none() || spec.component.is_some() || adjacency.is_connected() {
            return Ok(Graph {
                adjacency: Arc::new(adjacency),
                names: Names::numbered(agents as usize),
                description: format!("{}{}", name(kind), recipe.details()),
                positions: (agents as usize <= MOST_DRAWN)
                    .then(|| points.or_else(|| recipe.layout(agents as usize)))
                    .flatten(),
            });
        }
    }
    let (key, enough) = remedy.unwrap_or_default();
    Err(Error::new(format!("none of {draws} {} graphs of {agents} agents was connected", name(kind)))
        .help(format!("{key} = {enough} is nearly always enough; or keep one part with component = \"largest\""))
        .at(&format!("graph.{key}")))
}
