//! Which way the links of a directed graph go, and who can reach whom along them.

use std::sync::Arc;

use super::Graph;
use crate::network::adjacency::{Adjacency, Edge, Link};

/// For each directed edge of `adjacency`, whether it is among `arcs`.
pub(super) fn directions(adjacency: &Adjacency, arcs: impl Iterator<Item = Edge>) -> Arc<[bool]> {
    let mut open = vec![false; adjacency.targets().len()];
    arcs.filter_map(|(from, to)| adjacency.find(from as usize, to as usize)).for_each(|index| open[index] = true);
    open.into()
}

impl Graph {
    pub(crate) fn is_directed(&self) -> bool {
        self.directions.is_some()
    }

    /// Whether messages go from one agent to another.
    pub(crate) fn sends(&self, from: usize, to: usize) -> bool {
        self.adjacency.find(from, to).is_some_and(|index| self.is_open(index))
    }

    /// Each sender and receiver, ascending. An edge that links both ways comes twice.
    pub(crate) fn arcs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.adjacency.links().filter(|link| self.is_open(link.index)).map(|link| (link.from, link.to))
    }

    pub(crate) fn one_way_arcs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.arcs().take_while(|_| self.is_directed()).filter(|&(from, to)| !self.sends(to, from))
    }

    fn is_open(&self, index: usize) -> bool {
        self.directions.as_ref().is_none_or(|open| open[index])
    }

    /// For each agent, the lowest of those that it reaches and that reach it. Kosaraju's two searches.
    pub(super) fn strong_parts(&self) -> Vec<u32> {
        let mut seen = vec![false; self.agents()];
        let mut finished = Vec::with_capacity(self.agents());
        for root in 0..self.agents() {
            self.search(root, &mut seen, &mut finished, |link| self.is_open(link.index));
        }
        seen.fill(false);
        let (mut part_of, mut part) = (vec![0; self.agents()], Vec::new());
        for &root in finished.iter().rev() {
            self.search(root as usize, &mut seen, &mut part, |link| self.sends(link.to, link.from));
            let lowest = part.iter().copied().min().unwrap_or(root);
            part.drain(..).for_each(|agent| part_of[agent as usize] = lowest);
        }
        part_of
    }

    /// Depth first, on a stack of its own, since a ring is as deep as it is long.
    fn search(&self, root: usize, seen: &mut [bool], finished: &mut Vec<u32>, follows: impl Fn(Link) -> bool) {
        if std::mem::replace(&mut seen[root], true) {
            return;
        }
        let mut path = vec![(root, self.adjacency.span(root))];
        while let Some((from, rest)) = path.last_mut() {
            let from = *from;
            let mut links = rest.map(|index| Link { from, to: self.adjacency.targets()[index] as usize, index });
            match links.find(|&link| !seen[link.to] && follows(link)) {
                Some(Link { to, .. }) => {
                    seen[to] = true;
                    path.push((to, self.adjacency.span(to)));
                }
                None => {
                    finished.push(from as u32);
                    path.pop();
                }
            }
        }
    }

    /// Two agents of different parts, of which the first cannot reach the second.
    pub(super) fn cut_off(&self, part_of: &[u32]) -> Option<(usize, usize)> {
        let other = part_of.iter().position(|&part| part != 0)?;
        let mut seen = vec![false; self.agents()];
        self.search(0, &mut seen, &mut Vec::new(), |link| self.is_open(link.index));
        Some(if seen[other] { (other, 0) } else { (0, other) })
    }
}
