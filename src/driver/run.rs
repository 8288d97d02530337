//! Runs a method to its end.

use std::time::Instant;

use super::ending::Failure;
use super::survey::{Survey, Units};
use super::values::Values;
use super::{Observer, Outcome, Row, Seconds, Status, gather};
use crate::method::{Method, Plan, Stage, Witness};
use crate::model::Point;
use crate::network::Names;
use crate::reference::Reference;
use crate::resolvent::Source;
use crate::spec::SolverSpec;

#[derive(Clone, Copy)]
pub(crate) struct Stopping {
    pub iterations: u64,
    pub tolerance: Option<f64>,
    pub seconds: Option<f64>,
}

impl Stopping {
    pub(crate) fn of(solver: &SolverSpec) -> Self {
        let tolerance = solver.tolerance.map(|tolerance| tolerance.0).or(solver.iterations.is_none().then_some(1e-8));
        let iterations = solver.iterations.map_or(100_000, |iterations| iterations.0 as u64);
        Self { iterations, tolerance, seconds: solver.time_limit.map(|limit| limit.0) }
    }

    pub(crate) fn description(self) -> String {
        let iterations = crate::error::counted(self.iterations as usize, "iteration");
        let rule = self.tolerance.map_or(format!("after {iterations}"), |bound| {
            format!("at a residual below {bound:e}, or after {iterations}")
        });
        self.seconds.map_or(rule.clone(), |seconds| format!("{rule}, or after {seconds} s"))
    }
}

pub(crate) struct Run<'a> {
    pub stage: Stage<'a>,
    pub plan: &'a Plan,
    pub stopping: Stopping,
    pub reference: Option<&'a Reference>,
    pub names: &'a Names,
}

/// What one process knows of the run so far.
#[derive(Default)]
struct Progress {
    steps: u64,
    failure: Option<Failure>,
    /// Why it wants to stop, if not for a failure.
    halt: Option<Status>,
}

struct Meters {
    units: Units,
    witnessed: Survey,
    /// Of the iterate itself, for a method whose witness is not that.
    direct: Option<Survey>,
    values: Values,
}

