//! Which rank holds each agent: equally many each, with few edges between ranks.

use std::collections::VecDeque;

use super::adjacency::Adjacency;

const UNOWNED: u32 = u32::MAX;

/// Each agent's rank. Every rank works it out alike, so none needs to be told. There must be an agent for each.
pub(super) fn owners(adjacency: &Adjacency, ranks: usize) -> Vec<u32> {
    let (in_ranges, grown) = (ranges(adjacency.agents(), ranks), grow(adjacency, ranks));
    if cut(adjacency, &grown) < cut(adjacency, &in_ranges) { grown } else { in_ranges }
}

/// The directed edges between ranks.
fn cut(adjacency: &Adjacency, owners: &[u32]) -> usize {
    adjacency.links().filter(|link| owners[link.from] != owners[link.to]).count()
}

fn quota(agents: usize, ranks: usize, rank: usize) -> usize {
    agents / ranks + usize::from(rank < agents % ranks)
}

/// Suits a graph whose numbering follows its shape, as a ring's or a grid's does.
fn ranges(agents: usize, ranks: usize) -> Vec<u32> {
    let mut owners = Vec::with_capacity(agents);
    (0..ranks).for_each(|rank| owners.resize(owners.len() + quota(agents, ranks, rank), rank as u32));
    owners
}

/// Grows each rank's region breadth first, from the rim of what is left, so that the rest stays in one piece.
fn grow(adjacency: &Adjacency, ranks: usize) -> Vec<u32> {
    let agents = adjacency.agents();
    let outer = by_distance(adjacency, 0).last().copied().unwrap_or(0);
    let mut seeds = by_distance(adjacency, outer).into_iter();
    let mut owners = vec![UNOWNED; agents];
    let mut frontier = VecDeque::new();
    for rank in 0..ranks - 1 {
        let mut wanted = quota(agents, ranks, rank);
        frontier.clear();
        while wanted > 0 {
            let seed;
            let candidates = match frontier.pop_front() {
                Some(agent) => adjacency.neighbours(agent as usize),
                None => {
                    seed = seeds.find(|&agent| owners[agent as usize] == UNOWNED);
                    seed.as_slice()
                }
            };
            for &agent in candidates {
                if wanted > 0 && owners[agent as usize] == UNOWNED {
                    owners[agent as usize] = rank as u32;
                    frontier.push_back(agent);
                    wanted -= 1;
                }
            }
        }
    }
    owners.iter_mut().filter(|owner| **owner == UNOWNED).for_each(|owner| *owner = ranks as u32 - 1);
    owners
}

/// All agents of a connected graph, nearest to `start` first.
fn by_distance(adjacency: &Adjacency, start: u32) -> Vec<u32> {
    let mut seen = vec![false; adjacency.agents()];
    let mut order = Vec::with_capacity(adjacency.agents());
    seen[start as usize] = true;
    order.push(start);
    let mut next = 0;
    while let Some(&agent) = order.get(next) {
        let around = adjacency.neighbours(agent as usize).iter();
        order.extend(around.filter(|&&neighbour| !std::mem::replace(&mut seen[neighbour as usize], true)));
        next += 1;
    }
    order
}
