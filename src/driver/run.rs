//! Runs a method to its end.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::diagnosis::Diagnosis;
use super::ending::FailedStep;
use super::meter::Meter;
use super::snapshot::{Keeping, Pace, Snapshot};
use super::stopping::Events;
use super::{Messages, Observer, Outcome, Row, Seconds, Status, Stopping, gather};
use crate::check::{self, Report, Subject};
use crate::method::{Plan, Running, Setting};
use crate::network::Names;
use crate::reference::{self, Reference};
use crate::resolvent::{Failure, Source};
use crate::verdict::NoSolution;

pub(crate) struct Run<'a> {
    pub setting: Setting<'a>,
    pub plan: &'a Plan,
    pub stopping: Stopping,
    pub reference: Option<&'a Reference>,
    pub names: &'a Names,
    pub keeping: Keeping<'a>,
}

/// What one process knows of the run so far.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// Of its local solvers.
    steps: u64,
    #[serde(skip)]
    pub events: Events,
    #[serde(skip)]
    pub failure: Option<FailedStep>,
    #[serde(skip)]
    check: Option<Report>,
    /// How often the check has failed, and the iteration before which it is not tried again.
    refusals: u64,
    next_check: u64,
    has_converged: bool,
    diagnosis: Diagnosis,
    #[serde(skip)]
    proof: Option<NoSolution>,
}

