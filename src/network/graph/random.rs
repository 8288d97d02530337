//! One draw of each kind of random graph, connected or not, in time close to linear in its size.

use std::collections::{HashMap, HashSet};

use rand::RngExt;
use rand::seq::SliceRandom;

use super::Point;
use crate::network::adjacency::{Adjacency, Edge};
use crate::random::Generator;

/// How often to look for a free place for one edge, where a look succeeds about one time in four or better.
const TRIES: usize = 200;

pub(super) fn erdos_renyi(agents: u32, p: f64, generator: Generator) -> Adjacency {
    Adjacency::from_edges(agents as usize, pairs_by_chance(agents, p, generator))
}

/// Each pair with chance `p`, lower agent first. Skips from one to the next by a geometric variate, to spare the coins.
pub(super) fn pairs_by_chance(agents: u32, p: f64, mut generator: Generator) -> impl Iterator<Item = Edge> + Clone {
    let per_miss = (-p).ln_1p();
    let (mut agent, mut other) = (1, 0u64);
    std::iter::from_fn(move || {
        let misses = (1.0 - generator.random::<f64>()).ln() / per_miss;
        other = other.saturating_add(if p > 0.0 { misses as u64 } else { u64::MAX });
        while agent < agents && other >= u64::from(agent) {
            other -= u64::from(agent);
            agent += 1;
        }
        let edge = (agent < agents).then_some((other as u32, agent))?;
        other += 1;
        Some(edge)
    })
}

/// Agents are numbered cell by cell across the unit square, which keeps neighbours close in memory.
pub(super) fn geometric(agents: u32, radius: f64, generator: Generator) -> (Adjacency, Vec<Point>) {
    let side = (1.0 / radius).min(f64::from(agents).sqrt()).max(1.0) as usize;
    let band = move |coordinate: f64| ((coordinate * side as f64) as usize).min(side - 1);
    let cell = move |(x, y): Point| band(y) * side + band(x);
    let drawn = (0..agents).scan(generator, |generator, _| Some((generator.random(), generator.random())));

    let mut starts = vec![0u32; side * side + 1];
    drawn.clone().for_each(|point| starts[cell(point)] += 1);
    for cell in 1..starts.len() {
        starts[cell] += starts[cell - 1];
    }
    let mut points = vec![(0.0, 0.0); agents as usize];
    for point in drawn {
        starts[cell(point)] -= 1;
        points[starts[cell(point)] as usize] = point;
    }

    // A cell is at least `radius` wide, so later neighbours lie in two runs: along this row, and in the next.
    let edges = (0..agents).flat_map(|agent| {
        let (x, y) = points[agent as usize];
        let (row, left, right) = (band(y), band(x).saturating_sub(1), (band(x) + 2).min(side));
        let along = agent + 1..starts[row * side + right];
        let next =
            if row + 1 < side { starts[(row + 1) * side + left]..starts[(row + 1) * side + right] } else { 0..0 };
        let points = &points;
        let reaches = move |&other: &u32| {
            let (across, up) = (points[other as usize].0 - x, points[other as usize].1 - y);
            across * across + up * up <= radius * radius
        };
        along.chain(next).filter(reaches).map(move |other| (agent, other))
    });
    (Adjacency::from_edges(agents as usize, edges), points)
}

/// `degree` is below `agents`, and their product is even.
pub(super) fn regular(agents: u32, degree: u32, mut generator: Generator) -> Adjacency {
    if degree == 2 {
        // The connected ones are the rings, which pairing would seldom hit.
        let mut order: Vec<u32> = (0..agents).collect();
        order.shuffle(&mut generator);
        return Adjacency::from_edges(order.len(), order.iter().copied().zip(order.iter().copied().cycle().skip(1)));
    }
    // Pairing needs room to mend its faults, so a dense graph is drawn as the complement of a sparse one.
    let sparse_degree = degree.min(agents - 1 - degree);
    let sparse = loop {
        if let Some(sparse) = pair_up(agents, sparse_degree, &mut generator) {
            break sparse;
        }
    };
    if sparse_degree == degree {
        return sparse;
    }
    let pairs = (0..agents).flat_map(|agent| (0..agent).map(move |other| (agent, other)));
    Adjacency::from_edges(
        agents as usize,
        pairs.filter(|&(from, to)| sparse.find(from as usize, to as usize).is_none()),
    )
}

