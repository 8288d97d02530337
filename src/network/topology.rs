//! One process's part of the graph: its agents, their links and the weights on them.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::adjacency::Adjacency;
use super::difference::Differences;
use super::halo::{self, Peer, Reversal};
use super::stencil::Stencil;
use super::{Cluster, Difference, Graph, Mixing, partition};
use crate::error::{Error, Result, counted};
use crate::limits::ensure_memory;

/// How many links a thread takes at a time.
const LINKS_AT_A_TIME: usize = 16_384;

/// Values are kept row by row: a row for each member, then a ghost row for each neighbour on another rank.
#[derive(Debug)]
pub(crate) struct Network {
    cluster: Cluster,
    all_agents: usize,
    members: Vec<u32>,
    stencil: Stencil,
    differences: Differences,
    pub(super) peers: Vec<Peer>,
    reversal: OnceLock<Reversal>,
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

        let (members, adjacency, peers): (Vec<u32>, Arc<Adjacency>, _) = if ranks == 1 {
            ((0..agents as u32).collect(), Arc::clone(whole), Vec::new())
        } else {
            let owners = partition::owners(whole, ranks);
            let mut members = Vec::with_capacity(agents.div_ceil(ranks));
            members.extend((0..agents as u32).filter(|&agent| owners[agent as usize] as usize == cluster.rank()));
            let (adjacency, peers) = halo::localise(whole, &members, owners, cluster.rank());
            (members, Arc::new(adjacency), peers)
        };
        Ok(Self {
            cluster: cluster.clone(),
            all_agents: agents,
            stencil: Stencil::new(adjacency),
            differences: Differences::new(mixing, whole, &members),
            members,
            peers,
            reversal: OnceLock::new(),
        })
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

    /// Of the whole network's state.
    pub(crate) fn all_entries(&self, layout: &crate::model::Layout) -> usize {
        self.all_agents * layout.columns()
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

    /// Row r of `out` becomes the sum over j of m_ij (z_i - z_j), for the local agent i = `first` + r.
    pub(super) fn apply(&self, which: Difference, values: &[f64], width: usize, first: usize, out: &mut [f64]) {
        self.stencil.apply(self.differences.get(which), values, width, first, out);
    }
}
