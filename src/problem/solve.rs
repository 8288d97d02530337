//! Finds the reference, and runs the method.

use std::time::Instant;

use super::{Problem, ReferenceSource, SharedReference};
use crate::driver::{Observer, Outcome, Run, Seconds};
use crate::error::Error;
use crate::method::Stage;
use crate::reference::{self, Reference};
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
        if !self.plan.uses_only_resolvents() {
            let cause = format!("{} needs gradients, which a resolvent does not give", self.plan.algorithm.name());
            return Err(Error::new(cause).help("use proximal-correction, dppa or admm"));
        }
        Ok(self.run(Source::Custom(resolvent), observer, &SharedReference::default()))
    }

    /// Called by all processes.
    pub(crate) fn solve_sharing(&self, observer: &mut dyn Observer, shared: &SharedReference) -> Outcome {
        self.run(Source::Formulas(&self.scales, self.local), observer, shared)
    }

    fn run(&self, source: Source, observer: &mut dyn Observer, shared: &SharedReference) -> Outcome {
        let (_turn, started) = (self.turn.lock(), Instant::now());
        let found = match &self.reference {
            ReferenceSource::None => Ok(None),
            ReferenceSource::Given(given) => Ok(Some(given.clone())),
            ReferenceSource::Central(whole) => {
                let whole = whole.as_ref().unwrap_or(&self.model);
                let verdict = self
                    .network
                    .cluster()
                    .leads()
                    .then(|| shared.0.get_or_init(|| reference::solve(whole, &self.scales, &self.names)));
                let found = Reference::spread(verdict, whole, &self.model, &self.network);
                found.inspect(|found| caveat(found.as_ref()).iter().for_each(|note| observer.note(note)))
            }
        };
        let reference_seconds = started.elapsed().as_secs_f64();
        let stage = Stage {
            model: &self.model,
            network: &self.network,
            scales: &self.scales,
            source,
            start: self.start.as_ref(),
            always_witnessed: self.stopping.tolerance.is_some(),
        };
        let reference = found.as_ref().ok().and_then(Option::as_ref);
        let run = Run { stage, plan: &self.plan, stopping: self.stopping, reference, names: &self.names };
        let outcome = match &found {
            Ok(_) => run.go(observer),
            Err((status, evidence)) => Outcome { message: Some(evidence.clone()), ..run.unstarted(*status) },
        };
        Outcome {
            seconds: Seconds { setup: self.setup_seconds, reference: reference_seconds, ..outcome.seconds },
            ..outcome
        }
    }
}

/// What the user must know of the central solve before trusting `solution_error`.
fn caveat(found: Option<&Reference>) -> Option<String> {
    let flaw = match found.map(|reference| &reference.quality) {
        None => return Some("no reference was found, so solution_error is NaN; there may be no solution".to_owned()),
        Some(quality) if quality.source == "conic" => "could not be refined".to_owned(),
        Some(quality) if quality.accuracy > 1e-9 => format!("is accurate only to about {:.0e}", quality.accuracy),
        Some(_) => return None,
    };
    Some(format!("the reference {flaw}, so solution_error may stop falling early"))
}
