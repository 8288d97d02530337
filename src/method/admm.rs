//! Relaxed ADMM on the edges, for any problem. It converges for every rho > 0 and relax in (0, 1).
//!
//! ```text
//! z_i  = resolvent(alpha_i sum_j q_ij), with alpha_i = 1 / (rho degree_i)
//! q_ij = (1 - relax) q_ij + relax (2 rho z_j - q_ji)
//! ```
//!
//! Agent i keeps its own copy of q_ji, so that only z is sent.

use rayon::prelude::*;

use super::{Method, Stage, Witness};
use crate::model::Point;
use crate::resolvent::{Locals, Request, Rows, Tally};

pub(super) struct Admm<'a> {
    stage: Stage<'a>,
    locals: Locals<'a>,
    /// 1 / rho for each column.
    alphas: &'a [f64],
    /// 1 / degree for each agent.
    factors: Vec<f64>,
    relax: f64,
    /// For each chunk, edge and column: q_ij / rho and q_ji / rho.
    edges: Vec<Vec<[f64; 2]>>,
    point: Point,
    previous: Vec<f64>,
    input: Vec<f64>,
    has_begun: bool,
}

impl<'a> Admm<'a> {
    pub(super) fn new(stage: Stage<'a>, alphas: &'a [f64], relax: f64) -> Self {
        let (network, model, point) = (stage.network, stage.model, stage.first_point());
        let factors =
            (0..network.members().len()).map(|agent| 1.0 / network.neighbours(agent).len().max(1) as f64).collect();
        let edges = model.chunks.iter().zip((0..).step_by(model.chunk_size)).map(|(chunk, first)| {
            vec![[0.0; 2]; (network.first_edge(first + chunk.agents) - network.first_edge(first)) * model.width]
        });
        let (edges, previous, input) = (edges.collect(), point.z.clone(), stage.zeros());
        Self { stage, locals: stage.locals(), alphas, factors, relax, edges, point, previous, input, has_begun: false }
    }
}

impl Method for Admm<'_> {
    fn step(&mut self) -> Tally {
        let Self { stage, point, previous, input, factors, alphas, .. } = self;
        let (network, width, stride) = (stage.network, stage.model.width, stage.stride());
        let relax = if std::mem::replace(&mut self.has_begun, true) { self.relax } else { 0.0 };
        std::mem::swap(&mut point.z, previous);
        let row = |agent: usize| &previous[agent * width..][..width];

        let rows = (
            point.z[..input.len()].par_chunks_mut(stride),
            input.par_chunks_mut(stride),
            &mut point.private,
            &mut self.edges,
        );
        let tally = self.locals.each(rows.into_par_iter(), |part, (z, input, private, edges)| {
            let mut edges = edges.chunks_mut(width);
            for (agent, input) in (part.first..).zip(input.chunks_mut(width)) {
                // An agent alone takes plain proximal steps.
                if network.neighbours(agent).is_empty() {
                    input.copy_from_slice(row(agent))
                } else {
                    input.fill(0.0)
                }
                for (&neighbour, edge) in network.neighbours(agent).iter().zip(&mut edges) {
                    for (column, [own, theirs]) in edge.iter_mut().enumerate() {
                        (*own, *theirs) = (
                            (1.0 - relax) * *own + relax * (2.0 * row(neighbour as usize)[column] - *theirs),
                            (1.0 - relax) * *theirs + relax * (2.0 * row(agent)[column] - *own),
                        );
                        input[column] += factors[agent] * *own;
                    }
                }
            }
            let (previous, factors) = (&previous[part.first * width..][..z.len()], &factors[part.first..]);
            part.resolve(Request::exact(alphas), Rows { input, previous, z, private, factors })
        });
        network.exchange(&mut point.z, width);
        tally
    }

    fn point(&self) -> &Point {
        &self.point
    }

    fn witness(&mut self) -> Witness<'_> {
        Witness { factors: &self.factors, ..Witness::exact(&self.point.z, &self.input, &self.previous, self.alphas) }
    }

    fn solvers(&self) -> Option<&Locals<'_>> {
        Some(&self.locals)
    }

    fn alpha(&self) -> f64 {
        f64::NAN
    }
}
