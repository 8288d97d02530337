//! Puts the end of a run into words: the evidence for it, and what to try next.

use super::{Outcome, Run, Status};
use crate::error::brief;
use crate::linalg::dot;
use crate::resolvent::Trouble;

/// A local step that gave no result.
#[derive(Clone, Copy)]
pub(super) struct Failure {
    pub iteration: u64,
    /// Among this process's.
    pub agent: usize,
    pub trouble: Trouble,
}

impl Run<'_> {
    /// Called by all processes.
    pub(super) fn explain(&self, outcome: &mut Outcome, failure: Option<Failure>, is_cut_short: bool) {
        let iteration = outcome.row.iteration;
        outcome.message = match outcome.status {
            Status::NumericalError => {
                let overflow =
                    || format!("a sum over the agents overflowed at iteration {iteration}; rescale the problem");
                let cause = self.stage.network.cluster().first(failure.map(|failure| self.describe(failure)));
                Some(cause.unwrap_or_else(overflow))
            }
            status if is_cut_short => Some(format!(
                "iteration {iteration} was cut short, and in its row some agents still have their earlier values{}",
                if status == Status::TimeLimit { "; raise solver.time_limit" } else { "" }
            )),
            Status::IterationLimit | Status::TimeLimit => Some(self.advice(outcome)),
            _ => self.compare_with_reference(outcome),
        }
    }

    fn describe(&self, Failure { iteration, agent, trouble }: Failure) -> String {
        let name = self.names.of(self.stage.network.members()[agent] as usize);
        let remedy = match self.reference {
            Some(_) => "try another step size, or rescale the problem",
            None => "the problem may have no solution, or the step size may be too large",
        };
        match trouble {
            Trouble::NotFinite => {
                format!("a value of agent {name} overflowed or became undefined at iteration {iteration}; {remedy}")
            }
            _ => format!("the local step of agent {name} could not be solved at iteration {iteration}; {remedy}"),
        }
    }

    fn advice(&self, outcome: &Outcome) -> String {
        let limit = if outcome.status == Status::TimeLimit { "solver.time_limit" } else { "solver.iterations" };
        let Some(tolerance) = self.stopping.tolerance.filter(|_| outcome.row.iteration > 0) else {
            return format!("too few iterations were run; raise {limit}");
        };
        let residual = outcome.row.residual;
        let mut advice = match outcome.check {
            Some(check) => {
                format!("the residual is small, but the result fails the check: {}; ", check.flaw(self.stage.model))
            }
            None => format!("the residual is {residual:.1e}, above the tolerance {tolerance:e}; "),
        };
        advice += &match residual < 1e-12 {
            true if outcome.check.is_some() => "the problem may have no solution, or need rescaling".to_owned(),
            true => "rounding may allow no less, so raise solver.tolerance".to_owned(),
            false => format!("raise {limit}"),
        };
        advice.extend(self.plan.advice().map(|other| format!(", or {other}")));
        if self.reference.is_none() {
            advice += ". With no reference, it is not known whether the problem has a solution";
        }
        advice
    }

    /// A remark if the agents have settled far from the reference.
    fn compare_with_reference(&self, outcome: &Outcome) -> Option<String> {
        let (reference, row, agents) = (self.reference?, outcome.row, self.stage.network.all_agents() as f64);
        let variables = outcome.variables.iter().zip(&self.stage.model.variables).zip(&self.stage.scales.variables);
        let squares = variables.map(|(((_, values), variable), scales)| {
            let floor: f64 = scales.iter().map(|scale| (1e-3 * scale.least).powi(2)).sum();
            (dot(values, values) + floor) * if variable.shared.is_some() { agents } else { 1.0 }
        });
        let distance = row.solution_error / squares.sum::<f64>().sqrt();
        let work: f64 = self.stage.scales.variables.iter().flatten().map(|scale| scale.least * scale.force).sum();
        let optimum = reference.quality.objective;
        let gap = (row.objective - optimum).abs() / (optimum.abs() + 1e-3 * agents * work);
        let (is_apart, is_worse) = (distance > 1e-4f64.max(1e4 * row.residual), gap > 1e-6f64.max(1e3 * row.residual));
        let apart = format!("the agents settled {:.1e} from the reference", row.solution_error);
        (row.residual < 1e-5 && is_apart).then(|| match optimum {
            _ if optimum.is_nan() => format!("{apart}: check its values, or else the optimum is not unique"),
            _ if self.stage.model.has_operator => format!("{apart}: the solution is not unique, or nearly so"),
            _ if is_worse => format!(
                "do not trust this result: {apart}, at the objective {} and not {}. The problem is badly conditioned; \
                 lower solver.tolerance, or rescale it",
                brief(row.objective),
                brief(optimum)
            ),
            _ => format!(
                "{apart}, at an objective within {:.0e} of its {}: the optimum is not unique, or nearly so",
                (row.objective - optimum).abs(),
                brief(optimum)
            ),
        })
    }
}
