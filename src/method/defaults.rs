//! Which methods fit a problem, and the constants from which their safe parameters come.

use super::Facts;
use crate::error::{Error, Result};
use crate::formula::Schedule;
use crate::linalg::worst;
use crate::model::{Batch, Chunk, lipschitz};
use crate::spec::Algorithm;

/// Fails, naming the methods that would do, if the algorithm cannot solve this kind of problem.
pub(super) fn check_fit(algorithm: Algorithm, facts: &Facts) -> Result<()> {
    let model = facts.model;
    let has_kink = |batch: &Batch| {
        let mut draft = batch.draft(None);
        draft.constraints.clear();
        batch.with(&draft).form.steps.iter().any(|step| step.atom.has_kink() && !step.plain)
    };
    let is_kinked = !matches!(algorithm, Algorithm::ProximalCorrection | Algorithm::Dppa | Algorithm::Admm)
        && facts.largest([f64::from(model.batches().any(has_kink))]) == [1.0];
    let obstacle = |algorithm: Algorithm| match algorithm {
        Algorithm::Iplux | Algorithm::PgExtra | Algorithm::Nids if model.has_operator => {
            Some("it minimises, and this problem has an operator")
        }
        Algorithm::PgExtra | Algorithm::Nids if model.has_private() => Some("it knows no private variables"),
        Algorithm::PgExtra | Algorithm::Nids if model.multipliers > 0 => Some("it knows no coupled constraints"),
        Algorithm::Extragradient if is_kinked => {
            Some("it needs gradients, and the objective or a coupled constraint has a kink")
        }
        _ => None,
    };
    obstacle(algorithm).map_or(Ok(()), |why| {
        let fitting: Vec<&str> =
            Algorithm::ALL.into_iter().filter(|other| obstacle(*other).is_none()).map(Algorithm::name).collect();
        Err(Error::new(format!("{} does not fit this problem: {why}", algorithm.name()))
            .help(format!("these do: {}", fitting.join(", ")))
            .at("solver.algorithm"))
    })
}

/// Lipschitz constants, each the largest over all agents.
pub(super) struct Constants {
    /// Of the objective's gradient plus the operator.
    pub gradient: f64,
    /// Of the shares of the coupled inequalities, and of all coupled constraints.
    pub inequalities: f64,
    pub shares: f64,
    /// Of the shares' gradients, weighted by generous guesses at the multipliers.
    pub curved_shares: f64,
}

impl Constants {
    pub(super) fn of(chunks: &[Chunk], facts: &Facts) -> Self {
        let (mut largest, mut numbers) = ([0.0; 4], Vec::new());
        for batch in chunks.iter().flat_map(|chunk| &chunk.batches) {
            for lane in 0..if batch.is_uniform() { 1 } else { batch.len() } {
                let (form, bounds) = (&batch.form, lipschitz::bounds(batch.program(lane, &mut numbers)));
                let norm = |rows: &mut dyn Iterator<Item = usize>| {
                    rows.fold(0.0, |norm: f64, row| norm.hypot(bounds[row].slope))
                };
                let own = [
                    bounds[form.objective].curvature + norm(&mut form.operator()),
                    norm(
                        &mut form
                            .coupled()
                            .zip(&form.equalities)
                            .filter(|(_, equality)| !**equality)
                            .map(|(row, _)| row),
                    ),
                    norm(&mut form.coupled()),
                    form.coupled()
                        .zip(&facts.scales.multipliers)
                        .map(|(row, scale)| 4.0 * scale.size * bounds[row].curvature)
                        .sum(),
                ];
                largest = std::array::from_fn(|at| worst(largest[at], own[at]));
            }
        }
        let [gradient, inequalities, shares, curved_shares] = facts.largest(largest);
        Self { gradient, inequalities, shares, curved_shares }
    }
}

/// The user's value, with a note if it is on the wrong side of `safe`. Else `default`, if there is a safe one.
pub(super) fn given_or_safe(
    key: &str,
    given: Option<f64>,
    default: f64,
    is_safe: impl Fn(f64) -> bool,
    notes: &mut Vec<String>,
) -> Result<f64> {
    let exists = default.is_finite() && default > 0.0;
    match given {
        Some(value) if exists && !is_safe(value) => {
            notes.push(format!(
                "the method's theory does not cover {key} = {value}; {} would be safe",
                crate::error::brief(default)
            ));
            Ok(value)
        }
        Some(value) => Ok(value),
        None if exists => Ok(default),
        None => Err(Error::new(format!(
            "no safe `{key}` can be derived, since a gradient of this problem can change without bound"
        ))
        .help(format!("set solver.{key}, or bound the variables"))
        .at("solver.algorithm")),
    }
}

/// Fails if one of the first values of a formula in k is not finite and `wanted`.
pub(super) fn check_schedule(
    schedule: &Schedule,
    key: &str,
    iterations: u64,
    wanted: &str,
    is_wanted: impl Fn(f64) -> bool,
) -> Result<()> {
    let mut values = (1..=iterations.min(100_000)).zip(schedule.values());
    values.find(|(_, value)| !value.is_finite() || !is_wanted(*value)).map_or(Ok(()), |(k, value)| {
        Err(Error::new(format!("`{key}` must be finite and {wanted}, but at k = {k} it is {value}")).at(key))
    })
}
