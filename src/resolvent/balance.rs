//! Steps that are separable but for one affine constraint, as a node's balance of flows, a budget or a simplex is.
//!
//! Given the constraint's multiplier the variables have closed forms, and it is the root of what they then miss by.

use serde::{Deserialize, Serialize};

use super::own::{Own, is_separable, split};
use super::root::{Sample, root};
use super::solver::{Cost, LocalSolver};
use super::{Failure, Task};
use crate::model::{Form, clip};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Balance {
    members: Vec<Member>,
    /// Of the sum of the variables times their coefficients.
    limits: [f64; 2],
    multiplier: f64,
    /// How fast the sum falls with the multiplier, where no variable is held.
    steepest: f64,
}

/// Without its kink and bounds, a variable is `kept * input - give * (slope + multiplier * coefficient)`.
#[derive(Serialize, Deserialize)]
struct Member {
    own: Own,
    coefficient: f64,
    alpha: f64,
    kept: f64,
    give: f64,
}

impl LocalSolver for Balance {
    const DESCRIPTION: &'static str = "a root in the multiplier of the one constraint";

    fn cost(form: &Form) -> Option<Cost> {
        let fits = form.shared == form.variables
            && form.constraints() == (form.objective + 1..form.objective + 2)
            && form.operator().is_empty()
            && (0..form.rows()).all(|row| row == form.objective || form.is_affine(row))
            && form.calls.iter().all(|call| is_separable(form, call));
        let variables = form.variables as f64;
        fits.then_some(Cost { nanoseconds: 30.0 + 8.0 * variables, bytes: 100.0 + 80.0 * variables })
    }

    #[inline(always)]
    fn solve(&mut self, task: Task, x: &mut [f64], _: &mut [f64], steps: &mut u64) -> Result<f64, Failure> {
        if self.members.is_empty() {
            self.prepare(task).ok_or(Failure::Unsolved)?;
        }
        if self.members.iter().zip(task.alphas).any(|(member, alpha)| member.alpha != *alpha) {
            self.set_alphas(task.alphas);
        }
        let [lower, upper] = self.limits;
        let mut target = lower;
        if lower != upper {
            let sum = -self.respond(task.input, 0.0, 0.0, x).value;
            target = clip(sum, self.limits);
            if sum == target {
                (self.multiplier, *steps) = (0.0, *steps + 1);
                return Ok(0.0);
            }
        }
        let found = root(self.multiplier, self.steepest, steps, |at| self.respond(task.input, at, target, x));
        self.multiplier = found.ok_or(Failure::Unsolved)?;
        Ok(0.0)
    }

    fn needs_numbers(&self, _: &[f64]) -> bool {
        self.members.is_empty()
    }

    fn write_duals(&self, form: &Form, duals: &mut [f64]) {
        duals[form.constraints().start] = self.multiplier;
    }
}

impl Balance {
    /// Writes the variables at this multiplier, and samples how far their sum is below the target.
    #[inline(always)]
    fn respond(&self, input: &[f64], multiplier: f64, target: f64, x: &mut [f64]) -> Sample {
        let mut sample = Sample { value: target, slope: 0.0, size: target.abs() };
        for (&Member { own, coefficient, kept, give, .. }, (x, input)) in
            self.members.iter().zip(x.iter_mut().zip(input))
        {
            let (centre, moves) = (kept * input - give * own.slope, give * coefficient);
            let is_free;
            (*x, is_free) = own.restrain(centre - multiplier * moves, give);
            sample.value -= coefficient * *x;
            sample.slope += if is_free { coefficient * moves } else { 0.0 };
            sample.size += coefficient.abs() * (x.abs() + if is_free { centre.abs() } else { 0.0 });
        }
        sample
    }

    fn set_alphas(&mut self, alphas: &[f64]) {
        for (member, &alpha) in self.members.iter_mut().zip(alphas) {
            let kept = 1.0 / (1.0 + alpha * member.own.curvature);
            *member = Member { alpha, kept, give: alpha * kept, ..*member };
        }
        self.steepest = self.members.iter().map(|member| member.give * member.coefficient.powi(2)).sum();
    }

    #[cold]
    fn prepare(&mut self, Task { program, .. }: Task) -> Option<()> {
        let (row, member) = (program.form.constraints().start, |own| Member {
            own,
            coefficient: 0.0,
            alpha: 0.0,
            kept: 0.0,
            give: 0.0,
        });
        self.members = split(program)?.0.into_iter().map(member).collect();
        program.terms(row).for_each(|(variable, by)| self.members[variable].coefficient = by);
        self.limits = program.row_limits(row).map(|limit| limit - program.offset(row));
        Some(())
    }
}
