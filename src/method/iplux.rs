//! IPLUX (Wu, Wang and Lu, arXiv:2102.12989), for minimisation with coupled constraints.
//!
//! An agent's cost is a smooth f plus the rest n. Its shares are A x - b for equalities and g(x) for inequalities.
//! With L = I - W, and beta = alpha + gamma |L|^2 (v and r are 0 in the dense form):
//!
//! ```text
//! e  = u - L u / 2 - z / rho;   mu = q + s
//! x+ = argmin (grad f(x) + v + gamma r)'y + n(y) + mu'g(y) + e'(A y - b) + |A y - b|^2 / (2 rho) + beta |y - x|^2 / 2
//! t+ = (beta t - e + mu) / (beta + 1 / rho);   s+ = g(x+) - t+;   q+ = max(-s+, q + s+)
//! u+ = e + (A x+ - b; t+) / rho;   z+ = z + rho L u+ / 2;   r+ = L L x+;   v+ = v + gamma r+
//! ```

use rayon::prelude::*;

use super::lifted::{Lifting, Probe, Ties};
use super::{Method, Stage, Witness};
use crate::model::{Point, Program, Tape};
use crate::network::Difference;
use crate::resolvent::{Locals, Part, Request, Rows, Tally};

#[derive(Clone, Copy)]
pub(super) struct Parameters {
    pub alpha: f64,
    pub beta: f64,
    pub rho: f64,
    /// 0 in the dense form, and without shared variables.
    pub gamma: f64,
}

pub(super) struct Iplux<'a> {
    stage: Stage<'a>,
    parameters: Parameters,
    locals: Locals<'a>,
    agents: Vec<Agent<'a>>,
    probe: Probe<'a>,
    /// For each agent: u, then its shared copies. And L times that.
    sent: Vec<f64>,
    mixed: Vec<f64>,
    /// For each agent: L x, and L L x.
    halfway: Vec<f64>,
    r: Vec<f64>,
}

struct Agent<'a> {
    smooth: Program<'a>,
    ties: Ties,
    /// The variables, then the multipliers of their step. And that step's buffers.
    x: Vec<f64>,
    previous: Vec<f64>,
    input: Vec<f64>,
    alphas: Vec<f64>,
    gradient: Vec<f64>,
    /// For each coupled constraint, if it is an inequality.
    tsq: Vec<[f64; 3]>,
    z: Vec<f64>,
    v: Vec<f64>,
}

impl<'a> Iplux<'a> {
    pub(super) fn new(stage: Stage<'a>, lifting: &'a Lifting, parameters: Parameters) -> Self {
        let (probe, shared, coupled) = (Probe::new(stage), stage.model.shared, stage.model.width - stage.model.shared);
        let ties = Ties::of_all(stage, parameters.gamma == 0.0);
        let duals = coupled + shared * ties[0].len();
        let (rows, members) = (stage.network.rows(), ties.len());
        let mut sent = vec![0.0; rows * (duals + shared)];
        let agents = lifting.smooth.iter().zip(ties).zip(sent.chunks_mut(duals + shared)).enumerate().map(
            |(index, ((smooth, ties), sent))| {
                let (smooth, variables) = (smooth.batches[0].first(), probe.variables(index));
                sent[duals..].copy_from_slice(&variables[..shared]);
                let mut tape = Tape::default();
                tape.forward(smooth, &variables, &[]);
                let tsq = tape.rows[smooth.form.coupled()].iter().map(|&g| [0.0, g, (-g).max(0.0)]).collect();
                let (gradient, x) = (
                    tape.backward(smooth, [(smooth.form.objective, 1.0)]).to_vec(),
                    [variables, vec![0.0; coupled]].concat(),
                );
                let [previous, input, alphas] = [x.clone(), x.clone(), x.clone()];
                Agent {
                    smooth,
                    ties,
                    x,
                    previous,
                    input,
                    alphas,
                    gradient,
                    tsq,
                    z: vec![0.0; duals],
                    v: vec![0.0; shared],
                }
            },
        );
        let (agents, locals) = (agents.collect(), Locals::new(&lifting.proximal, stage.source));
        let (mixed, halfway, r) =
            (vec![0.0; members * (duals + shared)], vec![0.0; rows * shared], vec![0.0; members * shared]);
        let mut method = Self { stage, parameters, locals, agents, probe, sent, mixed, halfway, r };
        method.talk();
        method
    }

