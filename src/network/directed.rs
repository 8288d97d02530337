//! How fast push-sum averages on a directed graph.

use super::Graph;
use crate::linalg::dot;
use crate::random::Stream;

/// The products of a weight and an entry that the estimate may take.
const WORK: f64 = 3e8;
const FIRST_STRETCH: usize = 64;

/// The rounds in which an error falls by e: -1 / log of the second largest modulus of A, where a_ij = 1 / (1 + j's
/// out-degree). It follows a vector whose entries sum to 0, over stretches that grow until they are long beside the result.
pub(crate) fn mixing_time(graph: &Graph) -> f64 {
    let (adjacency, agents) = (&graph.adjacency, graph.agents());
    let links = Vec::from_iter(
        adjacency.links().filter(|link| graph.directions.as_ref().is_none_or(|sends| sends[link.index])),
    );
    let mut shares = vec![1.0; agents];
    links.iter().for_each(|link| shares[link.from] += 1.0);
    let mut error = Vec::from_iter((0..agents as u64).map(|agent| Stream::new(0, "push-sum").branch(agent).uniform()));
    let mut stretch = FIRST_STRETCH;
    loop {
        let mut decay = 0.0;
        for round in 0..2 * stretch {
            let mean = error.iter().sum::<f64>() / agents as f64;
            error.iter_mut().for_each(|entry| *entry -= mean);
            let norm = dot(&error, &error).sqrt();
            if norm < f64::EPSILON {
                return 0.0;
            }
            // The first half lets the faster errors die out.
            decay -= if round < stretch { 0.0 } else { norm.ln() };
            let sent = Vec::from_iter(error.iter().zip(&shares).map(|(entry, shares)| entry / norm / shares));
            error.copy_from_slice(&sent);
            links.iter().for_each(|link| error[link.to] += sent[link.from]);
        }
        let time = stretch as f64 / decay.max(f64::MIN_POSITIVE);
        if stretch as f64 >= 4.0 * time || (8 * stretch * (agents + links.len())) as f64 > WORK {
            return time;
        }
        stretch *= 2;
    }
}
