//! The rows that cross between ranks: which they are, and the messages that carry them.

use std::collections::BTreeMap;
use std::ops::Range;

use super::adjacency::Adjacency;

/// Another rank that holds neighbours of this one's agents.
#[derive(Debug, Default)]
pub(super) struct Peer {
    #[cfg_attr(not(any(feature = "mpi", test)), expect(dead_code, reason = "only MPI addresses a peer"))]
    pub rank: usize,
    /// The local rows that it has ghosts of, ascending.
    pub sent: Vec<u32>,
    /// The local rows that are ghosts of its agents.
    pub ghosts: Range<usize>,
    /// A message is its rows, and then the round at which to stop.
    pub outbox: Vec<f64>,
    pub inbox: Vec<f64>,
}

impl Peer {
    pub(super) fn pack(&mut self, values: &[f64], width: usize, stop_at: u64) {
        self.outbox.clear();
        for &row in &self.sent {
            self.outbox.extend_from_slice(&values[row as usize * width..][..width]);
        }
        self.outbox.push(stop_at as f64);
        self.inbox.resize(self.ghosts.len() * width + 1, 0.0);
    }

    /// Returns the round at which the peer will stop.
    pub(super) fn unpack(&self, values: &mut [f64], width: usize) -> u64 {
        let (rows, stop_at) = self.inbox.split_at(self.ghosts.len() * width);
        values[self.ghosts.start * width..][..rows.len()].copy_from_slice(rows);
        stop_at[0] as u64
    }
}

/// The members' lists of neighbours as local rows, and the peers that hold the other ends.
///
/// Ghosts are ordered by rank and then as in the graph, so each peer's message fills one run of rows.
pub(super) fn localise(whole: &Adjacency, members: &[u32], owners: Vec<u32>, rank: usize) -> (Adjacency, Vec<Peer>) {
    let mut borders: BTreeMap<u32, (Vec<u32>, Vec<u32>)> = BTreeMap::new();
    let mut is_ghost = vec![false; owners.len()];
    for (row, &agent) in (0..).zip(members) {
        for &neighbour in whole.neighbours(agent as usize) {
            let owner = owners[neighbour as usize];
            if owner as usize == rank {
                continue;
            }
            let (sent, ghosts) = borders.entry(owner).or_default();
            if sent.last() != Some(&row) {
                sent.push(row);
            }
            if !std::mem::replace(&mut is_ghost[neighbour as usize], true) {
                ghosts.push(neighbour);
            }
        }
    }

    let mut row_of = owners;
    let mut rows = 0;
    let mut place = |agents: &[u32]| {
        (rows as u32..).zip(agents).for_each(|(row, &agent)| row_of[agent as usize] = row);
        rows += agents.len();
        rows - agents.len()..rows
    };
    place(members);
    let peers = borders.into_iter().map(|(owner, (sent, mut ghosts))| {
        ghosts.sort_unstable();
        Peer { rank: owner as usize, sent, ghosts: place(&ghosts), ..Peer::default() }
    });
    let peers = peers.collect();
    (whole.select(members, |agent| row_of[agent as usize]), peers)
}
