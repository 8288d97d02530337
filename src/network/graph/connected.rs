//! What becomes of a graph that may be in several parts.

use std::cmp::Reverse;
use std::sync::Arc;

use super::Graph;
use crate::error::{Error, Result, counted};

const PARTS_SHOWN: usize = 5;
const NAMES_SHOWN: usize = 4;

/// The graph if it is connected, or else an error that gives its parts.
pub(super) fn whole(graph: Graph) -> Result<Graph> {
    let part_of = graph.adjacency.parts(|_| true);
    let parts = largest_first(&part_of);
    if parts.len() == 1 {
        return Ok(graph);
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

/// Of parts that are equally large, the one with the lowest agent is kept.
pub(super) fn largest_part(graph: Graph, notes: &mut Vec<String>) -> Graph {
    let part_of = graph.adjacency.parts(|_| true);
    let parts = largest_first(&part_of);
    let [(largest, size), _, ..] = parts[..] else { return graph };
    notes.push(format!("kept the largest of the graph's {} parts: {size} of {} agents", parts.len(), graph.agents()));

    let kept: Vec<u32> = members(&part_of, largest).collect();
    let mut renumbered = part_of;
    for (index, &agent) in kept.iter().enumerate() {
        renumbered[agent as usize] = index as u32;
    }
    Graph {
        adjacency: Arc::new(graph.adjacency.select(&kept, |agent| renumbered[agent as usize])),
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
