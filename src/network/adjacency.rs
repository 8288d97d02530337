//! Lists of neighbours, stored one after another.

use std::ops::Range;

pub(super) type Edge = (u32, u32);

/// `limits::MAX_EDGES` keeps the count of directed edges within a `u32`.
#[derive(Debug, PartialEq)]
pub(super) struct Adjacency {
    starts: Vec<u32>,
    targets: Vec<u32>,
}

impl Adjacency {
    /// An undirected graph with ascending lists, free of repeats and self-loops.
    ///
    /// The edges are walked twice, to count and to fill, so that a generator need not store them.
    pub(super) fn from_edges(agents: usize, edges: impl Iterator<Item = Edge> + Clone) -> Self {
        let edges = edges.filter(|(from, to)| from != to);
        let mut starts = vec![0u32; agents + 1];
        in_batches(edges.clone(), |(from, to)| {
            starts[from as usize] += 1;
            starts[to as usize] += 1;
        });
        let mut total = 0;
        for start in &mut starts {
            total += std::mem::replace(start, total);
        }
        // Filling moves each agent's start to its end.
        let mut targets = vec![0; total as usize];
        in_batches(edges, |(from, to)| {
            for (agent, neighbour) in [(from, to), (to, from)] {
                let next = &mut starts[agent as usize];
                targets[*next as usize] = neighbour;
                *next += 1;
            }
        });

        let (mut read, mut kept) = (0, 0);
        for start in &mut starts[..agents] {
            let end = std::mem::replace(start, kept as u32) as usize;
            targets[read..end].sort_unstable();
            let mut previous = None;
            for edge in read..end {
                if previous.replace(targets[edge]) != Some(targets[edge]) {
                    targets[kept] = targets[edge];
                    kept += 1;
                }
            }
            read = end;
        }
        starts[agents] = kept as u32;
        targets.truncate(kept);
        targets.shrink_to_fit();
        Self { starts, targets }
    }

    /// The lists of `members` alone, in the same order, with each neighbour renumbered.
    pub(super) fn select(&self, members: &[u32], renumber: impl Fn(u32) -> u32) -> Self {
        let mut starts = Vec::with_capacity(members.len() + 1);
        let mut targets = Vec::with_capacity(members.iter().map(|&agent| self.degree(agent as usize)).sum());
        starts.push(0);
        for &agent in members {
            targets.extend(self.neighbours(agent as usize).iter().map(|&neighbour| renumber(neighbour)));
            starts.push(targets.len() as u32);
        }
        Self { starts, targets }
    }

    pub(super) fn agents(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where each list starts in `targets`, and then where the last one ends.
    pub(super) fn starts(&self) -> &[u32] {
        &self.starts
    }

    pub(super) fn targets(&self) -> &[u32] {
        &self.targets
    }

    /// The numbers of the directed edges that leave `agent`.
    #[inline]
    pub(super) fn span(&self, agent: usize) -> Range<usize> {
        self.starts[agent] as usize..self.starts[agent + 1] as usize
    }

    #[inline]
    pub(super) fn degree(&self, agent: usize) -> usize {
        (self.starts[agent + 1] - self.starts[agent]) as usize
    }

    #[inline]
    pub(super) fn neighbours(&self, agent: usize) -> &[u32] {
        &self.targets[self.span(agent)]
    }

    #[inline]
    pub(super) fn links_from(&self, from: usize) -> impl Iterator<Item = Link> + '_ {
        self.span(from).zip(self.neighbours(from)).map(move |(index, &to)| Link { from, to: to as usize, index })
    }

    pub(super) fn links(&self) -> impl Iterator<Item = Link> + '_ {
        (0..self.agents()).flat_map(|agent| self.links_from(agent))
    }

    /// The number of the directed edge between two agents. The lists must ascend.
    pub(super) fn find(&self, from: usize, to: usize) -> Option<usize> {
        Some(self.span(from).start + self.neighbours(from).binary_search(&(to as u32)).ok()?)
    }

    /// For each agent, the lowest one that it can reach over the edges that `counts` accepts.
    pub(super) fn parts(&self, counts: impl Fn(Link) -> bool) -> Vec<u32> {
        fn root(parents: &mut [u32], mut agent: usize) -> usize {
            while parents[agent] as usize != agent {
                parents[agent] = parents[parents[agent] as usize];
                agent = parents[agent] as usize;
            }
            agent
        }
        let mut parents: Vec<u32> = (0..self.agents() as u32).collect();
        self.links().filter(|&link| link.to < link.from && counts(link)).for_each(|link| {
            let (one, other) = (root(&mut parents, link.from), root(&mut parents, link.to));
            parents[one.max(other)] = one.min(other) as u32;
        });
        // A parent is never above its child, so one ascending pass reaches every root.
        for agent in 0..parents.len() {
            parents[agent] = parents[parents[agent] as usize];
        }
        parents
    }

    pub(super) fn is_connected(&self) -> bool {
        self.parts(|_| true).iter().all(|&part| part == 0)
    }
}

/// Visiting apart from a generator's unpredictable branches lets the processor overlap its cache misses.
fn in_batches(edges: impl Iterator<Item = Edge>, mut visit: impl FnMut(Edge)) {
    const BATCH: usize = 1024;
    let mut batch = Vec::with_capacity(BATCH);
    edges.for_each(|edge| {
        batch.push(edge);
        if batch.len() == BATCH {
            batch.drain(..).for_each(&mut visit);
        }
    });
    batch.into_iter().for_each(visit);
}

/// One direction of an edge.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub from: usize,
    pub to: usize,
    /// Its place among all directed edges.
    pub index: usize,
}
