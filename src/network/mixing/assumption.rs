//! Parts (c) and (d) of the paper's Assumption 2, which are about eigenvalues.
//!
//! (c) null(W~ - W) = span(1), and (d) W~ > 0 and (I + W) / 2 >= W~ >= W. Each is a bound on a Laplacian.

use super::{Weights, eigen};
use crate::error::{Error, Result};
use crate::network::Graph;
use crate::network::adjacency::Link;

/// Weights and eigenvalues are of order 1, so anything smaller than this is rounding.
const ZERO: f64 = 1e-12;
/// How far W~ may pass (I + W) / 2, since a user who means that very matrix writes it with rounded entries.
const SLACK: f64 = 1e-6;

pub(super) fn broken(part: char, cause: String) -> Error {
    Error::new(format!("{cause}, which breaks Assumption 2({part})"))
}

/// What W must meet for any W~ to suit it: its eigenvalues lie in (-1, 1], and 1 is a simple one.
pub(super) fn check_w(w: &Weights, graph: &Graph) -> Result<()> {
    match null_space(graph, |link| w.on(&graph.adjacency, link)) {
        NullSpace::Consensus => {}
        NullSpace::Larger(cause) => {
            let help = "give positive weights to enough edges to connect the graph";
            return Err(broken('c', format!("W has the eigenvalue 1 more than once{cause}")).help(help));
        }
        NullSpace::Negative(value) => {
            let help = "negative weights on edges are the cause: make them smaller";
            return Err(broken('d', format!("W has the eigenvalue {:.6}, above 1", 1.0 - value)).help(help));
        }
    }
    match reaching(w, graph, 2.0) {
        None => Ok(()),
        Some(highest) => {
            Err(broken('d', format!("W has the eigenvalue {:.6}, so no W~ is positive definite", 1.0 - highest))
                .help("every eigenvalue must be above -1: move some weight to the diagonal, as (I + W) / 2 does"))
        }
    }
}

/// `w` must be valid already, which makes theta = 1/2 so.
pub(super) fn check_theta(theta: f64, w: &Weights, graph: &Graph) -> Result<()> {
    let range = "theta must be above 0 and at most 0.5, the default";
    match theta {
        0.5 => Ok(()),
        0.0 => Err(broken('c', "theta = 0 makes W~ equal to W".to_owned()).help(range)),
        0.0..0.5 => match reaching(w, graph, 1.0 / (1.0 - theta)) {
            None => Ok(()),
            Some(highest) => {
                let least = (((1.0 - 1.0 / highest) * 1e3 + 1e-6).floor() + 1.0) / 1e3;
                Err(broken('d', format!("with theta = {theta}, W~ is not positive definite"))
                    .help(format!("on this graph theta can be from {} to 0.5", least.min(0.5))))
            }
        },
        ..0.0 => Err(broken('d', format!("with theta = {theta}, W~ >= W fails")).help(range)),
        _ => Err(broken('d', format!("with theta = {theta}, (I + W) / 2 >= W~ fails")).help(range)),
    }
}

pub(super) fn check_pair(w: &Weights, w_tilde: &Weights, graph: &Graph) -> Result<()> {
    let adjacency = &*graph.adjacency;
    let refuse =
        |part, cause| Err(broken(part, cause).help("without `w_tilde`, W~ is (I + W) / 2, which is always valid"));
    match null_space(graph, |link| w.on(adjacency, link) - w_tilde.on(adjacency, link)) {
        NullSpace::Consensus => {}
        NullSpace::Larger(cause) => {
            return refuse('c', format!("the null space of W~ - W holds more than the constant vectors{cause}"));
        }
        NullSpace::Negative(value) => {
            return refuse('d', format!("W~ >= W fails: W~ - W has the eigenvalue {value:.3e}"));
        }
    }
    let headroom = |link| w_tilde.on(adjacency, link) - w.on(adjacency, link) / 2.0;
    if adjacency.links().any(|link| headroom(link) < 0.0) {
        let lowest = eigen::extremes(adjacency, headroom).lowest;
        if lowest < -SLACK {
            return refuse('d', format!("(I + W) / 2 >= W~ fails: their difference has the eigenvalue {lowest:.3e}"));
        }
    }
    match reaching(w_tilde, graph, 1.0) {
        None => Ok(()),
        Some(highest) => {
            refuse('d', format!("W~ is not positive definite: it has the eigenvalue {:.6}", 1.0 - highest))
        }
    }
}

enum NullSpace {
    /// The Laplacian is positive definite on all but the constant vectors.
    Consensus,
    /// With a clause that says why, if that is known.
    Larger(String),
    Negative(f64),
}

fn null_space(graph: &Graph, weight: impl Fn(Link) -> f64) -> NullSpace {
    let adjacency = &*graph.adjacency;
    // Without negative weights the answer is exact at any size: the edges that carry weight must connect the graph.
    if adjacency.links().all(|link| weight(link) >= 0.0) {
        let Some(apart) = adjacency.parts(|link| weight(link) > ZERO).iter().position(|&part| part != 0) else {
            return NullSpace::Consensus;
        };
        let (first, apart) = (graph.names().of(0), graph.names().of(apart));
        return NullSpace::Larger(format!(" (no weights link agent {first} to agent {apart})"));
    }
    match eigen::extremes(adjacency, weight).lowest {
        ZERO.. => NullSpace::Consensus,
        lowest if lowest > -ZERO => NullSpace::Larger(String::new()),
        lowest => NullSpace::Negative(lowest),
    }
}

/// The highest eigenvalue of the Laplacian, unless it is safely below `limit`.
fn reaching(weights: &Weights, graph: &Graph, limit: f64) -> Option<f64> {
    let bound = weights.norm_bound(&graph.adjacency);
    if bound < limit - ZERO {
        return None;
    }
    Some(weights.extremes(&graph.adjacency).ceiling().min(bound)).filter(|&highest| highest >= limit - ZERO)
}
