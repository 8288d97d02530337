//! Proximal-Correction on the edges, for networks that lose, delay or distort messages. This form is ours.
//!
//! It is the iteration of [`edges`](crate::method::edges) with the weights of W and relax = 1/2, where q_ij starts as j's
//! state. With no fault it gives Algorithm 1's iterates. It is an averaged map on the q, of which a lost message or a
//! sleeper only skips some coordinates, so it converges under independent losses and wake-ups.

use ndarray::Array1;

use super::criteria::Inexact;
use crate::formula::Cursor;
use crate::linalg::Flat;
use crate::method::Method;
use crate::method::edges::{self, Edges};
use crate::model::Model;
use crate::network::Links;
use crate::resolvent::{Agents, Effort, State};

pub(super) struct EdgeForm {
    pub edges: Edges,
    pub alphas: Array1<f64>,
    pub inexact: Option<Inexact>,
}

impl Method for EdgeForm {
    type Memory = (edges::Memory, Cursor);

    fn start(&self, state: &mut State, links: &mut Links, _: &Model) -> Self::Memory {
        state.alphas = self.alphas.clone();
        let (network, mut memory) = (links.network(), edges::Memory::zeros(state, links));
        network.for_each_link(memory.q.flat_mut(), |node, _, own| {
            own.copy_from_slice(&state.z.flat()[node * own.len()..][..own.len()])
        });
        let own = memory.q.clone();
        let reply = links.exchange_by_link(&own).replies();
        network.for_each_link(memory.q.flat_mut(), |_, link, q| {
            reply(link).into_iter().for_each(|start| q.copy_from_slice(start))
        });
        (memory, Cursor::default())
    }

    fn inherit(&self, _: &mut State, memory: &mut Self::Memory, _: &mut Links, (_, old): (&State, Self::Memory)) {
        memory.0.q = old.0.q;
    }

    fn step(
        &self,
        state: &mut State,
        (memory, allowances): &mut Self::Memory,
        links: &mut Links,
        agents: &mut Agents,
    ) -> Effort {
        let inexactness = Inexact::at(self.inexact.as_ref(), state.iteration, allowances, links.network());
        self.edges.step(state, memory, inexactness, links, agents)
    }
}
