//! The links of one run. A method knows of other agents only what they deliver, and the sums that they count.

use std::ops::Range;
use std::sync::Arc;

use ndarray::Array1;

use super::halo::Peer;
use super::{Difference, Network};
use crate::linalg::{Flat, vectorised};

const NEVER: u64 = u64::MAX;

/// Running totals, over the whole network.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Traffic {
    /// Exchanges between neighbours.
    pub rounds: u64,
    /// Sums over all agents.
    pub reductions: u64,
}

/// All processes must make the same calls in the same order, from their main threads.
pub(crate) struct Links<'a> {
    network: &'a Network,
    pub traffic: Traffic,
    /// The other processes, as they get rows and as they get one message for each link.
    peers: [Vec<Peer>; 2],
    /// With other processes: this one's values, and then what they sent.
    joined: Vec<f64>,
    /// W link by link, if the method has its own.
    weights: Option<Arc<[f64]>>,
    exchanges: u64,
    stop_at: u64,
}

/// What one exchange delivered.
#[derive(Clone, Copy)]
pub(crate) struct Inbox<'a> {
    network: &'a Network,
    values: &'a [f64],
    width: usize,
    weights: Option<&'a [f64]>,
}

impl<'a> Links<'a> {
    pub(crate) fn new(network: &'a Network) -> Self {
        let peers = [network.peers.clone(), Vec::new()];
        Self {
            network,
            traffic: Traffic::default(),
            peers,
            joined: Vec::new(),
            weights: None,
            exchanges: 0,
            stop_at: NEVER,
        }
    }

    pub(crate) fn network(&self) -> &'a Network {
        self.network
    }

    /// Mixes by these weights from now on, with W~ = (I + W) / 2.
    pub(crate) fn weigh(&mut self, weights: Option<Arc<[f64]>>) {
        self.weights = weights;
    }

    /// Each agent sends its row of `values` to all its neighbours.
    pub(crate) fn exchange<'v>(&'v mut self, values: &'v impl Flat) -> Inbox<'v> {
        let (network, values) = (self.network, values.flat());
        let width = values.len() / network.nodes();
        self.carry(0, values, width)
    }

    /// Each agent sends each neighbour a row of its own. `messages` has one for each link, in the network's order.
    pub(crate) fn exchange_by_link<'v>(&'v mut self, messages: &'v Array1<f64>) -> Inbox<'v> {
        let (network, width) = (self.network, messages.len() / self.network.links().max(1));
        if self.peers[1].len() < network.peers.len() {
            self.peers[1].clone_from(&network.reversal().peers);
        }
        self.carry(1, messages.flat(), width)
    }

    /// Adds up each of these numbers over the network, in one message.
    pub(crate) fn sum<const N: usize>(&mut self, parts: [&mut [f64]; N]) {
        if self.network.cluster().ranks() > 1 {
            let mut all = Vec::from_iter(parts.iter().flat_map(|part| part.iter().copied()));
            self.network.cluster().sum(&mut all);
            parts.into_iter().flatten().zip(all).for_each(|(own, sum)| *own = sum);
        }
        self.traffic.reductions += 1;
    }

    /// Within one process nothing is copied.
    fn carry<'v>(&'v mut self, kind: usize, values: &'v [f64], width: usize) -> Inbox<'v> {
        self.post(kind, values, width);
        #[cfg(feature = "mpi")]
        if self.network.cluster().ranks() > 1 {
            super::cluster::swap(&mut self.peers[kind]);
        }
        self.collect(kind, values);
        let values = if self.joined.is_empty() { values } else { &self.joined };
        Inbox { network: self.network, values, width, weights: self.weights.as_deref() }
    }

    pub(super) fn post(&mut self, kind: usize, values: &[f64], width: usize) {
        self.peers[kind].iter_mut().for_each(|peer| peer.pack(values, width, self.stop_at));
    }

    pub(super) fn collect<'v>(&'v mut self, kind: usize, values: &'v [f64]) -> &'v [f64] {
        (self.traffic.rounds, self.exchanges) = (self.traffic.rounds + 1, self.exchanges + 1);
        if self.peers[kind].is_empty() {
            return values;
        }
        values.clone_into(&mut self.joined);
        for peer in &self.peers[kind] {
            self.stop_at = self.stop_at.min(peer.unpack(&mut self.joined));
        }
        &self.joined
    }

    #[cfg(test)]
    pub(super) fn peers(&mut self, kind: usize) -> &mut Vec<Peer> {
        &mut self.peers[kind]
    }

    /// Asks all processes to stop, without a collective. This one must go on exchanging until it `is_stopping`.
    pub(crate) fn request_stop(&mut self) {
        // Each exchange takes the news one process further, and none is as many steps away as there are processes.
        let ranks = self.network.cluster().ranks() as u64;
        self.stop_at = self.stop_at.min(if ranks == 1 { 0 } else { self.exchanges + ranks });
    }

    /// Turns true after the same exchange on every process.
    pub(crate) fn is_stopping(&self) -> bool {
        self.exchanges >= self.stop_at
    }
}

impl<'a> Inbox<'a> {
    /// Some rows of a matrix times the values, from the entry `first` on.
    pub(crate) fn apply(&self, matrix: Difference, first: usize, out: &mut [f64]) {
        self.network.apply(
            self.network.coefficients(matrix, self.weights),
            self.values,
            self.width,
            first / self.width.max(1),
            out,
        );
    }

    /// Some entries of W~ Z and of (W~ - W) Z, in the two arrays given.
    pub(crate) fn mix<'o>(
        &self,
        entries: Range<usize>,
        average: &'o mut impl Flat,
        correction: &'o mut impl Flat,
    ) -> (&'o mut [f64], &'o mut [f64]) {
        let (average, correction) = (average.flat_mut(), correction.flat_mut());
        self.apply(Difference::IMinusWTilde, entries.start, average);
        // Usually both matrices are multiples of I - W, and one pass over the neighbours serves.
        let ratio = self.weights.map(|_| 0.5).or(self.network.theta()).map(|theta| theta / (1.0 - theta));
        if ratio.is_none() {
            self.apply(Difference::WTildeMinusW, entries.start, correction);
        }
        vectorised(
            #[inline(always)]
            || {
                for ((average, correction), own) in average.iter_mut().zip(&mut *correction).zip(&self.values[entries])
                {
                    *correction = ratio.map_or(*correction, |ratio| ratio * *average);
                    *average = own - *average;
                }
            },
        );
        (average, correction)
    }

    /// After an exchange by link: what came back along each.
    pub(crate) fn replies(self) -> impl Fn(usize) -> Option<&'a [f64]> + Sync {
        let reverse = &self.network.reversal().reverse;
        move |link| Some(&self.values[reverse[link] as usize * self.width..][..self.width])
    }
}