impl Run<'_> {
    pub(crate) fn go(&self, observer: &mut dyn Observer) -> Outcome {
        let (started, mut run) = (Instant::now(), Running::start(self.plan, self.setting));
        let (mut meter, mut progress) =
            (Meter::new(self.setting, self.stopping.tolerance.is_some()), Progress::default());
        let (mut row, mut status) = (Row::UNMEASURED, self.stopping.at_cap(run.state.iteration));
        if status.is_some() {
            meter.look(&run, &mut [0; 2], &mut Events::default());
        }
        let seconds_before = self.take_over(&mut run, &mut meter, &mut progress, observer);
        let (seconds, mut pace) =
            (|| seconds_before + started.elapsed().as_secs_f64(), Pace::from(run.state.iteration));
        // A run that had ended is judged again, by the present rules.
        let mut had_ended =
            std::mem::take(&mut progress.has_converged) || self.stopping.at_cap(run.state.iteration).is_some();
        while status.is_none() {
            let is_stopping = had_ended || self.step(&mut run, &mut progress, observer);
            row = Row { iteration: run.state.iteration, rounds: run.links.traffic.rounds, ..Row::UNMEASURED };
            row.reductions = run.links.traffic.reductions;
            let is_wanted = !std::mem::take(&mut had_ended) && observer.wants(row.iteration);
            if is_wanted
                || is_stopping
                || self.stopping.tolerance.is_some()
                || row.iteration == self.stopping.iterations
            {
                status = self.judge(&run, &mut meter, &mut progress, &mut row);
            }
            if status != Some(Status::NumericalError) && (is_wanted || status.is_some()) {
                status = if meter.fill(&run.state, self.reference, &mut row) || progress.events.is_cut_short {
                    status
                } else {
                    Some(Status::NumericalError)
                };
                (row.seconds, row.last) = (seconds(), status.is_some());
                observer.row(&row);
                if observer.wants_iterates() {
                    observer.iterate(&gather::iterate(self.setting, &run.state));
                }
            }
            if let Some(save) = self.keeping.save {
                progress.has_converged = status == Some(Status::Converged);
                let mut save = || {
                    observer.flush();
                    save(&Snapshot {
                        run: run.save(self.setting.model),
                        progress: progress.clone(),
                        seconds: seconds(),
                        probe: meter.save(),
                    });
                };
                match status {
                    None => {
                        pace.save_if_due(row.iteration, self.setting.network.cluster(), progress.events.any(), save)
                    }
                    Some(Status::NumericalError | Status::Infeasible | Status::Unbounded) => {}
                    Some(_) if progress.events.is_cut_short => {}
                    Some(_) => save(),
                }
            }
        }
        let (alpha, reductions) = (run.alpha(), run.links.traffic.reductions);
        let mut outcome = Outcome { row, alpha, reductions, ..self.unstarted(status.unwrap_or(Status::Finished)) };
        outcome.seconds.iterate = started.elapsed().as_secs_f64();
        let mut messages = [run.links.traffic.messages, run.links.traffic.lost].map(|count| count as f64);
        self.setting.network.cluster().sum(&mut messages);
        outcome.messages = Messages { sent: messages[0] as u64, lost: messages[1] as u64 };
        outcome.check = progress.check.filter(|_| self.stopping.is_met_by(row.residual));
        if outcome.status != Status::NumericalError {
            let (model, means) = (self.setting.model, meter.means());
            outcome.variables = gather::variables(self.setting, &run.state, &means);
            outcome.multipliers = means[model.layout.variables..][..model.multipliers].to_vec();
        } else if self.may_have_no_solution() {
            progress.proof = progress.diagnosis.explain_failure(self);
        }
        outcome.message = self.explain(&outcome, &progress);
        progress.proof.into_iter().fold(outcome, Outcome::concluding)
    }

    /// Goes on from a checkpoint, or starts warm from it. Returns the seconds that the run has behind it.
    fn take_over(
        &self,
        run: &mut Running,
        meter: &mut Meter,
        progress: &mut Progress,
        observer: &mut dyn Observer,
    ) -> f64 {
        let Some(from) = self.keeping.from else { return 0.0 };
        if self.keeping.is_exact && run.resume(&from.run) {
            meter.restore(&from.probe);
            *progress = from.progress.clone();
            if progress.has_converged {
                progress.next_check = 0;
            }
            observer.note(&format!("resuming after iteration {}", run.state.iteration));
            return from.seconds;
        }
        run.warm_start(&from.run);
        let changed = if self.keeping.is_exact { "the method's defaults" } else { "the problem's numbers or settings" };
        observer
            .note(&format!("{changed} have changed since the checkpoint, so this is a warm start from iteration 1"));
        0.0
    }

    /// The outcome of a run with no iterate.
    pub(crate) fn unstarted(&self, status: Status) -> Outcome {
        let model = self.setting.model;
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
            method: (self.plan.name, self.plan.parameters.clone()),
            reference: self.reference.map(|reference| reference.quality),
            check: None,
            messages: Messages::default(),
            seconds: Seconds::default(),
        }
    }

    /// Says whether all processes now know that one of them wants to stop. The news travels with the exchanges.
    fn step(&self, run: &mut Running, progress: &mut Progress, observer: &mut dyn Observer) -> bool {
        let (effort, events) = (run.step(), &mut progress.events);
        progress.steps += effort.steps;
        match effort.failure {
            Some((_, Failure::Halted)) => events.is_cut_short = true,
            Some((agent, failure)) if events.failed_at.is_none() => {
                events.failed_at = Some(run.state.iteration);
                progress.failure = Some(FailedStep { iteration: run.state.iteration, agent, failure });
            }
            _ => {}
        }
        events.is_interrupted |= observer.interrupts() || self.setting.halt.is_signalled();
        events.is_out_of_time |= self.setting.halt.is_past_deadline();
        if events.any() {
            run.links.request_stop();
        }
        run.links.is_stopping()
    }

    /// Finds the residual, and with it whether and how the run ends.
    fn judge(&self, run: &Running, meter: &mut Meter, progress: &mut Progress, row: &mut Row) -> Option<Status> {
        let mut counts = [progress.steps, run.links.traffic.numbers];
        row.residual = meter.look(run, &mut counts, &mut progress.events);
        [row.inner_iterations, row.numbers_sent] = counts;
        let events = progress.events;
        if events.is_cut_short || events.failed_at.is_some() {
            row.residual = f64::NAN;
        }
        let status = self
            .stopping
            .decide(row.iteration, row.residual, events, |is_last| self.passes_check(run, meter, progress, is_last));
        let is_open = matches!(status, None | Some(Status::IterationLimit));
        if is_open && self.stopping.tolerance.is_some() && self.may_have_no_solution() {
            progress.proof = progress.diagnosis.look(self, &run.state, row.residual);
        }
        progress.proof.as_ref().map(Status::from).or(status)
    }

    /// After a failure the check waits, so that it stays a small part of the run. A caller's resolvent has no formulas.
    fn passes_check(&self, run: &Running, meter: &mut Meter, progress: &mut Progress, is_last: bool) -> bool {
        let (Setting { model, network, source, .. }, iteration) = (self.setting, run.state.iteration);
        if let Source::Custom(_) = source {
            return true;
        } else if iteration < progress.next_check && !is_last {
            return false;
        }
        let (subject, tolerance) = (Subject { model, cluster: network.cluster() }, self.stopping.check_tolerance());
        let report =
            meter.submit(run, |candidate, objective| check::optimality(subject, candidate, objective, tolerance));
        progress.refusals += u64::from(!report.passes());
        progress.next_check = iteration + progress.refusals.pow(2).min(1 + iteration / 8);
        progress.check.insert(report).passes()
    }

    /// A computed reference is a solution, and has passed the check.
    fn may_have_no_solution(&self) -> bool {
        let is_solved = self.reference.is_some_and(|reference| reference.quality.source != reference::Source::Given);
        !is_solved && matches!(self.setting.source, Source::Formulas(..))
    }
}
