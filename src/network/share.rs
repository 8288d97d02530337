//! One rank's share of the graph, and the exchange through which its agents hear from their neighbours.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::adjacency::Adjacency;
use super::difference::Differences;
use super::halo::{self, Peer};
use super::stencil::Stencil;
use super::{Cluster, Difference, Graph, Mixing, partition};
use crate::error::{Error, Result, counted};
use crate::limits::ensure_memory;

const NEVER: u64 = u64::MAX;

/// Values are kept row by row: a row for each member, then a ghost row for each neighbour on another rank.
#[derive(Debug)]
pub(crate) struct Network {
    cluster: Cluster,
    all_agents: usize,
    members: Vec<u32>,
    stencil: Stencil,
    differences: Differences,
    peers: Mutex<Vec<Peer>>,
    rounds: AtomicU64,
    stop_at: AtomicU64,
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
            peers: Mutex::new(peers),
            rounds: AtomicU64::new(0),
            stop_at: AtomicU64::new(NEVER),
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

    /// Members and ghosts.
    pub(crate) fn rows(&self) -> usize {
        self.stencil.rows()
    }

    /// Local rows, in the graph's order, so that a sum over them has the same bits on any number of ranks.
    #[inline]
    pub(crate) fn neighbours(&self, local: usize) -> &[u32] {
        self.stencil.adjacency().neighbours(local)
    }

    /// The directed edges of the members before this one. `local` may be one past the last.
    #[inline]
    pub(crate) fn first_edge(&self, local: usize) -> usize {
        self.stencil.adjacency().starts()[local] as usize
    }

    /// Fills the ghost rows of `values`, and counts a round. Every rank must call it, from its main thread.
    pub(crate) fn exchange(&self, values: &mut [f64], width: usize) {
        self.post(values, width);
        #[cfg(feature = "mpi")]
        if self.cluster.ranks() > 1 {
            super::cluster::swap(&mut self.peers());
        }
        self.collect(values, width);
    }

    pub(super) fn post(&self, values: &[f64], width: usize) {
        let stop_at = self.stop_at.load(SeqCst);
        self.peers().iter_mut().for_each(|peer| peer.pack(values, width, stop_at));
    }

    pub(super) fn collect(&self, values: &mut [f64], width: usize) {
        for peer in self.peers().iter() {
            self.stop_at.fetch_min(peer.unpack(values, width), SeqCst);
        }
        self.rounds.fetch_add(1, SeqCst);
    }

    pub(super) fn peers(&self) -> MutexGuard<'_, Vec<Peer>> {
        self.peers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn rounds(&self) -> u64 {
        self.rounds.load(SeqCst)
    }

    /// Asks all ranks to stop, without a collective. This one must go on exchanging until `stopping`.
    pub(crate) fn request_stop(&self) {
        // Each exchange takes the news one rank further, and no rank is as many as `ranks` steps away.
        let ranks = self.cluster.ranks() as u64;
        self.stop_at.fetch_min(if ranks == 1 { 0 } else { self.rounds() + ranks }, SeqCst);
    }

    /// Turns true after the same exchange on every rank.
    pub(crate) fn stopping(&self) -> bool {
        self.rounds() >= self.stop_at.load(SeqCst)
    }

    /// Known when W~ = theta I + (1 - theta) W.
    pub(crate) fn theta(&self) -> Option<f64> {
        self.differences.theta()
    }

    /// Row r of `out` becomes the sum over j of m_ij (z_i - z_j), for the local agent i = `first` + r.
    pub(crate) fn apply(&self, which: Difference, values: &[f64], width: usize, first: usize, out: &mut [f64]) {
        self.stencil.apply(self.differences.get(which), values, width, first, out);
    }

    /// The rows and the messages that this rank sends in one exchange.
    #[cfg(test)]
    pub(crate) fn traffic(&self) -> (usize, usize) {
        let peers = self.peers();
        (peers.iter().map(|peer| peer.sent.len()).sum(), peers.len())
    }
}
