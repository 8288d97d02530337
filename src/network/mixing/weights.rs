//! The weight of each edge in one mixing matrix, and the rules that choose them.

use super::eigen::{self, Extremes};
use crate::limits::ensure_memory;
use crate::network::adjacency::{Adjacency, Link};

#[derive(Debug)]
pub(in crate::network) enum Weights {
    Equal(f64),
    /// This factor over 1 + the larger degree of the two ends.
    Metropolis(f64),
    /// One for each directed edge.
    Listed(Vec<f64>),
}

impl Weights {
    pub(super) fn metropolis(adjacency: &Adjacency, factor: f64) -> Self {
        Self::Metropolis(factor).simplified(adjacency)
    }

    /// The 1 added to the largest degree keeps -1 out of the spectrum of a bipartite graph.
    pub(super) fn max_degree(adjacency: &Adjacency) -> Self {
        let largest = (0..adjacency.agents()).map(|agent| adjacency.degree(agent)).max().unwrap_or(0);
        Self::Equal(1.0 / (1 + largest) as f64)
    }

    /// The equal weight that averages fastest: it makes lambda_2 and lambda_min opposite.
    pub(super) fn best_constant(adjacency: &Adjacency, notes: &mut Vec<String>) -> Self {
        if adjacency.agents() == 1 {
            return Self::Equal(1.0);
        }
        let unit = Self::Equal(1.0);
        let found = unit.extremes(adjacency);
        if !(found.lowest_settled && found.highest_settled) {
            notes
                .push("the graph is too large for exact eigenvalues, so best-constant uses a safe estimate".to_owned());
        }
        Self::Equal(2.0 / (found.lowest + found.ceiling().min(unit.norm_bound(adjacency))))
    }

    /// `Equal` if the weights are, which spares the exchange an array.
    pub(in crate::network) fn simplified(self, adjacency: &Adjacency) -> Self {
        let first = adjacency.links().next().map_or(0.0, |link| self.on(adjacency, link));
        let equal = adjacency.links().all(|link| self.on(adjacency, link) == first);
        if equal { Self::Equal(first) } else { self }
    }

    #[inline]
    pub(in crate::network) fn on(&self, adjacency: &Adjacency, link: Link) -> f64 {
        match self {
            Self::Equal(weight) => *weight,
            Self::Metropolis(factor) => {
                factor / (1 + adjacency.degree(link.from).max(adjacency.degree(link.to))) as f64
            }
            Self::Listed(weights) => weights[link.index],
        }
    }

    /// Of the Laplacian of these weights. There must be two agents or more.
    pub(super) fn extremes(&self, adjacency: &Adjacency) -> Extremes {
        match *self {
            Self::Equal(weight) => eigen::extremes(adjacency, |_| weight),
            Self::Listed(ref weights) => eigen::extremes(adjacency, |link| weights[link.index]),
            Self::Metropolis(_) => {
                // Looking up degrees in every step is slower by far than a list of weights, if there is room for one.
                let links = adjacency.targets().len();
                if ensure_memory(8.0 * links as f64 + 16.0 * adjacency.agents() as f64, "the spectrum").is_err() {
                    return eigen::extremes(adjacency, |link| self.on(adjacency, link));
                }
                let mut weights = Vec::with_capacity(links);
                adjacency.links().for_each(|link| weights.push(self.on(adjacency, link)));
                Self::Listed(weights).extremes(adjacency)
            }
        }
    }

    /// No eigenvalue of the Laplacian exceeds the weight that meets the two ends of some edge.
    pub(in crate::network) fn norm_bound(&self, adjacency: &Adjacency) -> f64 {
        let load = |agent| adjacency.links_from(agent).map(|link| self.on(adjacency, link).abs()).sum();
        let loads: Vec<f64> = (0..adjacency.agents()).map(load).collect();
        adjacency.links().map(|link| loads[link.from] + loads[link.to]).fold(0.0, f64::max)
    }
}
