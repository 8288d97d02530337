//! One process's part of the graph: its agents, their links and the weights on them.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::adjacency::Adjacency;
use super::copies::Copies;
use super::difference::Differences;
use super::halo::{self, Peer, Reversal};
use super::stencil::{Coefficients, Stencil};
use super::{Cluster, Difference, Graph, Mixing, partition};
use crate::error::{Error, Result, counted};
use crate::limits::ensure_memory;

/// How many links a thread takes at a time.
const LINKS_AT_A_TIME: usize = 16_384;

/// Its *nodes* are the agents, or with linked variables their [copies](super::copies) of the columns. Values are kept row
/// by row: one for each of this process's nodes, then a ghost row for each neighbour on another rank.
#[derive(Debug)]
pub(crate) struct Network {
    cluster: Cluster,
    all_agents: usize,
    members: Vec<u32>,
    stencil: Stencil,
    differences: Differences,
    pub(super) peers: Vec<Peer>,
    reversal: OnceLock<Reversal>,
    /// The nodes and the links of all processes.
    all_nodes: usize,
    all_links: usize,
    /// With linked variables: an upper bound on the norm of any entry's I - W.
    copies_bound: Option<f64>,
}

impl Network {
    /// Needs no communication.
    pub(crate) fn new(graph: &Graph, mixing: &Mixing, cluster: &Cluster) -> Result<Self> {
        let (whole, agents, ranks) = (&graph.adjacency, graph.agents(), cluster.ranks());
        if ranks > agents {
            let cause = format!("{ranks} processes cannot share {}: each needs at least one", counted(agents, "agent"));
            return Err(Error::new(cause).help(format!("start at most {agents}")));
        }
        let per_link = Differences::bytes_per_link(mixing) + if ranks > 1 { 4 } else { 0 };
        let bytes = agents * if ranks > 1 { 16 } else { 4 } + per_link * whole.targets().len() / ranks;
        ensure_memory(bytes as f64, "the mixing weights").map_err(|cause| Error::new(cause).at_key("graph"))?;

        let owners = (ranks > 1).then(|| partition::owners(whole, ranks));
        Ok(Self::of(whole, mixing, owners, cluster))
    }

    /// The same agents, each holding the columns that `held` gives it, in ascending order and out of `columns`.
    pub(crate) fn linked<R: Iterator<Item = u32> + Clone>(
        self,
        graph: &Graph,
        mixing: &Mixing,
        columns: usize,
        held: impl Fn(usize) -> R,
    ) -> Result<Self> {
        let Copies { adjacency, mixing, agents } = Copies::new(graph, mixing, columns, held)?;
        let owners = (self.cluster.ranks() > 1).then(|| partition::owners(&graph.adjacency, self.cluster.ranks()));
        let owners = owners.map(|owners| agents.iter().map(|&agent| owners[agent as usize]).collect());
        let copies_bound = Some(mixing.w.norm_bound(&adjacency).min(2.0));
        let copies = Self::of(&Arc::new(adjacency), &mixing, owners, &self.cluster);
        Ok(Self { all_agents: self.all_agents, members: self.members, copies_bound, ..copies })
    }

    /// `owners` has each node's rank, if there are several.
    fn of(whole: &Arc<Adjacency>, mixing: &Mixing, owners: Option<Vec<u32>>, cluster: &Cluster) -> Self {
        let is_own =
            |node: &u32| owners.as_ref().is_none_or(|owners| owners[*node as usize] as usize == cluster.rank());
        let mut members = Vec::with_capacity(whole.agents().div_ceil(cluster.ranks()));
        members.extend((0..whole.agents() as u32).filter(is_own));
        let local = owners.map(|owners| halo::localise(whole, &members, owners, cluster.rank()));
        let (adjacency, peers) =
            local.map_or_else(|| (Arc::clone(whole), Vec::new()), |(adjacency, peers)| (Arc::new(adjacency), peers));
        Self {
            cluster: cluster.clone(),
            all_agents: whole.agents(),
            stencil: Stencil::new(adjacency),
            differences: Differences::new(mixing, whole, &members),
            members,
            peers,
            reversal: OnceLock::new(),
            all_nodes: whole.agents(),
            all_links: whole.targets().len(),
            copies_bound: None,
        }
    }

