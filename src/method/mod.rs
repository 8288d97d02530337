//! The iterations, one to a file. Each talks to other agents only through the network's exchange and sums.

mod admm;
mod correction;
mod defaults;
mod dppa;
mod extragradient;
mod facts;
mod forward_backward;
mod iplux;
mod lifted;
mod plan;

pub(crate) use facts::Facts;
pub(crate) use plan::Plan;

use rayon::prelude::*;

use crate::model::{Model, Point, Scales};
use crate::network::Network;
use crate::resolvent::{Locals, Request, Rows, Source, Tally};

pub(crate) trait Method: Sync {
    /// Makes the next iterate.
    fn step(&mut self) -> Tally;

    fn point(&self) -> &Point;

    fn witness(&mut self) -> Witness<'_>;

    /// Whether the witness's states are the iterate's.
    fn witnesses_itself(&self) -> bool {
        true
    }

    /// Those whose last step, on the whole problem, is the witness.
    fn solvers(&self) -> Option<&Locals<'_>>;

    /// The present step size, or NaN.
    fn alpha(&self) -> f64;

    /// Network-wide sums that have steered the iterates.
    fn reductions(&self) -> u64 {
        0
    }
}

/// What the residual is made from: states z at or near the iterate, with (input - z) / alpha in T(z).
pub(crate) struct Witness<'a> {
    pub z: &'a [f64],
    pub input: &'a [f64],
    /// States that z must have come close to.
    pub previous: &'a [f64],
    /// One for each column.
    pub alphas: &'a [f64],
    /// Each agent's multiple of the alphas. Empty means 1.
    pub factors: &'a [f64],
    /// The sum of the squared distances by which inexact steps may have missed their inputs.
    pub error: f64,
    /// The sum of the squared distances, in typical sizes, of the iterate's private values from those behind z.
    pub drift: f64,
}

impl<'a> Witness<'a> {
    /// Of exact steps, with the same alphas for all agents.
    pub(crate) fn exact(z: &'a [f64], input: &'a [f64], previous: &'a [f64], alphas: &'a [f64]) -> Self {
        Self { z, input, previous, alphas, factors: &[], error: 0.0, drift: 0.0 }
    }
}

/// What every method runs on.
#[derive(Clone, Copy)]
pub(crate) struct Stage<'a> {
    pub model: &'a Model,
    pub network: &'a Network,
    pub scales: &'a Scales,
    pub source: Source<'a>,
    pub start: Option<&'a Point>,
    /// A witness is asked for after every step, and not only where a row is written.
    pub always_witnessed: bool,
}

impl<'a> Stage<'a> {
    /// With room for the copies of other processes' rows.
    fn first_point(self) -> Point {
        let mut point = self.start.cloned().unwrap_or_else(|| self.model.filled(self.network.rows(), 0.0));
        point.z.resize(self.network.rows() * self.model.width, 0.0);
        point
    }

    /// A zero for each entry of this process's agents' states.
    fn zeros(self) -> Vec<f64> {
        vec![0.0; self.network.members().len() * self.model.width]
    }

    /// The entries of one chunk's states.
    fn stride(self) -> usize {
        self.model.chunk_size * self.model.width
    }

    /// Fresh solvers that have taken the witness's step, for a method whose own solve only a part of the problem.
    pub(crate) fn repeat_step(self, witness: &Witness) -> Locals<'a> {
        let (mut locals, mut z, stride) = (self.locals(), self.zeros(), self.stride());
        let rows = (z.par_chunks_mut(stride), witness.input.par_chunks(stride), witness.z.par_chunks(stride));
        locals.each(rows.into_par_iter(), |part, (z, input, previous)| {
            part.resolve(Request::exact(witness.alphas), Rows { input, previous, z, private: &mut [], factors: &[] })
        });
        locals
    }

    fn locals(self) -> Locals<'a> {
        Locals::new(&self.model.chunks, self.source)
    }
}

/// For each column, the step size at which a typical force moves it by its typical size.
fn natural_alphas(model: &Model, scales: &Scales) -> Vec<f64> {
    scales.of_columns(model).map(|scale| if model.is_blank { 1.0 } else { scale.alpha }).collect()
}

/// One number to report for all columns: their geometric mean, and exactly their alpha if they have the same.
fn typical(alphas: &[f64]) -> f64 {
    alphas[0] * (alphas.iter().map(|alpha| (alpha / alphas[0]).ln()).sum::<f64>() / alphas.len() as f64).exp()
}
