//! Runs a method to its end.

use std::time::Instant;

use super::diagnosis::{Diagnosis, Patient};
use super::ending::Failure;
use super::survey::{Survey, Units};
use super::values::Values;
use super::{Observer, Outcome, Row, Seconds, Status, gather};
use crate::check::{self, Candidate, Report, Subject};
use crate::halt::Halt;
use crate::method::{Method, Plan, Stage, Witness};
use crate::model::{Agent, Point};
use crate::network::Names;
use crate::reference::{self, Reference};
use crate::resolvent::{Source, Trouble};
use crate::spec::SolverSpec;
use crate::verdict::NoSolution;

/// The check allows this many times the tolerance, since it measures other things than the residual does.
const CHECK_MARGIN: f64 = 100.0;
/// Below this, rounding decides what the check measures.
const FINEST_CHECK: f64 = 1e-10;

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
    pub halt: &'a Halt,
}

/// What one process knows of the run so far.
#[derive(Default)]
struct Progress {
    steps: u64,
    failure: Option<Failure>,
    /// Why it wants to stop, if not for a failure.
    halt: Option<Status>,
    /// Some process dropped its step halfway.
    is_cut_short: bool,
    check: Option<Report>,
    /// How often the check has failed, and the iteration before which it is not tried again.
    refusals: u64,
    next_check: u64,
    diagnosis: Diagnosis,
    proof: Option<NoSolution>,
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
        let (mut first_round, mut progress, mut row) = (network.rounds(), Progress::default(), Row::UNMEASURED);
        let mut status = (self.stopping.iterations == 0).then(|| self.status_at_cap());
        while status.is_none() {
            let (iteration, tally) = (row.iteration + 1, method.step());
            progress.steps += tally.steps;
            let failure = tally.failure.filter(|(_, trouble)| *trouble != Trouble::Halted);
            progress.is_cut_short |= failure != tally.failure;
            progress.failure =
                progress.failure.or(failure.map(|(agent, trouble)| Failure { iteration, agent, trouble }));
            row = Row { iteration, rounds: network.rounds() - first_round, ..Row::UNMEASURED };
            let must_measure = self.is_halting(&mut progress, observer) || iteration == self.stopping.iterations;
            let is_wanted = observer.wants(iteration);
            if must_measure || is_wanted || self.stopping.tolerance.is_some() {
                status = self.judge(&mut *method, &mut meters, &mut progress, &mut row);
            }
            if status.is_none()
                && self.stopping.tolerance.is_some()
                && self.is_in_doubt()
                && Diagnosis::is_due(iteration)
            {
                progress.proof = progress.diagnosis.look(self.patient(), method.point(), iteration, row.residual);
                status = progress.proof.as_ref().map(|_| Status::Infeasible);
                first_round = network.rounds() - row.rounds;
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
            let means = meters.direct.unwrap_or(meters.witnessed).means();
            outcome.variables = gather::variables(self.stage, method.point(), &means);
            outcome.multipliers = means[model.shared..][..model.multipliers].to_vec();
        }
        if outcome.status == Status::NumericalError && self.is_in_doubt() {
            progress.proof = progress.diagnosis.explain_failure(self.patient());
        }
        outcome.check = progress.check.filter(|_| self.stopping.tolerance.is_some_and(|bound| row.residual < bound));
        self.explain(&mut outcome, progress.failure, progress.is_cut_short);
        progress.proof.into_iter().fold(outcome, Outcome::concluding)
    }

    /// Whether the problem might have no solution. A computed reference is one, and has passed the check.
    fn is_in_doubt(&self) -> bool {
        let is_solved = self.reference.is_some_and(|reference| reference.quality.source != reference::Source::Given);
        !is_solved && matches!(self.stage.source, Source::Formulas(..))
    }