/// Pairs the ends of edges at random, then mends each repeat or self-loop by trading ends with a sound edge.
fn pair_up(agents: u32, degree: u32, generator: &mut Generator) -> Option<Adjacency> {
    let mut ends = Vec::with_capacity(agents as usize * degree as usize);
    (0..degree).for_each(|_| ends.extend(0..agents));
    ends.shuffle(generator);
    let pairs = ends.as_chunks::<2>().0;
    let paired = Adjacency::from_edges(agents as usize, pairs.iter().map(|&[from, to]| (from, to)));
    drop(ends);

    let lost = |agent: u32| std::iter::repeat_n(agent, degree as usize - paired.degree(agent as usize));
    let mut loose: Vec<u32> = (0..agents).flat_map(lost).collect();
    if loose.is_empty() {
        return Some(paired);
    }
    loose.shuffle(generator);
    let mut changed: HashMap<Edge, bool> = HashMap::new();
    for &[one, other] in loose.as_chunks::<2>().0 {
        let joined = |from: u32, to: u32| {
            changed
                .get(&ordered(from, to))
                .copied()
                .unwrap_or_else(|| paired.find(from as usize, to as usize).is_some())
        };
        let free = |from: u32, to: u32| from != to && !joined(from, to);
        if free(one, other) {
            changed.insert(ordered(one, other), true);
            continue;
        }
        let (from, to) = (0..TRIES).find_map(|_| {
            let from = generator.random_range(0..agents);
            let to = *paired.neighbours(from as usize).get(generator.random_range(0..degree) as usize)?;
            (joined(from, to) && free(one, from) && free(other, to)).then_some((from, to))
        })?;
        changed.extend([(ordered(from, to), false), (ordered(one, from), true), (ordered(other, to), true)]);
    }

    let mut touched = vec![false; agents as usize];
    changed.keys().for_each(|&(from, _)| touched[from as usize] = true);
    let before = (0..agents).flat_map(|from| paired.neighbours(from as usize).iter().map(move |&to| (from, to)));
    let unchanged =
        before.filter(|&(from, to)| from < to && !(touched[from as usize] && changed.contains_key(&(from, to))));
    let added = changed.iter().filter(|&(_, &present)| present).map(|(&edge, _)| edge);
    Some(Adjacency::from_edges(agents as usize, unchanged.chain(added)))
}

/// Watts and Strogatz: a ring that reaches `degree / 2` agents each way, each edge's far end moved with chance `p`.
pub(super) fn small_world(agents: u32, degree: u32, p: f64, mut generator: Generator) -> Adjacency {
    let reach = degree / 2;
    let onward = move |agent: u32| (1..=reach).map(move |step| (agent + step) % agents);
    let mut far_ends = Vec::with_capacity(agents as usize * reach as usize);
    far_ends.extend((0..agents).flat_map(onward));
    let mut moved: HashSet<Edge> = HashSet::new();
    for edge in 0..far_ends.len() {
        if generator.random::<f64>() >= p {
            continue;
        }
        let agent = edge as u32 / reach;
        let still_in_ring = |from: u32, to: u32| {
            let step = (to + agents - from) % agents;
            step <= reach && far_ends[(from * reach + step - 1) as usize] == to
        };
        let found = (0..TRIES).map(|_| generator.random_range(0..agents)).find(|&to| {
            to != agent && !still_in_ring(agent, to) && !still_in_ring(to, agent) && moved.insert(ordered(agent, to))
        });
        far_ends[edge] = found.unwrap_or(far_ends[edge]);
    }
    drop(moved);
    Adjacency::from_edges(agents as usize, (0..).zip(&far_ends).map(|(edge, &to)| (edge / reach, to)))
}

/// Barabasi and Albert: from a star, each new agent joins `links` others, chosen in proportion to their degree.
pub(super) fn scale_free(agents: u32, links: u32, mut generator: Generator) -> Adjacency {
    let mut ends = Vec::with_capacity(2 * links as usize * (agents - links) as usize);
    ends.extend((1..=links).flat_map(|leaf| [0, leaf]));
    let mut last_chosen_by = vec![0; agents as usize];
    for agent in links + 1..agents {
        let earlier = ends.len();
        while ends.len() < earlier + 2 * links as usize {
            let chosen = ends[generator.random_range(0..earlier as u32) as usize];
            if std::mem::replace(&mut last_chosen_by[chosen as usize], agent) != agent {
                ends.extend([chosen, agent]);
            }
        }
    }
    drop(last_chosen_by);
    Adjacency::from_edges(agents as usize, ends.as_chunks().0.iter().map(|&[from, to]| (from, to)))
}

fn ordered(one: u32, other: u32) -> Edge {
    (one.min(other), one.max(other))
}
