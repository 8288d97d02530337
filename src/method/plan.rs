//! The chosen method with all its parameters settled, from which any number of runs can start.

use super::admm::Admm;
use super::anderson::Anderson;
use super::correction::Correction;
use super::defaults::{Constants, check_fit, check_schedule, given_or_safe};
use super::dppa::Dppa;
use super::extragradient::Extragradient;
use super::forward_backward::{ForwardBackward, Splitting};
use super::inexact::Inexact;
use super::iplux::{self, Iplux};
use super::lifted::Lifting;
use super::steering::Steering;
use super::tuner::Tuner;
use super::{Method, Stage, natural_alphas, typical};
use crate::error::{Error, Result, brief};
use crate::formula::Schedule;
use crate::limits::ensure_memory;
use crate::linalg::worst;
use crate::model::{Context, Draft, Model, Scales};
use crate::network::Network;
use crate::spec::{Algorithm, Consensus, SolverSpec, Spec};

/// What a plan is made from. All processes must make theirs together.
pub(crate) struct Facts<'a> {
    pub spec: &'a Spec,
    pub model: &'a Model,
    pub scales: &'a Scales,
    pub context: &'a Context<'a>,
    pub network: &'a Network,
    pub edges: usize,
    pub iterations: u64,
    /// An upper bound on the norm of I - W.
    pub laplacian_bound: &'a dyn Fn() -> f64,
}

pub(crate) struct Plan {
    pub algorithm: Algorithm,
    /// The method's keys and their values, defaults included.
    pub parameters: Vec<(&'static str, f64)>,
    recipe: Recipe,
}

enum Recipe {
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
            Recipe::Correction { inexact: Some(_), .. } => Some(
                "use a schedule that falls faster. Under [inexact] alpha is one number, so give the variables like units",
            ),
            Recipe::Correction { tunes: false, .. } => Some("set solver.alpha = \"auto\""),
            Recipe::Correction { .. } => None,
            _ => Some("use the default algorithm, proximal-correction"),
        }
    }
}

