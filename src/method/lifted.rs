//! What IPLUX and the extragradient method share: they know only private variables.
//!
//! A shared variable becomes a private copy at each agent. The copies are tied by (I - W) X = 0, which in the *dense*
//! form is N further coupled equalities for each entry.

use rayon::prelude::*;

use super::{Stage, Witness, natural_alphas};
use crate::linalg::dot;
use crate::model::{Batch, Chunk, Draft, Model, Point};
use crate::network::Difference;
use crate::resolvent::{Locals, Request, Rows};

/// For each agent: a problem that is differentiated, and one whose proximal step moves all its variables.
pub(super) struct Lifting {
    pub smooth: Vec<Chunk>,
    pub proximal: Vec<Chunk>,
}

impl Lifting {
    /// `split` takes the part to differentiate out of an agent's problem.
    pub(super) fn of(model: &Model, split: impl Fn(&mut Draft) -> Draft) -> Self {
        let alone = |draft: &Draft| Chunk { agents: 1, batches: vec![Batch::new(draft, vec![0])] };
        let lifted = model.agents().map(|agent| {
            let mut draft = agent.batch.draft(Some(agent.lane));
            draft.shared = draft.bounds.len();
            (alone(&split(&mut draft)), alone(&draft))
        });
        let (smooth, proximal) = lifted.unzip();
        Self { smooth, proximal }
    }
}

/// One agent's coefficients in the dense equalities: its column of I - W. Empty in the sparse form.
#[derive(Default)]
pub(super) struct Ties(Vec<f64>);

impl Ties {
    pub(super) fn of_all(stage: Stage, dense: bool) -> Vec<Self> {
        let (network, agents) = (stage.network, stage.network.members().len());
        if !dense || stage.model.shared == 0 {
            return (0..agents).map(|_| Self::default()).collect();
        }
        let all = network.all_agents();
        let (mut identity, mut columns) = (vec![0.0; network.rows() * all], vec![0.0; agents * all]);
        network.members().iter().enumerate().for_each(|(row, &member)| identity[row * all + member as usize] = 1.0);
        network.exchange(&mut identity, all);
        network.apply(Difference::Laplacian, &identity, all, 0, &mut columns);
        columns.chunks(all).map(|column| Self(column.to_vec())).collect()
    }

    /// Equalities for each shared entry.
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn squared_norm(&self) -> f64 {
        dot(&self.0, &self.0)
    }

    /// The force of the equalities' `multipliers` on one shared entry.
    pub(super) fn force(&self, entry: usize, multipliers: &[f64]) -> f64 {
        dot(&self.0, &multipliers[entry * self.len()..])
    }

    /// The agent's shares of the equalities.
    pub(super) fn shares<'a>(&'a self, shared: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        shared.iter().flat_map(|x| self.0.iter().map(move |weight| weight * x))
    }
}

/// The iterate in the model's layout, and a true resolvent step beside it, from which the residual comes.
pub(super) struct Probe<'a> {
    stage: Stage<'a>,
    pub locals: Locals<'a>,
    alphas: Vec<f64>,
    /// For each agent: its chunk, and where its private values are in that.
    places: Vec<(usize, std::ops::Range<usize>)>,
    /// The typical size of each private value.
    sizes: Vec<Vec<f64>>,
    pub point: Point,
    input: Vec<f64>,
    result: Point,
}

impl<'a> Probe<'a> {
    pub(super) fn new(stage: Stage<'a>) -> Self {
        let (model, point) = (stage.model, stage.first_point());
        let mut sizes = point.private.clone();
        for agent in model.agents() {
            let own = stage.scales.of(&agent.batch.form).skip(model.shared).map(|scale| scale.least);
            sizes[agent.chunk][agent.private()].iter_mut().zip(own).for_each(|(size, own)| *size = own);
        }
        let (places, alphas) =
            (model.agents().map(|agent| (agent.chunk, agent.private())).collect(), natural_alphas(model, stage.scales));
        Self {
            stage,
            locals: stage.locals(),
            alphas,
            places,
            sizes,
            result: point.clone(),
            point,
            input: stage.zeros(),
        }
    }

    /// One agent's shared and private values, joined.
    pub(super) fn variables(&self, agent: usize) -> Vec<f64> {
        let ((chunk, private), model) = (self.places[agent].clone(), self.stage.model);
        [&self.point.z[agent * model.width..][..model.shared], &self.point.private[chunk][private]].concat()
    }

    /// `forces` is the method's own estimate of the agent's element of T, column by column.
    pub(super) fn record(
        &mut self,
        agent: usize,
        variables: &[f64],
        multipliers: &[f64],
        forces: impl Iterator<Item = f64>,
    ) {
        let ((chunk, private), model) = (self.places[agent].clone(), self.stage.model);
        let z = &mut self.point.z[agent * model.width..][..model.width];
        z.iter_mut().zip(variables[..model.shared].iter().chain(multipliers)).for_each(|(z, value)| *z = *value);
        self.point.private[chunk][private].copy_from_slice(&variables[model.shared..]);
        for (((input, z), alpha), force) in
            self.input[agent * model.width..].iter_mut().zip(z).zip(&self.alphas).zip(forces)
        {
            *input = *z + alpha * force;
        }
    }

    /// At a solution, the resolvent gives the iterate back.
    pub(super) fn witness(&mut self) -> Witness<'_> {
        if !self.stage.always_witnessed {
            // Warm starts would make a row's last digits depend on which rows came before.
            self.locals = self.stage.locals();
        }
        let Self { point, input, result, alphas, .. } = self;
        let stride = self.stage.stride();
        result.private.clone_from(&point.private);
        let rows = (
            result.z[..input.len()].par_chunks_mut(stride),
            input.par_chunks(stride),
            point.z[..input.len()].par_chunks(stride),
            &mut result.private,
        );
        let tally = self.locals.each(rows.into_par_iter(), |part, (z, input, previous, private)| {
            part.resolve(Request::exact(alphas), Rows { input, previous, z, private, factors: &[] })
        });
        let values =
            result.private.iter().flatten().zip(point.private.iter().flatten()).zip(self.sizes.iter().flatten());
        let drift = values.map(|((probed, own), size)| ((probed - own) / size.max(own.abs())).powi(2)).sum();
        Witness { z: &result.z, input, previous: &point.z, alphas, factors: &[], error: tally.error, drift }
    }
}