    /// Finds L u, and in the sparse form r, which takes a second exchange.
    fn talk(&mut self) {
        let (network, shared, width) =
            (self.stage.network, self.stage.model.shared, self.mixed.len() / self.agents.len());
        network.exchange(&mut self.sent, width);
        network.apply(Difference::Laplacian, &self.sent, width, 0, &mut self.mixed);
        if self.parameters.gamma > 0.0 {
            let rows = self.halfway.chunks_mut(shared).zip(self.mixed.chunks(width));
            rows.for_each(|(halfway, mixed)| halfway.copy_from_slice(&mixed[width - shared..]));
            network.exchange(&mut self.halfway, shared);
            network.apply(Difference::Laplacian, &self.halfway, shared, 0, &mut self.r);
        }
    }
}

impl Agent<'_> {
    /// Moves x, t, s, q and u. `sent` and `mixed` are its rows.
    fn step(
        &mut self,
        part: &mut Part,
        Parameters { beta, rho, gamma, .. }: Parameters,
        sent: &mut [f64],
        mixed: &[f64],
        r: &[f64],
    ) -> Tally {
        let (form, (e, copies)) = (self.smooth.form, sent.split_at_mut(self.z.len()));
        let (variables, coupled) = (form.variables, form.equalities.len());
        e.iter_mut().zip(mixed).zip(&self.z).for_each(|((u, mixed), z)| *u -= mixed / 2.0 + z / rho);
        for (at, slope) in self.gradient.iter().enumerate() {
            let (mut force, mut weight) = (*slope, beta);
            if at < copies.len() {
                force += self.v[at] + gamma * r[at] + self.ties.force(at, &e[coupled..]);
                weight += self.ties.squared_norm() / rho;
            }
            (self.input[at], self.alphas[at]) = ((beta * self.x[at] - force) / weight, 1.0 / weight);
        }
        for (row, (&equality, [_, s, q])) in form.equalities.iter().zip(&self.tsq).enumerate() {
            (self.input[variables + row], self.alphas[variables + row]) =
                if equality { (e[row], 1.0 / rho) } else { (q + s, 0.0) };
        }
        std::mem::swap(&mut self.x, &mut self.previous);
        let rows =
            Rows { input: &self.input, previous: &self.previous, z: &mut self.x, private: &mut [], factors: &[] };
        let tally = part.resolve(Request::exact(&self.alphas), rows);

        Tape::with_scratch(|tape, _| {
            tape.forward(self.smooth, &self.x[..variables], &[]);
            for (row, (&share, [t, s, q])) in tape.rows[form.coupled()].iter().zip(&mut self.tsq).enumerate() {
                if !form.equalities[row] {
                    *t = (beta * *t - e[row] + *q + *s) / (beta + 1.0 / rho);
                    *s = share - *t;
                    *q = (-*s).max(*q + *s);
                }
                e[row] += if form.equalities[row] { share } else { *t } / rho;
            }
            self.gradient.copy_from_slice(tape.backward(self.smooth, [(form.objective, 1.0)]));
        });
        copies.copy_from_slice(&self.x[..self.v.len()]);
        e[coupled..].iter_mut().zip(self.ties.shares(copies)).for_each(|(u, share)| *u += share / rho);
        tally
    }
}

impl Method for Iplux<'_> {
    fn step(&mut self) -> Tally {
        let (parameters, shared, width) =
            (self.parameters, self.stage.model.shared, self.mixed.len() / self.agents.len());
        let rows =
            (&mut self.agents, self.sent[..self.mixed.len()].par_chunks_mut(width), self.mixed.par_chunks(width));
        let tally = self.locals.each(rows.into_par_iter(), |part, (agent, sent, mixed)| {
            agent.step(part, parameters, sent, mixed, &self.r[part.first * shared..])
        });
        self.talk();
        for (index, agent) in self.agents.iter_mut().enumerate() {
            crate::linalg::add_scaled(&mut agent.z, parameters.rho / 2.0, &self.mixed[index * width..]);
            crate::linalg::add_scaled(&mut agent.v, parameters.gamma, &self.r[index * shared..]);
            let (u, form) = (&self.sent[index * width..][..width], agent.smooth.form);
            let on_copies =
                agent.v.iter().enumerate().map(|(at, v)| -v - agent.ties.force(at, &u[form.equalities.len()..]));
            self.probe.record(index, &agent.x[..form.variables], u, on_copies.chain(agent.z.iter().map(|z| -z)));
        }
        tally
    }

    fn point(&self) -> &Point {
        &self.probe.point
    }

    fn witness(&mut self) -> Witness<'_> {
        self.probe.witness()
    }

    fn witnesses_itself(&self) -> bool {
        false
    }

    fn solvers(&self) -> Option<&Locals<'_>> {
        Some(&self.probe.locals)
    }

    fn alpha(&self) -> f64 {
        self.parameters.alpha
    }
}
