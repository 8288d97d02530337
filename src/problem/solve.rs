//! Finds the reference, and runs the method.

use std::time::Instant;

use super::{Problem, ReferenceSource, SharedReference};
use crate::driver::{Keeping, Observer, Outcome, Run, Seconds};
use crate::error::Error;
use crate::halt::{GRACE, Halt};
use crate::method::Setting;
use crate::reference::{self, Finding, Reference};
use crate::resolvent::{Resolvent, Source};

impl Problem {
    /// Runs the method that the file chooses. Look at the outcome's `status` before its numbers.
    pub fn solve(&self, observer: &mut dyn Observer) -> Outcome {
        self.solve_sharing(observer, &SharedReference::default())
    }

    /// Runs the method on operators of your own. The file gives the graph, the shared variables and the solver's
    /// settings, and no `[problem]`. Rows have no objective, and a solution error only if it gives a `[reference]`.
    pub fn solve_with(&self, resolvent: &dyn Resolvent, observer: &mut dyn Observer) -> Result<Outcome, Error> {
        if !self.model.is_blank || self.model.has_private() {
            return Err(Error::new("a resolvent of your own takes the place of [problem], and of private variables")
                .help("leave them out"));
        }
        if self.tunes {
            return Err(Error::new("solver.tune does not search with a resolvent of your own").help("leave it out"));
        }
        if !self.plan.uses_only_resolvents() {
            let cause = format!("{} needs gradients, which a resolvent does not give", self.plan.name);
            return Err(Error::new(cause).help("use proximal-correction, dppa or admm"));
        }
        Ok(self.run(Some(resolvent), observer, &SharedReference::default(), Keeping::default()))
    }

    /// Called by all processes.
    pub(crate) fn solve_sharing(&self, observer: &mut dyn Observer, shared: &SharedReference) -> Outcome {
        let tuned = self.tuned(None, observer).map(|(_, problem)| problem);
        tuned.as_ref().unwrap_or(self).run(None, observer, shared, Keeping::default())
    }

    pub(super) fn run(
        &self,
        custom: Option<&dyn Resolvent>,
        observer: &mut dyn Observer,
        shared: &SharedReference,
        keeping: Keeping,
    ) -> Outcome {
        let (started, signal) = (Instant::now(), observer.interrupt_flag());
        let found = match &self.reference {
            ReferenceSource::None => Ok(None),
            ReferenceSource::Given(given) => Ok(Some(given.clone())),
            ReferenceSource::Central(whole) => {
                observer.stage("finding the reference, by a central solve");
                // Half the time is kept for iterating.
                let halt = Halt::new(started, self.stopping.seconds.map(|limit| limit / 2.0), signal);
                let whole = whole.as_ref().unwrap_or(&self.model);
                let solve = || reference::solve(whole, &self.scales, &self.names, &halt);
                let finding = self.network.cluster().leads().then(|| shared.0.get_or_init(solve));
                finding.and_then(caveat).iter().for_each(|note| observer.note(note));
                Reference::spread(finding, whole, &self.model, &self.network)
            }
        };
        observer.stage("preparing the first iteration");
        let reference_seconds = started.elapsed().as_secs_f64();
        // A quick reference costs the iteration none of its time, so that runs with and without one compare.
        let halt = &Halt::new(started + started.elapsed().min(GRACE), self.stopping.seconds, signal);
        let source = custom.map_or(Source::Formulas(&self.scales, self.local, halt), Source::Custom);
        let saved = keeping.from.and_then(|from| from.run.point(&self.model));
        let setting = Setting {
            model: &self.model,
            network: &self.network,
            scales: &self.scales,
            source,
            faults: self.faults.as_ref(),
            halt,
            start: saved.as_ref().or(self.start.as_ref()),
        };
        let reference = found.as_ref().ok().and_then(Option::as_ref);
        let run = Run { setting, plan: &self.plan, stopping: self.stopping, reference, names: &self.names, keeping };
        let outcome = match &found {
            Ok(_) => run.go(observer),
            Err(proof) => run.unstarted(proof.into()).concluding(proof.clone()),
        };
        Outcome {
            seconds: Seconds { setup: self.setup_seconds, reference: reference_seconds, ..outcome.seconds },
            ..outcome
        }
    }
}

/// What the user must know of the central solve before trusting `solution_error`.
fn caveat(finding: &Finding) -> Option<String> {
    let flaw = match finding {
        Finding::Unknown(cause) => return Some(format!("there is no reference, so solution_error is NaN: {cause}")),
        Finding::Solved { quality, .. } if quality.source == reference::Source::Conic => {
            "could not be refined".to_owned()
        }
        Finding::Solved { quality, .. } if quality.accuracy > reference::EXACT => {
            format!("is accurate only to about {:.0e}", quality.accuracy)
        }
        _ => return None,
    };
    Some(format!("the reference {flaw}, so solution_error may stop falling early"))
}
