//! Puts the end of a run into words: the evidence for it, and what to try next.

use super::{Observer, Outcome, Run, Status};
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
    pub(super) fn explain(&self, outcome: &mut Outcome, failure: Option<Failure>, observer: &mut dyn Observer) {
        match outcome.status {
            Status::NumericalError => {
                let cluster = self.stage.network.cluster();
                let (status, message) = failure.map(|failure| self.describe(failure)).unzip();
                let name = cluster.first(status.map(|status| status.name().to_owned()));
                let proven = [Status::Infeasible, Status::Unbounded]
                    .into_iter()
                    .find(|status| Some(status.name()) == name.as_deref());
                outcome.status = proven.unwrap_or(Status::NumericalError);
                let overflow = format!(
                    "a sum over the agents overflowed at iteration {}; rescale the problem",
                    outcome.row.iteration
                );
                outcome.message = cluster.first(message).or(Some(overflow));
            }
            Status::IterationLimit | Status::TimeLimit => outcome.message = Some(self.advice(outcome)),
            _ => self.compare_with_reference(outcome).into_iter().for_each(|note| observer.note(&note)),
        }
    }

    fn describe(&self, Failure { iteration, agent, trouble }: Failure) -> (Status, String) {
        let (model, name) = (self.stage.model, self.names.of(self.stage.network.members()[agent] as usize));
        let remedy = "try a smaller step size, or rescale the problem";
        match trouble {
            Trouble::Infeasible(origins) => (
                Status::Infeasible,
                format!("no point meets {} for agent {name}", origins.describe(&model.constraints)),
            ),
            Trouble::Unbounded(variable) => {
                let variable = &model.variables[variable].name;
                (
                    Status::Unbounded,
                    format!(
                        "agent {name} can improve the objective without limit by moving `{variable}`, which no constraint stops"
                    ),
                )
            }
            Trouble::NotFinite => (
                Status::NumericalError,
                format!("a value of agent {name} overflowed or became undefined at iteration {iteration}; {remedy}"),
            ),
            Trouble::Unsolved => (
                Status::NumericalError,
                format!("the local step of agent {name} could not be solved at iteration {iteration}; {remedy}"),
            ),
        }
    }

    fn advice(&self, outcome: &Outcome) -> String {
        let limit = if outcome.status == Status::TimeLimit { "solver.time_limit" } else { "solver.iterations" };
        let Some(tolerance) = self.stopping.tolerance else {
            return format!("not all iterations were run; raise {limit}");
        };
        let residual = outcome.row.residual;
        let mut advice = format!("the residual is {residual:.1e}, above the tolerance {tolerance:e}; ");
        advice += &if residual < 1e-12 {
            "rounding may allow no less, so raise solver.tolerance".to_owned()
        } else {
            format!("raise {limit}")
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
        let squares = variables.map(|(((_, values), variable), scale)| {
            (dot(values, values) + (1e-3 * scale.size).powi(2)) * if variable.shared.is_some() { agents } else { 1.0 }
        });
        let is_apart =
            row.residual < 1e-5 && row.solution_error > 1e-3f64.max(1e3 * row.residual) * squares.sum::<f64>().sqrt();
        let (optimum, energy) = (
            reference.quality.objective,
            self.stage.scales.variables.iter().map(|scale| scale.size * scale.force).sum::<f64>(),
        );
        let is_as_good = (row.objective - optimum).abs()
            <= 1e-6f64.max(1e2 * row.residual) * (optimum.abs() + 1e-3 * agents * energy);
        is_apart.then(|| match optimum {
            _ if is_as_good => "the optimum appears not to be unique: the agents found another than the reference, so solution_error does not fall".to_owned(),
            _ if optimum.is_nan() => "the agents settled far from [reference]: check its values, or else the optimum is not unique".to_owned(),
            _ => format!(
                "the residual is small, yet the objective is {} and the reference's is {}: the problem is badly conditioned, so lower solver.tolerance or rescale it",
                brief(row.objective),
                brief(optimum)
            ),
        })
    }
}
