//! Proximal-Correction: Algorithm 1 of Gong and Zhang, arXiv:2310.15607.
//!
//! ```text
//! U = U + (W~ - W) Z          from U = 0
//! Z = resolvent(W~ Z - U)
//! ```
//!
//! It converges for every alpha > 0 and any maximal monotone operators, if their sum has a zero. The paper carries
//! V = (W~ Z - U - the new Z) / alpha in place of U, and gets the same iterates.

use std::sync::Arc;

use ndarray::{Array1, azip};

use super::acceleration::{Accelerated, Dual};
use super::criteria::Inexact;
use super::weighting::Weighting;
use super::{Algorithm, Inputs, Key, Method, Plan, estimated_alphas, typical};
use crate::error::{Result, brief};
use crate::formula::Cursor;
use crate::linalg::Flat;
use crate::model::{Model, Scales};
use crate::network::Links;
use crate::resolvent::{Agents, Effort, State};
use crate::spec::Alpha;

pub(super) const ALGORITHM: Algorithm = Algorithm {
    names: &["proximal-correction"],
    keys: &[
        Key::of::<Alpha>("alpha", "the step size, or \"auto\", the default"),
        Key::of::<bool>("accelerate", "Anderson acceleration; by default on with \"auto\" and no [inexact]"),
    ],
    obstacle: |_| None,
    settle,
};

pub(super) struct Correction {
    /// As in a state.
    alphas: Array1<f64>,
    /// In place of the network's W.
    weights: Option<Arc<[f64]>>,
    inexact: Option<Inexact>,
}

#[derive(Clone)]
pub(super) struct Memory {
    dual: Dual,
    allowances: Cursor,
}

impl Method for Correction {
    type Memory = Memory;

    fn start(&self, state: &mut State, links: &mut Links, model: &Model) -> Memory {
        state.alphas = self.alphas.clone();
        links.weigh(self.weights.clone());
        Memory { dual: Dual { u: model.layout.zeros(), du: Array1::default(0) }, allowances: Cursor::default() }
    }

    fn step(&self, state: &mut State, memory: &mut Memory, links: &mut Links, agents: &mut Agents) -> Effort {
        let inexactness = Inexact::at(self.inexact.as_ref(), state.iteration, &mut memory.allowances, links.network());
        let (z, next) = state.advance();
        let inbox = links.exchange(z);
        agents.resolve(next.within(inexactness), [&mut memory.dual.u, &mut memory.dual.du], |block, [u, mut du]| {
            let (average, correction) = inbox.mix(block.entries.clone(), &mut block.input, &mut block.spare);
            azip!((input in average, u in u, &correction in &*correction) {
                *u += correction;
                *input -= *u;
            });
            if !du.is_empty() {
                du.flat_mut().copy_from_slice(correction);
            }
        })
    }
}

impl AsMut<Dual> for Memory {
    fn as_mut(&mut self) -> &mut Dual {
        &mut self.dual
    }
}

fn settle(inputs: &Inputs) -> Result<Plan> {
    let Inputs { model, scales, network, spec, .. } = *inputs;
    let inexact = spec.inexact.as_ref().map(|inexact| Inexact::new(inexact, inputs)).transpose()?;
    let (fixed, mut alphas) =
        (inputs.read::<Alpha>("alpha")?.and_then(|alpha| alpha.0), estimated_alphas(model, scales));
    // The criteria measure all columns in one norm, and a caller's resolvent takes one number.
    let is_uniform = fixed.is_some() || inexact.is_some() || model.is_blank;
    if is_uniform {
        alphas = vec![fixed.unwrap_or_else(|| typical(&alphas)); alphas.len()];
    }
    let accelerates = inputs.read("accelerate")?.unwrap_or(fixed.is_none() && inexact.is_none());

    let mut details =
        vec![format!("alpha {} {}", if fixed.is_none() { "tuned from" } else { "=" }, brief(typical(&alphas)))];
    details.extend(
        accelerates.then(|| "accelerated".to_owned()).into_iter().chain(inexact.iter().map(Inexact::description)),
    );
    let advice = match inexact {
        Some(_) => Some("use a schedule that falls faster. Alpha is one number here, so variables need like units"),
        None => fixed.map(|_| "set solver.alpha = \"auto\""),
    };
    let (alphas, weights) = match model.layout.is_full() || is_uniform {
        true => (model.layout.by_entry(&alphas), None),
        false => Weighting::by_coefficients(inputs, &alphas).into(),
    };
    let mut method = Accelerated::new(Correction { alphas, weights, inexact }, model);
    if fixed.is_none() {
        method = method.tuned(is_uniform);
    }
    if accelerates {
        method = method.extrapolated(network.all_entries(model.layout.entries()));
    }
    inputs.ensure_room((4.0 + method.arrays()) * model.layout.entries() as f64, "a fixed solver.alpha needs least")?;
    Ok(Plan { details, advice, ..Plan::of(method) })
}

/// `entries` counts the state of the whole network.
pub(super) fn automatic(model: &Model, scales: &Scales, entries: usize) -> Accelerated<Correction> {
    let method =
        Correction { alphas: model.layout.by_entry(&estimated_alphas(model, scales)), weights: None, inexact: None };
    Accelerated::new(method, model).tuned(false).extrapolated(entries)
}

#[cfg(test)]
mod tests {
    /// With alpha = 1/2 the resolvent is (input + i) / 2, and the first input is W Z = (4, 2, 0).
    #[test]
    fn two_steps_are_the_papers() {
        super::super::worked::assert_iterates("alpha = 0.5", [[2.5, 2.0, 1.5], [7.0 / 6.0, 2.5, 7.0 / 3.0]]);
    }
}
