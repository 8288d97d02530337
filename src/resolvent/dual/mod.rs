//! Newton's method on the multipliers of a step's rows, for steps that are otherwise separable.
//!
//! Each row t = a . x + b enters as the largest of `u t - softness u^2 / 2` over an interval of u. That makes it a square,
//! a Huber loss, a kink, a constraint, or the term of a coupled constraint. Given u, the variables follow in closed form
//! (see [`separable`]), and the dual is maximised over its box by projected Newton steps. They are as cheap as the rows
//! are few, or their products with one another sparse. Factors are kept while the same pieces stay active.

mod matrix;
mod rows;
mod separable;

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use self::matrix::Matrix;
use self::rows::Row;
use self::separable::{Response, Separable};
use super::search::search;
use super::solver::{Cost, LocalSolver};
use super::{Failure, Task, project_multiplier};
use crate::linalg::{dot, vectorised, zeroed};
use crate::model::{Form, clip};

/// A slope of the dual below this part of its terms is rounding. One below `TOLERABLE` is put up with if it will not fall.
const ROUNDING: f64 = 2e-15;
const TOLERABLE: f64 = 1e-11;
/// A projected step must gain this part of what its first slope promised, and clearly more than rounding.
const LEAST_GAIN: f64 = 1e-4;
/// Factors that a group's curvature has made stale are renewed once a step gains less than this factor.
const LEAST_PROGRESS: f64 = 1e-2;
/// Moves of the ties that hold private variables without curvature.
const MOST_RECENTRINGS: usize = 200;