impl Run<'_> {
    pub(crate) fn go(&self, observer: &mut dyn Observer) -> Outcome {
        let (Stage { model, network, scales, .. }, started) = (self.stage, Instant::now());
        let mut method = self.plan.start(self.stage);
        let mut meters = Meters {
            units: Units::of(model, scales),
            witnessed: Survey::default(),
            direct: None,
            values: Values::new(model),
        };
        let (first_round, mut progress, mut row) = (network.rounds(), Progress::default(), Row::UNMEASURED);
        let mut status = (self.stopping.iterations == 0).then(|| self.status_at_cap());
        while status.is_none() {
            let (iteration, tally) = (row.iteration + 1, method.step());
            progress.steps += tally.steps;
            progress.failure =
                progress.failure.or(tally.failure.map(|(agent, trouble)| Failure { iteration, agent, trouble }));
            row = Row { iteration, rounds: network.rounds() - first_round, ..Row::UNMEASURED };
            let must_measure =
                self.is_halting(&mut progress, observer, started) || iteration == self.stopping.iterations;
            let is_wanted = observer.wants(iteration);
            if must_measure || is_wanted || self.stopping.tolerance.is_some() {
                status = self.judge(&mut *method, &mut meters, &mut progress, &mut row);
            }
            if status != Some(Status::NumericalError) && (is_wanted || status.is_some()) {
                status = self.measure(&*method, &mut meters, &mut row).or(status);
                (row.seconds, row.last) = (started.elapsed().as_secs_f64(), status.is_some());
                observer.row(&row);
                if observer.wants_iterates() {
                    observer.iterate(&gather::iterate(self.stage, method.point(), iteration));
                }
            }
        }
        let mut outcome = self.unstarted(status.unwrap_or(Status::Finished));
        (outcome.row, outcome.alpha, outcome.reductions) = (row, method.alpha(), method.reductions());
        outcome.seconds.iterate = started.elapsed().as_secs_f64();
        if row.iteration == 0 {
            self.survey_itself(method.point(), &mut meters);
        }
        if outcome.status != Status::NumericalError {
            let means: Vec<f64> =
                meters.direct.unwrap_or(meters.witnessed).columns.iter().map(|column| column.mean).collect();
            outcome.variables = gather::variables(self.stage, method.point(), &means);
            outcome.multipliers = means[model.shared..][..model.multipliers].to_vec();
        }
        self.explain(&mut outcome, progress.failure);
        outcome
    }

    /// The outcome of a run with no iterate.
    pub(crate) fn unstarted(&self, status: Status) -> Outcome {
        let model = self.stage.model;
        let unknown =
            |variable: &crate::model::Variable| (variable.name.clone(), vec![f64::NAN; variable.shared.unwrap_or(0)]);
        Outcome {
            status,
            message: None,
            row: Row::UNMEASURED,
            variables: model.variables.iter().map(unknown).collect(),
            multipliers: vec![f64::NAN; model.multipliers],
            alpha: f64::NAN,
            reductions: 0,
            method: (self.plan.algorithm.name(), self.plan.parameters.clone()),
            reference: self.reference.map(|reference| reference.quality.clone()),
            seconds: Seconds::default(),
        }
    }

    fn status_at_cap(&self) -> Status {
        if self.stopping.tolerance.is_some() { Status::IterationLimit } else { Status::Finished }
    }

    /// Whether all processes now know that one of them wants to stop. The news travels with the exchanges.
    fn is_halting(&self, progress: &mut Progress, observer: &mut dyn Observer, started: Instant) -> bool {
        if observer.interrupts() {
            progress.halt = Some(Status::Interrupted);
        } else if self.stopping.seconds.is_some_and(|limit| started.elapsed().as_secs_f64() > limit) {
            progress.halt.get_or_insert(Status::TimeLimit);
        }
        let (network, wants_to) = (self.stage.network, progress.halt.is_some() || progress.failure.is_some());
        if network.cluster().ranks() == 1 {
            return wants_to;
        }
        if wants_to {
            network.request_stop();
        }
        network.stopping()
    }

    /// Finds the residual, and with it whether and how the run ends.
    fn judge(
        &self,
        method: &mut dyn Method,
        meters: &mut Meters,
        progress: &mut Progress,
        row: &mut Row,
    ) -> Option<Status> {
        let witness = method.witness();
        let failed_at = progress.failure.map_or(f64::INFINITY, |failure| failure.iteration as f64);
        let halts = [Status::Interrupted, Status::TimeLimit].map(|status| f64::from(progress.halt == Some(status)));
        let extras = [witness.error, witness.drift, progress.steps as f64, halts[0], halts[1], failed_at];
        let all = meters.witnessed.take(&witness, self.stage.network.cluster(), &extras);
        let [error, drift, steps, interrupted, timed_out] =
            std::array::from_fn(|at| all.clone().map(|own| own[at]).sum::<f64>());
        let first_failure = all.map(|own| own[5]).fold(f64::INFINITY, f64::min);
        (row.residual, row.inner_iterations) =
            (meters.witnessed.residual(&meters.units, witness.alphas, error, drift), steps as u64);
        // Later failures only follow from the first.
        progress.failure = progress.failure.filter(|_| failed_at == first_failure);
        if first_failure.is_finite() || row.residual.is_nan() {
            row.residual = f64::NAN;
            Some(Status::NumericalError)
        } else if self.stopping.tolerance.is_some_and(|tolerance| row.residual < tolerance) {
            Some(Status::Converged)
        } else if row.iteration == self.stopping.iterations {
            Some(self.status_at_cap())
        } else {
            [(interrupted, Status::Interrupted), (timed_out, Status::TimeLimit)]
                .into_iter()
                .find(|(count, _)| *count > 0.0)
                .map(|halt| halt.1)
        }
    }

    fn survey_itself(&self, point: &Point, meters: &mut Meters) {
        let Stage { model, network, .. } = self.stage;
        // Only the means and spreads will be read, so anything can stand for the rest.
        let (z, alphas) = (&point.z[..network.members().len() * model.width], &point.z[..model.width]);
        let itself = Witness::exact(z, z, z, alphas);
        let _ = meters.direct.get_or_insert_default().take(&itself, network.cluster(), &[]);
    }

    /// Fills in the rest of a judged row. It ends the run if a value has overflowed.
    fn measure(&self, method: &dyn Method, meters: &mut Meters, row: &mut Row) -> Option<Status> {
        let (Stage { model, network, source, .. }, point) = (self.stage, method.point());
        if !method.witnesses_itself() {
            self.survey_itself(point, meters);
        }
        let shared = &meters.direct.as_ref().unwrap_or(&meters.witnessed).columns[..model.shared];
        meters.values.take(model, point, self.reference.map(|reference| &reference.private[..]), network.cluster());
        row.consensus_error = shared.iter().fold(0.0, |sum, column| sum + column.spread).sqrt();
        row.constraint_violation =
            row.consensus_error + meters.values.excess(&model.chunks[0].batches[0].form.equalities);
        if let Some(reference) = self.reference {
            let known = shared.iter().zip(&reference.shared).filter(|(_, optimum)| !optimum.is_nan());
            let squares = known
                .map(|(column, optimum)| column.spread + network.all_agents() as f64 * (column.mean - optimum).powi(2));
            row.solution_error = (squares.sum::<f64>() + meters.values.private_error()).sqrt();
        }
        if let Source::Formulas(..) = source {
            row.objective = model.sense * meters.values.objective() + 0.0;
        }
        (!(meters.values.objective() + row.constraint_violation).is_finite()).then_some(Status::NumericalError)
    }
}

impl Row {
    const UNMEASURED: Self = Self {
        iteration: 0,
        solution_error: f64::NAN,
        constraint_violation: f64::NAN,
        consensus_error: f64::NAN,
        objective: f64::NAN,
        residual: f64::NAN,
        rounds: 0,
        inner_iterations: 0,
        seconds: f64::NAN,
        last: false,
    };
}
