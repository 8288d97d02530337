//! Proximal-Correction (Gong and Zhang, arXiv:2310.15607), for any maximal monotone operators.
//!
//! ```text
//! U = U + (W~ - W) Z          from U = 0
//! Z = resolvent(W~ Z - U)
//! ```

mod anderson;
mod inexact;
mod page;
mod steering;
mod tuner;

use rayon::prelude::*;

pub(super) use self::anderson::Anderson;
pub(super) use self::inexact::Inexact;
use self::inexact::Slack;
pub(super) use self::steering::Steering;
pub(super) use self::tuner::Tuner;
use super::{Method, Stage, Witness};
use crate::linalg::vectorised;
use crate::model::Point;
use crate::network::{Difference, Network};
use crate::resolvent::{Locals, Rows, Tally};

pub(super) struct Correction<'a> {
    stage: Stage<'a>,
    locals: Locals<'a>,
    point: Point,
    previous: Vec<f64>,
    u: Vec<f64>,
    input: Vec<f64>,
    alphas: Vec<f64>,
    steering: Option<Steering>,
    slacks: Box<dyn Iterator<Item = Slack> + Sync + 'a>,
    error: f64,
}

impl<'a> Correction<'a> {
    pub(super) fn new(
        stage: Stage<'a>,
        alphas: Vec<f64>,
        steering: Option<Steering>,
        inexact: Option<&'a Inexact>,
    ) -> Self {
        let point = stage.first_point();
        let slacks = inexact.map_or_else(|| Box::new(std::iter::empty()) as _, Inexact::slacks);
        let (previous, u, input) = (vec![0.0; point.z.len()], stage.zeros(), stage.zeros());
        Self { stage, locals: stage.locals(), point, previous, u, input, alphas, steering, slacks, error: 0.0 }
    }
}

impl Method for Correction<'_> {
    fn step(&mut self) -> Tally {
        let Self { stage, point, previous, u, input, alphas, .. } = self;
        let (network, width, stride) = (stage.network, stage.model.width, stage.stride());
        std::mem::swap(&mut point.z, previous);
        network.exchange(previous, width);
        let is_steered = self
            .steering
            .as_mut()
            .is_some_and(|steering| steering.steer(network, previous, u, input, alphas, self.error));
        let slack = self.slacks.next().unwrap_or_default();

        let rows = (
            point.z[..u.len()].par_chunks_mut(stride),
            u.par_chunks_mut(stride),
            input.par_chunks_mut(stride),
            &mut point.private,
        );
        let tally = self.locals.each(rows.into_par_iter(), |part, (z, u, input, private)| {
            let own = &previous[part.first * width..][..z.len()];
            if !is_steered {
                network.apply(Difference::Lazy, previous, width, part.first, input);
                correct(network, previous, width, part.first, u, input, z);
            }
            let members = &network.members()[part.first..];
            slack.resolve(part, members, alphas, Rows { input, previous: own, z, private, factors: &[] })
        });
        self.error = tally.error;
        tally
    }

    fn point(&self) -> &Point {
        &self.point
    }

    fn witness(&mut self) -> Witness<'_> {
        Witness { error: self.error, ..Witness::exact(&self.point.z, &self.input, &self.previous, &self.alphas) }
    }

    fn solvers(&self) -> Option<&Locals<'_>> {
        Some(&self.locals)
    }

    fn alpha(&self) -> f64 {
        super::typical(&self.alphas)
    }

    fn reductions(&self) -> u64 {
        self.steering.as_ref().map_or(0, |steering| steering.reductions)
    }
}

/// Updates U, and turns `input` from (I - W~) Z into W~ Z - U. `spare` is as long as they are.
fn correct(
    network: &Network,
    z: &[f64],
    width: usize,
    first: usize,
    u: &mut [f64],
    input: &mut [f64],
    spare: &mut [f64],
) {
    let rows = u.iter_mut().zip(input).zip(&z[first * width..]);
    match network.theta() {
        Some(theta) => {
            let ratio = theta / (1.0 - theta);
            vectorised(
                #[inline(always)]
                || {
                    for ((u, input), z) in rows {
                        *u += ratio * *input;
                        *input = z - *input - *u;
                    }
                },
            );
        }
        None => {
            network.apply(Difference::Correction, z, width, first, spare);
            for (((u, input), z), correction) in rows.zip(&*spare) {
                *u += correction;
                *input = z - *input - *u;
            }
        }
    }
}
