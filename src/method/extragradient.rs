//! A projected extragradient method on a smooth saddle function, with the copies tied in the dense form.
//!
//! It stands in for the smooth primal-dual method that the paper compares with, and is not that method. With
//! L = sigma (I - W), multipliers y and free s:
//!
//! ```text
//! Step(w, v):  x = project(x - step (grad f + J'y + F)(v));  y = P(y + step (h - L (y + s))(v));  s = s + step L y(v)
//! w = Step(w, Step(w, w))
//! ```

use rayon::prelude::*;

use super::lifted::{Lifting, Probe, Ties};
use super::{Method, Stage, Witness};
use crate::linalg::add_scaled;
use crate::model::{Point, Program, Tape};
use crate::network::Difference;
use crate::resolvent::{Locals, Part, Request, Rows, Tally, Trouble, admissible, is_sound};

pub(super) struct Extragradient<'a> {
    stage: Stage<'a>,
    step: f64,
    sigma: f64,
    locals: Locals<'a>,
    agents: Vec<Agent<'a>>,
    probe: Probe<'a>,
    /// For each agent: y and s at v. And I - W times that.
    sent: Vec<f64>,
    mixed: Vec<f64>,
}

struct Agent<'a> {
    smooth: Program<'a>,
    ties: Ties,
    /// At w: the variables, and y and s.
    x: Vec<f64>,
    duals: Vec<f64>,
    /// The variables at v, and the projection's buffers.
    leading: Vec<f64>,
    input: Vec<f64>,
    alphas: Vec<f64>,
}

impl<'a> Extragradient<'a> {
    pub(super) fn new(stage: Stage<'a>, lifting: &'a Lifting, step: f64, sigma: f64) -> Self {
        let (probe, ties, model) = (Probe::new(stage), Ties::of_all(stage, true), stage.model);
        let width = 2 * (model.width - model.shared + model.shared * ties[0].len());
        let (sent, mixed) = (vec![0.0; stage.network.rows() * width], vec![0.0; ties.len() * width]);
        let agents = lifting.smooth.iter().zip(ties).enumerate().map(|(index, (smooth, ties))| {
            let x = probe.variables(index);
            let (leading, input, alphas) = (x.clone(), x.clone(), vec![step; x.len()]);
            Agent { smooth: smooth.batches[0].first(), ties, x, duals: vec![0.0; width], leading, input, alphas }
        });
        let (agents, locals) = (agents.collect(), Locals::new(&lifting.proximal, stage.source));
        Self { stage, step, sigma, locals, agents, probe, sent, mixed }
    }

    /// Makes v = Step(w, v).
    fn half_step(&mut self) -> Tally {
        let (network, shared, width) =
            (self.stage.network, self.stage.model.shared, self.mixed.len() / self.agents.len());
        network.exchange(&mut self.sent, width);
        network.apply(Difference::Laplacian, &self.sent, width, 0, &mut self.mixed);
        self.mixed.iter_mut().for_each(|entry| *entry *= self.sigma);
        let rows =
            (&mut self.agents, self.sent[..self.mixed.len()].par_chunks_mut(width), self.mixed.par_chunks(width));
        self.locals.each(rows.into_par_iter(), |part, (agent, sent, mixed)| {
            agent.half_step(part, self.step, shared, sent, mixed)
        })
    }
}

impl Agent<'_> {
    fn half_step(&mut self, part: &mut Part, step: f64, shared: usize, sent: &mut [f64], mixed: &[f64]) -> Tally {
        let (form, count) = (self.smooth.form, sent.len() / 2);
        let ((y, s), (mixed_y, mixed_s)) = (sent.split_at_mut(count), mixed.split_at(count));
        self.input.copy_from_slice(&self.x);
        Tape::with_scratch(|tape, _| {
            tape.forward(self.smooth, &self.leading, &[]);
            let weights = form.coupled().zip(y.iter().copied()).chain([(form.objective, 1.0)]);
            add_scaled(&mut self.input, -step, tape.backward(self.smooth, weights));
            add_scaled(&mut self.input, -step, &tape.rows[form.operator()]);
            (0..shared).for_each(|at| self.input[at] -= step * self.ties.force(at, &y[form.equalities.len()..]));
            let shares = tape.rows[form.coupled()].iter().copied().chain(self.ties.shares(&self.leading[..shared]));
            for (row, share) in shares.enumerate() {
                let is_equality = form.equalities.get(row).is_none_or(|equality| *equality);
                y[row] = admissible(self.duals[row] + step * (share - mixed_y[row] - mixed_s[row]), is_equality);
                s[row] = self.duals[count + row] + step * mixed_y[row];
            }
        });
        let rows = Rows { input: &self.input, previous: &self.x, z: &mut self.leading, private: &mut [], factors: &[] };
        let mut tally = part.resolve(Request::exact(&self.alphas), rows);
        if !y.iter().all(is_sound) {
            tally.fail(part.first, Trouble::NotFinite);
        }
        tally
    }
}

impl Method for Extragradient<'_> {
    fn step(&mut self) -> Tally {
        let mut tally = self.half_step();
        tally.add(self.half_step());
        let (shared, width) = (self.stage.model.shared, self.mixed.len() / self.agents.len());
        for (index, ((agent, sent), mixed)) in
            self.agents.iter_mut().zip(self.sent.chunks(width)).zip(self.mixed.chunks(width)).enumerate()
        {
            agent.x.copy_from_slice(&agent.leading);
            agent.duals.copy_from_slice(sent);
            let on_copies = (0..shared).map(|at| -agent.ties.force(at, &sent[agent.smooth.form.equalities.len()..]));
            let on_multipliers = mixed.iter().zip(&mixed[width / 2..]).map(|(y, s)| -y - s);
            self.probe.record(index, &agent.x, sent, on_copies.chain(on_multipliers));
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
        self.step
    }
}
