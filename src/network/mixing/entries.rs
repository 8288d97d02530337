//! W written out entry by entry.

use super::Mixing;
use crate::network::Graph;

impl Mixing {
    /// The columns and values in a row of W, ascending: the agent's own, and its neighbours'.
    pub(crate) fn row(&self, graph: &Graph, agent: usize) -> Vec<(usize, f64)> {
        let adjacency = &*graph.adjacency;
        let mut row = Vec::from_iter(adjacency.links_from(agent).map(|link| (link.to, self.w.on(adjacency, link))));
        let own = 1.0 - row.iter().map(|(_, weight)| weight).sum::<f64>();
        row.insert(row.partition_point(|&(other, _)| other < agent), (agent, own));
        row
    }
}
