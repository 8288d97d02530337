//! The graphs that their size alone settles, and where a picture puts their agents.

use std::f64::consts::TAU;

use super::Point;
use crate::network::adjacency::Adjacency;

pub(super) fn star(agents: u32) -> Adjacency {
    Adjacency::from_edges(agents as usize, (1..agents).map(|leaf| (0, leaf)))
}

pub(super) fn complete(agents: u32) -> Adjacency {
    Adjacency::from_edges(agents as usize, (0..agents).flat_map(|agent| (0..agent).map(move |other| (other, agent))))
}

/// `agents` is a power of two.
pub(super) fn hypercube(agents: u32) -> Adjacency {
    let flips = move |agent: u32| (0..agents.ilog2()).map(move |bit| (agent, agent ^ (1 << bit)));
    Adjacency::from_edges(agents as usize, (0..agents).flat_map(flips).filter(|(from, to)| from < to))
}

/// A grid, or with `wraps` a torus. One row of them is a path or a ring.
pub(super) fn lattice(rows: u32, cols: u32, wraps: bool) -> Adjacency {
    // Stepping off an edge that does not wrap makes a self-loop, which is dropped.
    let next = move |place: u32, size: u32| match place + 1 {
        next if next < size => next,
        _ if wraps => 0,
        _ => place,
    };
    let edges = (0..rows).flat_map(move |row| {
        (0..cols).flat_map(move |col| {
            let agent = row * cols + col;
            [(agent, row * cols + next(col, cols)), (agent, next(row, rows) * cols + col)]
        })
    });
    Adjacency::from_edges((rows * cols) as usize, edges)
}

/// Clockwise from the top.
pub(super) fn on_circle(agents: usize) -> impl Iterator<Item = Point> {
    (0..agents).map(move |agent| (TAU * agent as f64 / agents as f64).sin_cos())
}

/// Row by row from the top.
pub(super) fn in_rows(agents: usize, cols: usize) -> impl Iterator<Item = Point> {
    (0..agents).map(move |agent| ((agent % cols) as f64, -((agent / cols) as f64)))
}
