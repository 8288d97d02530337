//! The agents' iterate, with the resolvent step that gave it.

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::Inexactness;
use crate::model::{Model, Point};

/// The arrays follow the model's [`Layout`](crate::model::Layout). V = (input - Z) / alpha lies in T(Z).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct State {
    /// Iterates made so far.
    pub iteration: u64,
    pub z: Array1<f64>,
    /// As in a [`Point`].
    pub private: Vec<Vec<f64>>,
    /// The Z that the last step started from.
    pub previous: Array1<f64>,
    pub input: Array1<f64>,
    /// One for each entry, or one row for all agents.
    pub alphas: Array1<f64>,
    /// The sum of the squared distances by which inexact steps may have missed their inputs.
    pub error: f64,
}

/// Where a step is written.
pub(crate) struct Next<'a> {
    pub(super) z: &'a mut Array1<f64>,
    pub(super) private: &'a mut [Vec<f64>],
    pub(super) previous: &'a Array1<f64>,
    pub(super) input: &'a mut Array1<f64>,
    pub(super) alphas: &'a Array1<f64>,
    pub(super) error: &'a mut f64,
    pub(super) inexactness: Inexactness<'a>,
}

impl State {
    pub(crate) fn new(model: &Model, start: Option<&Point>, alphas: Array1<f64>) -> Self {
        let Point { z, private } = start.cloned().unwrap_or_else(|| model.filled(0.0));
        let (previous, input) = (model.layout.zeros(), model.layout.zeros());
        Self { iteration: 0, z: z.into(), private, previous, input, alphas, error: 0.0 }
    }

    /// The present Z, and room for the next.
    pub(crate) fn advance(&mut self) -> (&Array1<f64>, Next<'_>) {
        std::mem::swap(&mut self.z, &mut self.previous);
        let Self { z, private, previous, input, alphas, error, .. } = self;
        (previous, Next { z, private, previous, input, alphas, error, inexactness: Inexactness::default() })
    }

    /// Values in units of the `old` state's alphas, in units of these.
    pub(crate) fn rescaled(&self, values: &Array1<f64>, old: &Self) -> Array1<f64> {
        values
            .iter()
            .zip(self.entry_alphas().zip(old.entry_alphas()))
            .map(|(value, (new, old))| value * new / old)
            .collect()
    }

    /// Each entry's.
    pub(crate) fn entry_alphas(&self) -> impl Iterator<Item = f64> {
        self.alphas.iter().copied().cycle().take(self.z.len())
    }
}

impl<'a> Next<'a> {
    pub(crate) fn within(self, inexactness: Inexactness<'a>) -> Self {
        Self { inexactness, ..self }
    }
}
