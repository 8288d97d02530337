//! Evaluates a program at a point, and differentiates it backwards.

use std::cell::Cell;

use super::{Call, Program};
use crate::linalg::zeroed;

#[derive(Default)]
pub(crate) struct Tape {
    /// The variables, then the result of each call.
    pub slots: Vec<f64>,
    pub rows: Vec<f64>,
    /// For each row that is a call's argument: the derivative of the call by it.
    pub slopes: Vec<f64>,
    /// For each slot: the derivative by it of the weighted rows, after [`Tape::backward`].
    pub adjoints: Vec<f64>,
}

thread_local! {
    static SCRATCH: Cell<(Tape, Vec<f64>)> = Cell::default();
}

impl Tape {
    /// Lends this thread's tape, and a buffer for an agent's numbers, so that neither is allocated again.
    #[inline(always)]
    pub(crate) fn with_scratch(work: impl FnOnce(&mut Self, &mut Vec<f64>)) {
        let (mut tape, mut numbers) = SCRATCH.take();
        work(&mut tape, &mut numbers);
        SCRATCH.set((tape, numbers));
    }

    /// The variables come in two parts, which are joined.
    #[inline(always)]
    pub(crate) fn forward(&mut self, program: Program, shared: &[f64], private: &[f64]) {
        self.forward_with(program, shared, private, |_, call, arguments, slopes| call.atom.apply(arguments, slopes));
    }

    /// `apply` stands in for each call's atom: it returns the value, and writes the slopes.
    #[inline(always)]
    pub(crate) fn forward_with(
        &mut self,
        program: Program,
        shared: &[f64],
        private: &[f64],
        mut apply: impl FnMut(usize, &Call, &[f64], &mut [f64]) -> f64,
    ) {
        let form = program.form;
        self.slots.resize(form.variables + form.calls.len(), 0.0);
        self.rows.resize(form.rows(), 0.0);
        self.slopes.resize(form.objective, 0.0);
        self.slots[..shared.len()].copy_from_slice(shared);
        self.slots[shared.len()..form.variables].copy_from_slice(private);
        for (index, call) in form.calls.iter().enumerate() {
            for row in call.rows() {
                self.rows[row] = program.value(row, &self.slots);
            }
            self.slots[form.variables + index] =
                apply(index, call, &self.rows[call.rows()], &mut self.slopes[call.rows()]);
        }
        for row in form.objective..form.rows() {
            self.rows[row] = program.value(row, &self.slots);
        }
    }

    /// The gradient of the weighted sum of some rows.
    #[inline(always)]
    pub(crate) fn backward(&mut self, program: Program, weights: impl IntoIterator<Item = (usize, f64)>) -> &[f64] {
        let form = program.form;
        zeroed(&mut self.adjoints, self.slots.len());
        for (row, weight) in weights {
            if weight != 0.0 {
                program.spread(row, weight, &mut self.adjoints);
            }
        }
        for (index, call) in form.calls.iter().enumerate().rev() {
            let weight = self.adjoints[form.variables + index];
            if weight != 0.0 {
                for row in call.rows() {
                    program.spread(row, weight * self.slopes[row], &mut self.adjoints);
                }
            }
        }
        &self.adjoints[..form.variables]
    }

    /// Like [`Tape::backward`] with no cancellation: how large the derivatives by each slot are. `slope` sizes a row's.
    pub(crate) fn gradient_sizes(
        program: Program,
        weights: impl IntoIterator<Item = (usize, f64)>,
        slope: impl Fn(&Call, usize) -> f64,
        magnitudes: &mut Vec<f64>,
    ) {
        let form = program.form;
        let spread = |row: usize, weight: f64, magnitudes: &mut [f64]| {
            program.terms(row).for_each(|(slot, coefficient)| magnitudes[slot] += (weight * coefficient).abs());
        };
        zeroed(magnitudes, form.variables + form.calls.len());
        weights
            .into_iter()
            .filter(|(_, weight)| *weight != 0.0)
            .for_each(|(row, weight)| spread(row, weight, magnitudes));
        for (index, call) in form.calls.iter().enumerate().rev() {
            let weight = magnitudes[form.variables + index];
            if weight != 0.0 {
                call.rows().for_each(|row| spread(row, weight * slope(call, row), magnitudes));
            }
        }
    }
}
