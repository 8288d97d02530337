//! Who talks to whom: the graph, its mixing matrices, and the exchange between neighbours.

mod adjacency;
mod cluster;
mod difference;
mod graph;
mod halo;
mod mixing;
mod partition;
mod share;
mod stencil;
#[cfg(test)]
mod tests;

pub(crate) use cluster::Cluster;
pub(crate) use difference::Difference;
pub(crate) use graph::{Graph, Names};
pub(crate) use mixing::Mixing;
pub(crate) use share::Network;