    pub(crate) fn cluster(&self) -> &Cluster {
        &self.cluster
    }

    pub(crate) fn all_agents(&self) -> usize {
        self.all_agents
    }

    /// This rank's agents as indices into the graph, ascending. An agent's local index is its place here.
    pub(crate) fn members(&self) -> &[u32] {
        &self.members
    }

    /// Of the whole network's state, if this process's has so many `entries`.
    pub(crate) fn all_entries(&self, entries: usize) -> usize {
        self.all_nodes * (entries / self.nodes())
    }

    /// In one exchange of the state, along all links.
    pub(crate) fn numbers_per_round(&self, entries: usize) -> usize {
        self.all_links * (entries / self.nodes())
    }

    pub(crate) fn copies_bound(&self) -> Option<f64> {
        self.copies_bound
    }

    /// W, link by link.
    pub(crate) fn weights(&self) -> Vec<f64> {
        let Coefficients { factor, each } = self.differences.get(Difference::IMinusW);
        (0..self.links()).map(|link| factor * each.map_or(1.0, |each| each[link])).collect()
    }

    /// The rows that this process sends.
    pub(crate) fn nodes(&self) -> usize {
        self.stencil.adjacency().agents()
    }

    /// Those that leave this process's nodes. Each edge is two.
    pub(crate) fn links(&self) -> usize {
        self.stencil.adjacency().targets().len()
    }

    #[inline]
    pub(crate) fn links_of(&self, node: usize) -> Range<usize> {
        self.stencil.adjacency().span(node)
    }

    /// Calls `work` in parallel with each link's node, its number and its row of `values`.
    #[inline]
    pub(crate) fn for_each_link(&self, values: &mut [f64], work: impl Fn(usize, usize, &mut [f64]) + Sync) {
        let (starts, width) = (self.stencil.adjacency().starts(), (values.len() / self.links().max(1)).max(1));
        values.par_chunks_mut(LINKS_AT_A_TIME * width).enumerate().for_each(|(part, values)| {
            let first = part * LINKS_AT_A_TIME;
            let mut node = starts.partition_point(|&start| start as usize <= first) - 1;
            for (link, row) in (first..).zip(values.chunks_exact_mut(width)) {
                while starts[node + 1] as usize <= link {
                    node += 1;
                }
                work(node, link, row);
            }
        });
    }

    pub(super) fn reversal(&self) -> &Reversal {
        self.reversal.get_or_init(|| Reversal::new(self.stencil.adjacency(), &self.peers))
    }

    /// Known when W~ = theta I + (1 - theta) W.
    pub(crate) fn theta(&self) -> Option<f64> {
        self.differences.theta()
    }

    /// `weights` stand in for W, with W~ = (I + W) / 2.
    pub(super) fn coefficients<'a>(&'a self, matrix: Difference, weights: Option<&'a [f64]>) -> Coefficients<'a> {
        let factor = if matrix == Difference::IMinusW { 1.0 } else { 0.5 };
        if weights.is_some() { Coefficients { factor, each: weights } } else { self.differences.get(matrix) }
    }

    /// Row r of `out` becomes the sum over j of m_ij (z_i - z_j), for the node i = `first` + r.
    pub(super) fn apply(&self, matrix: Coefficients, values: &[f64], width: usize, first: usize, out: &mut [f64]) {
        self.stencil.apply(matrix, values, width, first, out);
    }
}

#[cfg(test)]
impl Network {
    pub(super) fn multiply(&self, matrix: Difference, values: &[f64], width: usize, first: usize, out: &mut [f64]) {
        self.apply(self.coefficients(matrix, None), values, width, first, out);
    }
}
