//! What becomes of a graph that may be in several parts.

use std::cmp::Reverse;
use std::sync::Arc;

use super::{Graph, directed};
use crate::error::{Error, Result, counted};
use crate::network::adjacency::Adjacency;

const PARTS_SHOWN: usize = 5;
const NAMES_SHOWN: usize = 4;

/// The graph if it is connected, or else an error that gives its parts.
pub(super) fn whole(graph: Graph) -> Result<Graph> {
    let part_of = parts_of(&graph);
    let parts = largest_first(&part_of);
    if parts.len() == 1 {
        return Ok(graph);
    }
    if let Some((from, to)) = graph.is_directed().then(|| graph.cut_off(&part_of)).flatten() {
        let (from, to) = (graph.names.of(from), graph.names.of(to));
        let cause = format!("the graph is not strongly connected: no message from agent {from} can reach agent {to}");
        let largest = counted(parts[0].1, "agent");
        return Err(Error::new(cause).help(format!(
            "add links that lead there, remove `directed`, or keep the largest part ({largest}) with component = \"largest\""
        )));
    }
    let describe = |&(part, size): &(u32, usize)| {
        let names: Vec<_> =
            members(&part_of, part).take(NAMES_SHOWN).map(|agent| graph.names.of(agent as usize)).collect();
        format!("{} ({}{})", counted(size, "agent"), names.join(", "), if size > NAMES_SHOWN { ", ..." } else { "" })
    };
    let mut shown: Vec<String> = parts.iter().take(PARTS_SHOWN).map(describe).collect();
    if parts.len() > PARTS_SHOWN {
        shown.push(format!("and {} more", parts.len() - PARTS_SHOWN));
    }
    Err(Error::new(format!("the graph is not connected. It has {} parts: {}", parts.len(), shown.join("; ")))
        .help("add edges between the parts, or keep the largest with component = \"largest\" in [graph]"))
}

pub(super) fn is_whole(graph: &Graph) -> bool {
    if graph.is_directed() {
        graph.strong_parts().iter().all(|&part| part == 0)
    } else {
        graph.adjacency.is_connected()
    }
}

/// For each agent, the lowest one of its part.
fn parts_of(graph: &Graph) -> Vec<u32> {
    if graph.is_directed() { graph.strong_parts() } else { graph.adjacency.parts(|_| true) }
}

/// Of parts that are equally large, the one with the lowest agent is kept.
pub(super) fn largest_part(graph: Graph, notes: &mut Vec<String>) -> Graph {
    let part_of = parts_of(&graph);
    let parts = largest_first(&part_of);
    let [(largest, size), _, ..] = parts[..] else { return graph };
    let which = format!("{} {}parts", parts.len(), if graph.is_directed() { "strongly connected " } else { "" });
    notes.push(format!("kept the largest of the graph's {which}: {size} of {} agents", graph.agents()));

    let kept: Vec<u32> = members(&part_of, largest).collect();
    let mut renumbered = vec![None; graph.agents()];
    for (index, &agent) in kept.iter().enumerate() {
        renumbered[agent as usize] = Some(index as u32);
    }
    // Links may join strongly connected parts, and those are dropped.
    let renumber = |(from, to): (usize, usize)| renumbered[from].zip(renumbered[to]);
    let upward = |&agent: &u32| {
        let above = graph.neighbours(agent as usize).iter().filter(move |&&other| other > agent);
        above.map(move |&other| (agent as usize, other as usize))
    };
    let adjacency = Adjacency::from_edges(size, kept.iter().flat_map(upward).filter_map(renumber));
    Graph {
        directions: graph.is_directed().then(|| directed::directions(&adjacency, graph.arcs().filter_map(renumber))),
        adjacency: Arc::new(adjacency),
        names: graph.names.keeping(&kept),
        description: format!("{}, largest part", graph.description),
        positions: graph.positions.map(|all| kept.iter().map(|&agent| all[agent as usize]).collect()),
    }
}

/// Each part and its size.
fn largest_first(part_of: &[u32]) -> Vec<(u32, usize)> {
    let mut sizes = vec![0u32; part_of.len()];
    part_of.iter().for_each(|&part| sizes[part as usize] += 1);
    let mut parts: Vec<_> =
        (0..).zip(sizes).filter(|&(_, size)| size > 0).map(|(part, size)| (part, size as usize)).collect();
    parts.sort_by_key(|&(_, size)| Reverse(size));
    parts
}

fn members(part_of: &[u32], part: u32) -> impl Iterator<Item = u32> {
    (0..).zip(part_of).filter(move |&(_, &found)| found == part).map(|(agent, _)| agent)
}