impl Facts<'_> {
    /// The largest of each number over all processes.
    pub(super) fn largest<const N: usize>(&self, own: [f64; N]) -> [f64; N] {
        let all = self.network.cluster().all_gather(&own);
        std::array::from_fn(|at| all.chunks(N).map(|numbers| numbers[at]).fold(0.0, worst))
    }

    fn solver(&self) -> &SolverSpec {
        &self.spec.solver
    }

    /// `bytes` is for each of this process's agents.
    fn ensure_room(&self, bytes: f64, help: &str) -> Result<()> {
        let verdict = ensure_memory(bytes * self.network.members().len() as f64, self.solver().algorithm.name());
        self.network
            .cluster()
            .first(verdict.err())
            .map_or(Ok(()), |cause| Err(Error::new(cause).help(help).at("solver.algorithm")))
    }

    fn correction(&self, notes: &mut Vec<String>) -> Result<Recipe> {
        let inexact = self
            .spec
            .inexact
            .as_ref()
            .map(|spec| Inexact::new(spec, self.context, self.spec.seed(), self.iterations, notes));
        let (inexact, fixed, width) = (inexact.transpose()?, self.solver().alpha.0, self.model.width);
        let mut alphas = natural_alphas(self.model, self.scales);
        // The criteria measure all columns in one norm, so under them alpha is one number.
        if fixed.is_some() || inexact.is_some() {
            alphas = vec![fixed.unwrap_or_else(|| typical(&alphas)); width];
        }
        let (tunes, accelerates) =
            (fixed.is_none(), self.solver().accelerate.unwrap_or(fixed.is_none() && inexact.is_none()));
        let anderson = accelerates.then(|| Anderson::new(self.network.all_agents() * width));
        let steering = if tunes || accelerates { Anderson::bytes(anderson.as_ref()) } else { 0.0 };
        self.ensure_room((32.0 + steering) * width as f64, "a fixed solver.alpha needs least")?;
        Ok(Recipe::Correction { alphas, tunes, accelerates, inexact })
    }

    fn dppa(&self) -> Result<Recipe> {
        let (text, units) = match &self.solver().step {
            Some(text) => (text.0.as_str(), vec![1.0; self.model.width]),
            None => ("10 / k", natural_alphas(self.model, self.scales)),
        };
        let step = self.context.schedule("solver.step", text)?;
        check_schedule(&step, "solver.step", self.iterations, "positive", |step| step > 0.0)?;
        Ok(Recipe::Dppa { step, units })
    }

    /// The user's step, for a method whose step is constant.
    fn constant_step(&self, notes: &mut Vec<String>) -> Result<Option<f64>> {
        let Some(text) = &self.solver().step else { return Ok(None) };
        let step = self.context.schedule("solver.step", &text.0)?;
        if step.uses_k() {
            notes.push(format!(
                "a step that depends on k belongs to dppa, so {} takes its default",
                self.solver().algorithm.name()
            ));
            return Ok(None);
        }
        check_schedule(&step, "solver.step", 1, "positive", |step| step > 0.0).map(|()| Some(step.at(1)))
    }

    /// Lifts the problem, if there is room. In the dense form an agent holds N multipliers for each shared entry.
    fn lift(&self, dense: bool, split: impl Fn(&mut Draft) -> Draft) -> Result<Lifting> {
        let tied = if dense { self.model.shared as f64 * self.network.all_agents() as f64 } else { 0.0 };
        let largest = self.model.batches().map(|batch| batch.form.numbers()).max().unwrap_or(0);
        self.ensure_room(5000.0 + 48.0 * largest as f64 + 80.0 * tied, "use fewer agents, or proximal-correction")?;
        Ok(Lifting::of(self.model, split))
    }

    fn iplux(&self, notes: &mut Vec<String>) -> Result<Recipe> {
        let (solver, dense) = (self.solver(), self.solver().consensus == Consensus::Dense);
        let lifting = self.lift(dense, |draft| Draft { coupled: draft.coupled.clone(), ..draft.take_smooth() })?;
        let constants = Constants::of(&lifting.smooth, self);
        let least = constants.gradient + 1.0 + constants.inequalities.powi(2);
        let alpha = given_or_safe("alpha", solver.alpha.0, least, |alpha| alpha >= 0.99 * least, notes)?;
        let is_sparse = !dense && self.model.shared > 0;
        let norm = if is_sparse { (self.laplacian_bound)().powi(2) } else { 0.0 };
        let gamma = if is_sparse { solver.gamma.map_or(alpha / norm.max(1.0), |gamma| gamma.0) } else { 0.0 };
        let rho = solver.rho.map_or(1.0 / alpha, |rho| rho.0);
        Ok(Recipe::Iplux(lifting, iplux::Parameters { alpha, beta: alpha + gamma * norm, rho, gamma }))
    }

    fn extragradient(&self, notes: &mut Vec<String>) -> Result<Recipe> {
        let lifting = self.lift(true, |draft| {
            let smooth = Draft { constraints: Vec::new(), ..draft.clone() };
            (draft.objective, draft.coupled, draft.operator) = (0.0.into(), Vec::new(), Vec::new());
            smooth
        })?;
        let (constants, norm) = (Constants::of(&lifting.smooth, self), (self.laplacian_bound)());
        let sigma = self.solver().sigma.map_or(1.0, |sigma| sigma.0);
        let jacobian = constants.shares.hypot(if self.model.shared > 0 { norm } else { 0.0 });
        // The golden ratio is the norm of [[1, 1], [-1, 0]], by which L acts on y and s.
        let whole = (constants.gradient + constants.curved_shares).max(std::f64::consts::GOLDEN_RATIO * sigma * norm)
            + jacobian;
        let step = given_or_safe(
            "step",
            self.constant_step(notes)?,
            0.9 / whole.max(1e-100),
            |step| step * whole < 1.0,
            notes,
        )?;
        Ok(Recipe::Extragradient { lifting, step, sigma })
    }

    fn forward_backward(&self, notes: &mut Vec<String>) -> Result<Recipe> {
        let splitting = Splitting::of(self.model);
        // PG-EXTRA's limit shrinks with the least eigenvalue of W~, which is at least that of W.
        let least = match self.solver().algorithm {
            Algorithm::Nids => 1.0,
            _ => 1.0 - (1.0 - self.network.theta().unwrap_or(0.0)) * (self.laplacian_bound)(),
        };
        let limit = 2.0 * least / Constants::of(&splitting.smooth, self).gradient;
        let default = if limit.is_infinite() { natural_alphas(self.model, self.scales)[0] } else { 0.9 * limit };
        let step = given_or_safe("step", self.constant_step(notes)?, default, |step| step < limit, notes)?;
        Ok(Recipe::ForwardBackward { splitting, step })
    }

    fn admm(&self) -> Result<Recipe> {
        let relax = self.solver().relax.map_or(0.5, |relax| relax.0);
        if relax > 1.0 {
            return Err(Error::new("`relax` cannot be above 1")
                .help("below 1, admm always converges")
                .at("solver.relax"));
        }
        let degree = (2.0 * self.edges as f64 / self.network.all_agents() as f64).max(1.0);
        self.ensure_room(
            (32.0 + 16.0 * degree) * self.model.width as f64,
            "proximal-correction keeps nothing on the edges",
        )?;
        let natural = natural_alphas(self.model, self.scales).into_iter();
        Ok(Recipe::Admm {
            alphas: natural.map(|alpha| self.solver().rho.map_or(alpha * degree, |rho| 1.0 / rho.0)).collect(),
            relax,
        })
    }
}
