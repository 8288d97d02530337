//! The iteration on the edges that ADMM and the edge form of Proximal-Correction are made of. Agent i keeps a vector q_ij for each neighbour j.
//!
//! ```text
//! z_i  = resolvent(z_i + sum over j of weight_ij (q_ij - z_i));   i sends 2 z_i - q_ij to each j
//! q_ij = q_ij + relax (m - q_ij),  when a message m arrives from j
//! ```

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::Inputs;
use crate::error::Result;
use crate::linalg::Flat;
use crate::network::Links;
use crate::resolvent::{Agents, Effort, Inexactness, State};

pub(super) struct Edges {
    /// For each link.
    pub weights: Vec<f64>,
    pub relax: f64,
}

/// A row for each link.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Memory {
    pub q: Array1<f64>,
    messages: Array1<f64>,
}

impl Memory {
    pub(super) fn zeros(state: &State, links: &Links) -> Self {
        let q = Array1::zeros(links.network().links() * state.z.len() / links.network().nodes());
        Self { messages: q.clone(), q }
    }
}

impl Edges {
    pub(super) fn ensure_room(inputs @ Inputs { model, network, .. }: &Inputs) -> Result<()> {
        let numbers = 5 * model.layout.entries() + (2 * model.layout.entries() / network.nodes() + 2) * network.links();
        inputs.ensure_room(numbers as f64, "on a perfect network, proximal-correction keeps nothing on the edges")
    }

    pub(super) fn step(
        &self,
        state: &mut State,
        memory: &mut Memory,
        inexactness: Inexactness,
        links: &mut Links,
        agents: &mut Agents,
    ) -> Effort {
        let (network, Memory { q, messages }) = (links.network(), memory);
        let width = state.z.len() / network.nodes();
        let (z, next) = state.advance();
        let effort = agents.resolve(next.within(inexactness), [], |block, []| {
            let (z, q, input) = (&z.flat()[block.entries.clone()], q.flat(), block.input.flat_mut());
            for (node, (input, z)) in
                (block.entries.start / width..).zip(input.chunks_exact_mut(width).zip(z.chunks_exact(width)))
            {
                let links = network.links_of(node);
                for (column, (input, z)) in input.iter_mut().zip(z).enumerate() {
                    *input =
                        z + links.clone().map(|link| self.weights[link] * (q[link * width + column] - z)).sum::<f64>();
                }
            }
        });
        let (z, own) = (state.z.flat(), q.flat());
        network.for_each_link(messages.flat_mut(), |node, link, message| {
            let parts = z[node * width..][..width].iter().zip(&own[link * width..][..width]);
            message.iter_mut().zip(parts).for_each(|(message, (z, q))| *message = 2.0 * z - q);
        });
        links.follow(state.iteration);
        let reply = links.exchange_by_link(messages).replies();
        network.for_each_link(q.flat_mut(), |_, link, q| {
            q.iter_mut()
                .zip(reply(link).unwrap_or_default())
                .for_each(|(q, message)| *q += self.relax * (message - *q));
        });
        effort
    }
}
