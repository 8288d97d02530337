//! The agents' local steps: z = (I + alpha T)^-1 (input), by a solver chosen from the problem's structure.
//!
//! | structure | solver |
//! |---|---|
//! | no variable | the multipliers' closed form |
//! | one variable, smooth terms, bounds | [`scalar`]: Newton's method, many agents in step |
//! | piecewise quadratic, affine constraints | [`quadratic`]: an active set on cached factors |
//! | smooth losses of rows, terms in one variable | [`regression`]: Newton's method in the variables, or in the rows |
//! | anything else | [`newton`]: semismooth Newton, and [`conic`] if that fails |

mod affine;
mod agent;
mod batch;
pub(crate) mod conic;
mod locals;
pub(crate) mod newton;
mod quadratic;
mod regression;
mod scalar;
#[cfg(test)]
mod tests;

pub(crate) use batch::{BatchSolver, Solver};
pub(crate) use locals::{Locals, Part, Source};

use crate::halt::Halt;
use crate::model::{Program, Scales};

/// A monotone operator for each agent, given by its resolvent. See [`Problem::solve_with`](crate::Problem::solve_with).
pub trait Resolvent: Sync {
    /// Writes the z with `input` in z + `alpha` T(z) to `output`, where T belongs to `agent` (from 0).
    ///
    /// The slices hold the shared variables, one after another. `output` arrives holding the agent's last iterate.
    /// A value that is not finite ends the run as a numerical error.
    fn resolve(&self, agent: usize, alpha: f64, input: &[f64], output: &mut [f64]);
}

/// What all agents' steps have in common.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// One for each column of the state. A multiplier's may be 0, which holds it at its input.
    pub alphas: &'a [f64],
    pub allowance: Allowance,
}

impl<'a> Request<'a> {
    pub(crate) fn exact(alphas: &'a [f64]) -> Self {
        Self { alphas, allowance: Allowance::Exact }
    }
}

/// How far a step may be from the exact one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Allowance {
    #[default]
    Exact,
    Absolute(f64),
    /// As a part of the distance from the agent's previous state.
    Relative(f64),
}

impl Allowance {
    #[inline(always)]
    pub(crate) fn at(self, distance: f64) -> f64 {
        match self {
            Self::Exact => 0.0,
            Self::Absolute(allowance) => allowance,
            Self::Relative(part) => part * distance,
        }
    }
}

/// The states of one chunk's agents, a row each.
pub(crate) struct Rows<'a> {
    pub input: &'a [f64],
    /// The results of the last step, which start this one.
    pub previous: &'a [f64],
    pub z: &'a mut [f64],
    pub private: &'a mut [f64],
    /// Each agent's multiple of the alphas. Empty means 1.
    pub factors: &'a [f64],
}

/// One agent's step.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub program: Program<'a>,
    pub scales: &'a Scales,
    pub alphas: &'a [f64],
    pub input: &'a [f64],
    pub previous: &'a [f64],
    pub allowance: Allowance,
    pub halt: &'a Halt,
}

impl Task<'_> {
    /// Writes the multipliers that the step gives, where the program's rows have these values.
    #[inline(always)]
    fn write_multipliers(&self, rows: &[f64], multipliers: &mut [f64]) {
        let form = self.program.form;
        for (at, (share, &equality)) in rows[form.coupled()].iter().zip(&form.equalities).enumerate() {
            let column = form.shared + at;
            multipliers[at] = admissible(self.input[column] + self.alphas[column] * share, equality);
        }
    }
}

/// The work and the trouble of some steps.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub steps: u64,
    /// The sum of squared bounds on each step's error, where that is above rounding.
    pub error: f64,
    /// The first agent whose step failed, and why.
    pub failure: Option<(usize, Trouble)>,
}

impl Tally {
    pub(crate) fn add(&mut self, other: Self) {
        self.steps += other.steps;
        self.error += other.error;
        self.failure = self.failure.or(other.failure);
    }

    pub(crate) fn fail(&mut self, agent: usize, trouble: Trouble) {
        self.failure.get_or_insert((agent, trouble));
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Trouble {
    NotFinite,
    /// It was dropped, since the run must stop.
    Halted,
    Unsolved,
}

/// A multiplier after its step: an inequality's is never negative.
#[inline(always)]
pub(crate) fn admissible(multiplier: f64, equality: bool) -> f64 {
    if !equality && multiplier < 0.0 { 0.0 } else { multiplier }
}

/// Squares of the iterates are summed later, so they too must not overflow.
#[inline(always)]
pub(crate) fn is_sound(entry: &f64) -> bool {
    entry.abs() < 1e150
}
