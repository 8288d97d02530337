//! Newton's method on the multipliers of a step's rows, for steps that are otherwise separable.
//!
//! Each row t = a . x + b enters as the largest of `u t - softness u^2 / 2` over an interval of u. That makes it a square,
//! a Huber loss, a kink, a constraint, or the term of a coupled constraint. Given u, the variables follow in closed form
//! (see [`separable`]), and the dual is maximised over its box by projected Newton steps. They are as cheap as the rows
//! are few, or their products with one another sparse. Factors are kept while the same pieces stay active.

mod ascent;
mod dense;
mod leap;
mod matrix;
mod rows;
mod separable;
mod sparse;

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use self::ascent::Work;
use self::matrix::Matrix;
use self::rows::Rows;
use self::separable::{Separable, TIE};
use super::solver::{Cost, LocalSolver};
use super::{Failure, Task};
use crate::linalg::vectorised;
use crate::model::{Form, clip};

/// A slope of the dual below this part of its terms is rounding. One below `TOLERABLE` is put up with if it will not fall.
const ROUNDING: f64 = 2e-15;
const TOLERABLE: f64 = 1e-11;
/// Moves of the ties that hold private variables without curvature.
const MOST_RECENTRINGS: usize = 200;

thread_local! {
    static WORK: RefCell<Work> = RefCell::default();
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Dual {
    separable: Separable,
    rows: Rows,
    matrix: Matrix,
    u: Vec<f64>,
    alphas: Vec<f64>,
    /// How many steps in a row have left their leaps unfinished.
    broken_off: usize,
}

impl LocalSolver for Dual {
    const DESCRIPTION: &'static str = "Newton on the multipliers of the rows";

    fn cost(form: &Form) -> Option<Cost> {
        let size = rows::size(form)?;
        let (variables, (solve, factor, numbers)) = (form.variables as f64, matrix::cost(&size));
        let evaluation = 100.0 + 2.0 * variables + 3.0 * size.rows + solve;
        let rounds = if form.shared < form.variables { 3.0 } else { 1.0 };
        Some(Cost {
            nanoseconds: 400.0 + 3.0 * rounds * evaluation + factor,
            bytes: 800.0 + 8.0 * (10.0 * (variables + size.rows) + numbers),
        })
    }

    fn solve(&mut self, task: Task, z: &mut [f64], private: &mut [f64], steps: &mut u64) -> Result<f64, Failure> {
        if self.alphas.is_empty() {
            (self.separable, self.rows, self.matrix) = rows::split(task).ok_or(Failure::Unsolved)?;
            self.u = vec![0.0; self.rows.low.len()];
        }
        self.aim(task, private);
        WORK.with_borrow_mut(|work| {
            let mut last = f64::INFINITY;
            for _ in 0..MOST_RECENTRINGS {
                vectorised(
                    #[inline(always)]
                    || self.maximise(task, work, steps),
                )?;
                let imbalance = self.separable.recentre(&work.response);
                // The ties leave about their own part of what the private variables had to move.
                let is_enough = task.allowance.looseness() >= TIE || imbalance <= 4.0 * ROUNDING;
                if is_enough || (imbalance <= TOLERABLE && imbalance > 0.5 * last) {
                    let (shared, own) = work.response.x.split_at(task.program.form.shared);
                    let (variables, multipliers) = z.split_at_mut(shared.len());
                    variables.copy_from_slice(shared);
                    multipliers.iter_mut().enumerate().for_each(|(row, multiplier)| *multiplier = self.clipped(row));
                    private.copy_from_slice(own);
                    return Ok(0.0);
                }
                last = imbalance;
            }
            Err(Failure::Unsolved)
        })
    }

    fn needs_numbers(&self, _: &[f64]) -> bool {
        self.alphas.is_empty()
    }

    fn write_duals(&self, _: &Form, duals: &mut [f64]) {
        for (source, u) in self.rows.sources.iter().zip(&self.u) {
            source.iter().for_each(|&(row, weight)| duals[row] = u / weight);
        }
        self.separable.write_duals(duals);
    }
}

impl Dual {
    #[inline(always)]
    fn maximise(&mut self, task: Task, work: &mut Work, steps: &mut u64) -> Result<(), Failure> {
        let is_loose = task.allowance.looseness() > 0.0;
        if let Some(width) = self.matrix.band().filter(|_| self.separable.is_plain && !self.rows.has_sides)
            && self.leap(work, width, is_loose, steps)
            && is_loose
        {
            self.respond(&mut work.response);
            return Ok(());
        }
        self.ascend(task, work, steps)
    }

    /// Brings in the step's alphas and its input. The first rows are the coupled constraints.
    fn aim(&mut self, task: Task, private: &[f64]) {
        let form = task.program.form;
        self.rows.aim(&task.input[form.shared..], &task.alphas[form.shared..], &form.equalities);
        for (row, u) in self.u[..form.equalities.len()].iter_mut().enumerate() {
            *u = clip(*u, [self.rows.low[row], self.rows.high[row]]);
        }
        if self.alphas != task.alphas {
            task.alphas.clone_into(&mut self.alphas);
            self.separable.set_alphas(&task.alphas[..form.shared]);
            self.matrix.set_metric(&self.separable.give, &self.rows.softness);
        }
        self.separable.centre_on(&task.input[..form.shared], private);
    }
}
