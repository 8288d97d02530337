//! The chosen method with all its parameters settled, from which any number of runs can start.

use super::admm::Admm;
use super::correction::{Anderson, Correction, Inexact, Steering, Tuner};
use super::defaults::check_fit;
use super::dppa::Dppa;
use super::extragradient::Extragradient;
use super::forward_backward::{ForwardBackward, Splitting};
use super::iplux::{self, Iplux};
use super::lifted::Lifting;
use super::{Facts, Method, Stage, natural_alphas, typical};
use crate::error::{Result, brief};
use crate::formula::Schedule;
use crate::model::{Model, Scales};
use crate::spec::Algorithm;

pub(crate) struct Plan {
    pub algorithm: Algorithm,
    /// The method's keys and their values, defaults included.
    pub parameters: Vec<(&'static str, f64)>,
    recipe: Recipe,
}

pub(super) enum Recipe {
    Correction { alphas: Vec<f64>, tunes: bool, accelerates: bool, inexact: Option<Inexact> },
    Dppa { step: Schedule, units: Vec<f64> },
    Iplux(Lifting, iplux::Parameters),
    Extragradient { lifting: Lifting, step: f64, sigma: f64 },
    ForwardBackward { splitting: Splitting, step: f64 },
    Admm { alphas: Vec<f64>, relax: f64 },
}

impl Plan {
    pub(crate) fn new(facts: &Facts, notes: &mut Vec<String>) -> Result<Self> {
        let algorithm = facts.spec.solver.algorithm;
        check_fit(algorithm, facts)?;
        if facts.spec.inexact.is_some() && algorithm != Algorithm::ProximalCorrection {
            notes.push(format!("[inexact] belongs to proximal-correction, so {} takes exact steps", algorithm.name()));
        }
        let recipe = match algorithm {
            Algorithm::ProximalCorrection => facts.correction(notes),
            Algorithm::Dppa => facts.dppa(),
            Algorithm::Iplux => facts.iplux(notes),
            Algorithm::Extragradient => facts.extragradient(notes),
            Algorithm::PgExtra | Algorithm::Nids => facts.forward_backward(notes),
            Algorithm::Admm => facts.admm(),
        }?;
        let parameters = match &recipe {
            Recipe::Correction { .. } => Vec::new(),
            Recipe::Dppa { step, units } => vec![("first_step", step.at(1) * typical(units))],
            Recipe::Iplux(_, set) => vec![("alpha", set.alpha), ("rho", set.rho), ("gamma", set.gamma)],
            Recipe::Extragradient { step, sigma, .. } => vec![("step", *step), ("sigma", *sigma)],
            Recipe::ForwardBackward { step, .. } => vec![("step", *step)],
            Recipe::Admm { alphas, relax } => vec![("rho", 1.0 / typical(alphas)), ("relax", *relax)],
        };
        Ok(Self { algorithm, parameters, recipe })
    }

    /// The default method with its default settings.
    pub(crate) fn automatic(model: &Model, scales: &Scales) -> Self {
        let recipe =
            Recipe::Correction { alphas: natural_alphas(model, scales), tunes: true, accelerates: true, inexact: None };
        Self { algorithm: Algorithm::ProximalCorrection, parameters: Vec::new(), recipe }
    }

    pub(crate) fn start<'a>(&'a self, stage: Stage<'a>) -> Box<dyn Method + 'a> {
        match &self.recipe {
            Recipe::Correction { alphas, tunes, accelerates, inexact } => {
                let entries = stage.network.all_agents() * stage.model.width;
                let is_uniform = inexact.is_some() || stage.model.is_blank;
                let (tuner, anderson) =
                    (tunes.then(|| Tuner::new(alphas.len(), is_uniform)), accelerates.then(|| Anderson::new(entries)));
                let steering = (*tunes || *accelerates).then(|| Steering::new(tuner, anderson));
                Box::new(Correction::new(stage, alphas.clone(), steering, inexact.as_ref()))
            }
            Recipe::Dppa { step, units } => Box::new(Dppa::new(stage, step, units)),
            Recipe::Iplux(lifting, parameters) => Box::new(Iplux::new(stage, lifting, *parameters)),
            Recipe::Extragradient { lifting, step, sigma } => {
                Box::new(Extragradient::new(stage, lifting, *step, *sigma))
            }
            Recipe::ForwardBackward { splitting, step } => {
                Box::new(ForwardBackward::new(stage, splitting, *step, self.algorithm == Algorithm::Nids))
            }
            Recipe::Admm { alphas, relax } => Box::new(Admm::new(stage, alphas, *relax)),
        }
    }

    /// Whether it needs nothing of the operators but their resolvents.
    pub(crate) fn uses_only_resolvents(&self) -> bool {
        matches!(self.recipe, Recipe::Correction { .. } | Recipe::Dppa { .. } | Recipe::Admm { .. })
    }

    pub(crate) fn description(&self) -> String {
        let mut parts = vec![self.algorithm.name().to_owned()];
        parts.extend(self.parameters.iter().map(|(key, value)| format!("{key} = {}", brief(*value))));
        match &self.recipe {
            Recipe::Correction { alphas, tunes, accelerates, inexact } => {
                parts.push(format!("alpha {} {}", if *tunes { "tuned from" } else { "=" }, brief(typical(alphas))));
                parts.extend(accelerates.then(|| "accelerated".to_owned()));
                parts.extend(inexact.iter().map(Inexact::description));
            }

            Recipe::Dppa { step, .. } => parts.push(format!("falling as {}", step.text())),
            Recipe::Extragradient { .. } => parts.push("a stand-in for the paper's third rival".to_owned()),
            _ => {}
        }
        parts.join(", ")
    }

    /// What else to try when the tolerance was missed.
    pub(crate) fn advice(&self) -> Option<&'static str> {
        match &self.recipe {
            Recipe::Correction { inexact: Some(_), .. } => {
                Some("use a schedule that falls faster. Alpha is one number here, so variables need like units")
            }
            Recipe::Correction { tunes: false, .. } => Some("set solver.alpha = \"auto\""),
            Recipe::Correction { .. } => None,
            _ => Some("use the default algorithm, proximal-correction"),
        }
    }
}
