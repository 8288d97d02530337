//! Who talks to whom: the graph, its mixing matrices, and the exchange between neighbours.

mod adjacency;
mod cluster;
mod copies;
mod difference;
mod graph;
mod halo;
mod links;
mod mixing;
mod partition;
mod stencil;
#[cfg(test)]
mod tests;
mod topology;

pub(crate) use cluster::Cluster;
pub(crate) use difference::Difference;
pub(crate) use graph::{Graph, Names};
pub(crate) use links::{Links, Traffic};
pub(crate) use mixing::Mixing;
pub(crate) use topology::Network;