    fn patient(&self) -> Patient<'_> {
        Patient { stage: self.stage, names: self.names, halt: self.halt }
    }

    /// Whether the iterate passes the check. After a failure it waits, so that checks stay a small part of the run.
    fn passes_check(
        &self,
        method: &mut dyn Method,
        meters: &mut Meters,
        progress: &mut Progress,
        row: &Row,
        is_last: bool,
    ) -> bool {
        let (Stage { model, network, source, .. }, iteration) = (self.stage, row.iteration);
        if let Source::Custom(_) = source {
            return true;
        } else if iteration < progress.next_check && !is_last {
            return false;
        }
        let own_solvers = method.solvers().is_none().then(|| self.stage.repeat_step(&method.witness()));
        if !method.witnesses_itself() {
            self.survey_itself(method.point(), meters);
        }
        let (point, solvers) = (method.point(), method.solvers().or(own_solvers.as_ref()));
        meters.values.take(model, point, None, network.cluster());
        let means = meters.direct.as_ref().unwrap_or(&meters.witnessed).means();
        let (shared, multipliers) = means.split_at(model.shared);
        let local_duals =
            |agent: Agent, duals: &mut [f64]| solvers.iter().for_each(|own| own.write_duals(agent, duals));
        let point = check::Values { shared, private: &point.private };
        let tolerance = self.stopping.tolerance.map_or(0.0, |bound| (CHECK_MARGIN * bound).min(bound.sqrt()));
        let report = check::optimality(
            Subject { model, cluster: network.cluster() },
            Candidate { point, multipliers, local_duals: &local_duals },
            meters.values.objective(),
            tolerance.max(FINEST_CHECK),
        );
        progress.refusals += u64::from(!report.passes());
        progress.next_check = iteration + progress.refusals.pow(2).min(1 + iteration / 8);
        progress.check.insert(report).passes()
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
            reference: self.reference.map(|reference| reference.quality),
            check: None,
            seconds: Seconds::default(),
        }
    }

    fn status_at_cap(&self) -> Status {
        if self.stopping.tolerance.is_some() { Status::IterationLimit } else { Status::Finished }
    }

    /// Whether all processes now know that one of them wants to stop. The news travels with the exchanges.
    fn is_halting(&self, progress: &mut Progress, observer: &mut dyn Observer) -> bool {
        if observer.interrupts() || self.halt.is_signalled() {
            progress.halt = Some(Status::Interrupted);
        } else if self.halt.is_past_deadline() {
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
        let extras = [
            witness.error,
            witness.drift,
            progress.steps as f64,
            halts[0],
            halts[1],
            f64::from(progress.is_cut_short),
            failed_at,
        ];
        let all = meters.witnessed.take(&witness, self.stage.network.cluster(), &extras);
        let [error, drift, steps, interrupted, timed_out, cut_short] =
            std::array::from_fn(|at| all.clone().map(|own| own[at]).sum::<f64>());
        let first_failure = all.map(|own| own[6]).fold(f64::INFINITY, f64::min);
        (row.residual, row.inner_iterations) =
            (meters.witnessed.residual(&meters.units, witness.alphas, error, drift), steps as u64);
        // Later failures only follow from the first.
        progress.failure = progress.failure.filter(|_| failed_at == first_failure);
        progress.is_cut_short = cut_short > 0.0;
        let halts = [(interrupted, Status::Interrupted), (timed_out, Status::TimeLimit)];
        let halt = halts.into_iter().find(|(count, _)| *count > 0.0).map(|halt| halt.1);
        if first_failure.is_finite() || row.residual.is_nan() || progress.is_cut_short {
            row.residual = f64::NAN;
            return halt.filter(|_| progress.is_cut_short).or(Some(Status::NumericalError));
        }
        let limit = (row.iteration == self.stopping.iterations).then(|| self.status_at_cap()).or(halt);
        let is_small = self.stopping.tolerance.is_some_and(|tolerance| row.residual < tolerance);
        (is_small && self.passes_check(method, meters, progress, row, limit.is_some()))
            .then_some(Status::Converged)
            .or(limit)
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
        row.constraint_violation = row.consensus_error + meters.values.excess(model.equalities());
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
