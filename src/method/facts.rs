//! Settles each method's parameters: the user's where they are given, and else safe ones for this problem.

use super::correction::{Anderson, Inexact};
use super::defaults::{Constants, check_schedule, given_or_safe};
use super::forward_backward::Splitting;
use super::lifted::Lifting;
use super::plan::Recipe;
use super::{iplux, natural_alphas, typical};
use crate::error::{Error, Result};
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

    pub(super) fn correction(&self, notes: &mut Vec<String>) -> Result<Recipe> {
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

    pub(super) fn dppa(&self) -> Result<Recipe> {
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

    pub(super) fn iplux(&self, notes: &mut Vec<String>) -> Result<Recipe> {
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

    pub(super) fn extragradient(&self, notes: &mut Vec<String>) -> Result<Recipe> {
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

    pub(super) fn forward_backward(&self, notes: &mut Vec<String>) -> Result<Recipe> {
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

    pub(super) fn admm(&self) -> Result<Recipe> {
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
