//! What the proximal gradient methods share. The objective's smooth terms give a gradient G, and the rest a prox.

use ndarray::{Array1, azip};
use rayon::prelude::*;

use super::safe::{Constants, given_or_safe};
use super::{Inputs, estimated_alphas};
use crate::error::Result;
use crate::linalg::Flat;
use crate::model::{Model, Tape};
use crate::resolvent::{Agents, State};

/// A default step is this part of the largest that the theory covers.
const SAFETY: f64 = 0.9;

pub(super) struct Splitting {
    smooth: Model,
    pub rest: Model,
}

impl Splitting {
    pub(super) fn obstacle(Inputs { model, .. }: &Inputs) -> Option<&'static str> {
        match model.has_operator {
            true => Some("it minimises, and this problem has an operator"),
            false if model.has_private() => Some("it knows no private variables"),
            false => (model.multipliers > 0).then_some("it knows no coupled constraints"),
        }
    }

    pub(super) fn of(model: &Model) -> Self {
        Self {
            smooth: model.rewritten(|whole| *whole = whole.take_smooth()),
            rest: model.rewritten(|whole| drop(whole.take_smooth())),
        }
    }

    /// The file's step, or else a safe one, for a method that converges with steps below `limit` / Lf.
    pub(super) fn step(&self, inputs: &Inputs, limit: f64) -> Result<f64> {
        self.given_or_safe(inputs, inputs.constant_step()?, limit)
    }

    pub(super) fn default_step(&self, inputs: &Inputs, limit: f64) -> Result<f64> {
        self.given_or_safe(inputs, None, limit)
    }

    fn given_or_safe(&self, inputs: &Inputs, given: Option<f64>, limit: f64) -> Result<f64> {
        let limit = limit / Constants::of(&self.smooth, inputs).gradient;
        let default =
            if limit.is_infinite() { estimated_alphas(inputs.model, inputs.scales)[0] } else { SAFETY * limit };
        given_or_safe(inputs, "step", given, default, |step| step < limit)
    }

    /// Sets the state's step size, and returns G at its start.
    pub(super) fn start(&self, state: &mut State, step: f64) -> Array1<f64> {
        state.alphas = self.smooth.layout.by_entry(&vec![step; self.smooth.layout.columns()]);
        let mut gradient = self.smooth.layout.zeros();
        self.differentiate(&state.z, &mut gradient);
        gradient
    }

    /// After a prox: finds G at the new Z, and adds the step along it to the input. Z is then the resolvent of that.
    pub(super) fn finish(&self, state: &mut State, gradient: &mut Array1<f64>, agents: &Agents) {
        self.differentiate(&state.z, gradient);
        let step = state.alphas[0];
        azip!((input in &mut state.input, &slope in &*gradient) *input += step * slope);
        // A sleeper's input had it already.
        for entry in agents.sleepers().flat_map(|agent| self.smooth.layout.row(agent)) {
            state.input[entry] -= step * gradient[entry];
        }
    }

    fn differentiate(&self, z: &Array1<f64>, gradient: &mut Array1<f64>) {
        let (model, mut rest) = (&self.smooth, gradient.flat_mut());
        let entries = |chunk: usize| model.layout.rows(model.agents_of(chunk));
        let parts =
            Vec::from_iter((0..model.chunks.len()).filter_map(|chunk| rest.split_off_mut(..entries(chunk).len())));
        parts.into_par_iter().enumerate().with_min_len(16).for_each(|(chunk, gradient)| {
            let (z, map) = (&z.flat()[entries(chunk)], model.layout.rows_from(model.agents_of(chunk).start));
            Tape::with_scratch(|tape, numbers| {
                for batch in &model.chunks[chunk].batches {
                    for (lane, row) in batch.members.iter().map(|&member| map.row(member.into())).enumerate() {
                        let program = batch.program(lane, numbers);
                        tape.forward(program, &z[row.clone()], &[]);
                        gradient[row].copy_from_slice(tape.backward(program, [(batch.form.objective, 1.0)]));
                    }
                }
            });
        });
    }
}