thread_local! {
    static WORK: RefCell<Work> = RefCell::default();
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Dual {
    separable: Separable,
    rows: Vec<Row>,
    matrix: Matrix,
    u: Vec<f64>,
    alphas: Vec<f64>,
}

#[derive(Default)]
struct Work {
    response: Response,
    /// A x.
    values: Vec<f64>,
    /// For each row, on the side of 0 that its u is moving on: the offset, and the interval of u.
    offsets: Vec<f64>,
    intervals: Vec<[f64; 2]>,
    slopes: Vec<f64>,
    is_free: Vec<bool>,
    direction: Vec<f64>,
    from: Vec<f64>,
}

impl LocalSolver for Dual {
    const DESCRIPTION: &'static str = "Newton on the multipliers of the rows";

    fn cost(form: &Form) -> Option<Cost> {
        let size = rows::size(form)?;
        let (variables, (solve, factor, numbers)) = (form.variables as f64, matrix::cost(&size));
        let evaluation = 100.0 + 3.0 * variables + 8.0 * size.rows + solve;
        let rounds = if form.shared < form.variables { 3.0 } else { 1.0 };
        Some(Cost {
            nanoseconds: 400.0 + 3.0 * rounds * evaluation + factor,
            bytes: 800.0 + 8.0 * (10.0 * (variables + size.rows) + numbers),
        })
    }

    fn solve(&mut self, task: Task, z: &mut [f64], private: &mut [f64], steps: &mut u64) -> Result<f64, Failure> {
        if self.alphas.is_empty() {
            (self.separable, self.rows, self.matrix) = rows::split(task).ok_or(Failure::Unsolved)?;
            self.u = vec![0.0; self.rows.len()];
        }
        self.aim(task, private);
        WORK.with_borrow_mut(|work| {
            let mut last = f64::INFINITY;
            for _ in 0..MOST_RECENTRINGS {
                vectorised(
                    #[inline(always)]
                    || self.ascend(task, work, steps),
                )?;
                let imbalance = self.separable.recentre(&work.response);
                if imbalance <= 4.0 * ROUNDING || (imbalance <= TOLERABLE && imbalance > 0.5 * last) {
                    let (shared, own) = work.response.x.split_at(task.program.form.shared);
                    z.iter_mut().zip(shared.iter().chain(&self.u)).for_each(|(z, value)| *z = *value);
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
        for (row, u) in self.rows.iter().zip(&self.u) {
            row.source.iter().for_each(|&(source, weight)| duals[source] = u / weight);
        }
        self.separable.write_duals(duals);
    }
}

impl Dual {
    /// Brings in the step's alphas and its input. The first rows are the coupled constraints.
    fn aim(&mut self, task: Task, private: &[f64]) {
        let form = task.program.form;
        for (index, (row, &equality)) in self.rows.iter_mut().zip(&form.equalities).enumerate() {
            row.aim(task.input[form.shared + index], task.alphas[form.shared + index], equality);
            self.u[index] = clip(project_multiplier(self.u[index], equality), row.interval);
        }
        if self.alphas != task.alphas {
            task.alphas.clone_into(&mut self.alphas);
            self.separable.set_alphas(&task.alphas[..form.shared]);
            self.matrix.set_metric(&self.separable.give, self.rows.iter().map(|row| row.softness));
        }
        self.separable.centre_on(&task.input[..form.shared], private);
    }

    #[inline(always)]
    fn ascend(&mut self, task: Task, work: &mut Work, steps: &mut u64) -> Result<(), Failure> {
        self.evaluate(work);
        let (mut last, mut was_whole) = (f64::INFINITY, false);
        for _ in 0..100 + 10 * self.rows.len() {
            let worst = self.choose_sides(work);
            if worst <= ROUNDING || (worst <= TOLERABLE && worst > 0.3 * last) {
                return Ok(());
            } else if worst.is_nan() || task.halt.is_overdue() {
                break;
            }
            *steps += 1;
            self.find_direction(work, last.is_finite() && (!was_whole || worst > LEAST_PROGRESS * last));
            (last, was_whole) = (worst, self.advance(work));
        }
        Err(Failure::Unsolved)
    }

    #[inline(always)]
    fn evaluate(&mut self, Work { response, values, .. }: &mut Work) {
        zeroed(&mut response.slopes, self.separable.give.len());
        self.matrix.add_transposed(&self.u, &mut response.slopes);
        self.separable.respond(response);
        values.resize(self.u.len(), 0.0);
        self.matrix.multiply(&response.x, values);
    }

    /// Finds the dual's slopes and the rows that can follow them. Returns the largest such slope, relative to its terms.
    #[inline(always)]
    fn choose_sides(&self, work: &mut Work) -> f64 {
        let (count, extent, mut worst) = (self.u.len(), self.separable.extent(&work.response), 0.0);
        [&mut work.offsets, &mut work.slopes].into_iter().for_each(|array| array.resize(count, 0.0));
        work.intervals.resize(count, [0.0; 2]);
        work.is_free.resize(count, false);
        for (index, (row, &u)) in self.rows.iter().zip(&self.u).enumerate() {
            let (offset, interval @ [low, high]) = row.side(u, work.values[index]);
            let slope = work.values[index] + offset - row.softness * u;
            let miss = slope.abs() / (row.reach * extent + offset.abs() + (row.softness * u).abs() + f64::MIN_POSITIVE);
            let is_free = (u > low && u < high) || (miss > ROUNDING && if slope > 0.0 { u < high } else { u > low });
            (work.offsets[index], work.intervals[index], work.slopes[index], work.is_free[index]) =
                (offset, interval, slope, is_free);
            worst = if is_free || miss.is_nan() { crate::linalg::worst(miss, worst) } else { worst };
        }
        worst
    }

    /// Newton's direction in the free rows. One that it would push out of its interval at once is held instead.
    #[inline(always)]
    fn find_direction(&mut self, work: &mut Work, mut is_stale: bool) {
        loop {
            self.matrix.factor(&work.response, &work.is_free, std::mem::take(&mut is_stale));
            work.direction.clone_from(&work.slopes);
            self.matrix.solve(&work.is_free, &mut work.direction);
            let mut is_settled = true;
            for (index, (by, u)) in work.direction.iter().zip(&self.u).enumerate() {
                if *by != 0.0 && *u == work.intervals[index][usize::from(*by > 0.0)] {
                    (work.is_free[index], is_settled) = (false, false);
                }
            }
            if is_settled {
                return;
            }
        }
    }

    /// Follows the direction, projected on the box while that gains, and else up to the first end. Says whether in full.
    #[inline(always)]
    fn advance(&mut self, work: &mut Work) -> bool {
        work.from.clone_from(&self.u);
        let room = |((u, by), interval): ((&f64, &f64), &[f64; 2])| (interval[usize::from(*by > 0.0)] - u) / by;
        let moving = self.u.iter().zip(&work.direction).zip(&work.intervals).filter(|((_, by), _)| **by != 0.0);
        let first_end = moving.map(room).fold(1.0, f64::min);
        let (before, mut length) = (if first_end < 1.0 { self.value(work) } else { [0.0; 2] }, 1.0);
        for _ in 0..4 {
            if length <= first_end {
                break;
            }
            self.move_to(work, length);
            let promised: f64 =
                self.u.iter().zip(&work.from).zip(&work.slopes).map(|((u, from), slope)| (u - from) * slope).sum();
            let gain = self.value(work)[0] - before[0];
            if gain > (LEAST_GAIN * promised).max(10.0 * ROUNDING * before[1]) {
                return false;
            }
            length /= 4.0;
        }
        // A hair further makes sure of reaching the end.
        let (reach, initial) =
            (if first_end < 1.0 { first_end * (1.0 + TOLERABLE) } else { 1.0 }, -dot(&work.slopes, &work.direction));
        let part = search(
            initial,
            1.0,
            #[inline(always)]
            |part| {
                self.move_to(work, part * reach);
                let slope =
                    |index: usize| work.values[index] + work.offsets[index] - self.rows[index].softness * self.u[index];
                -work.direction.iter().enumerate().map(|(index, by)| by * slope(index)).sum::<f64>()
            },
        );
        part * reach == 1.0
    }

    #[inline(always)]
    fn move_to(&mut self, work: &mut Work, length: f64) {
        for (index, u) in self.u.iter_mut().enumerate() {
            *u = clip(work.from[index] + length * work.direction[index], work.intervals[index]);
        }
        self.evaluate(work);
    }

    /// Of the dual at the point last evaluated, and the size of its terms.
    fn value(&self, work: &Work) -> [f64; 2] {
        let of_rows = self
            .rows
            .iter()
            .zip(&self.u)
            .zip(&work.offsets)
            .map(|((row, u), offset)| u * (offset - 0.5 * row.softness * u));
        of_rows
            .chain(self.separable.terms(&work.response))
            .fold([0.0; 2], |[sum, size], term| [sum + term, size + term.abs()])
    }
}
