//! The distributed proximal point algorithm, for any problem. Its step must shrink to 0, which makes it slow.
//!
//! ```text
//! Z = resolvent(W~ Z), with alpha = step(k)
//! ```

use rayon::prelude::*;

use super::{Method, Stage, Witness};
use crate::formula::Schedule;
use crate::model::Point;
use crate::network::Difference;
use crate::resolvent::{Locals, Request, Rows, Tally};

pub(super) struct Dppa<'a> {
    stage: Stage<'a>,
    locals: Locals<'a>,
    steps: Box<dyn Iterator<Item = f64> + Sync + 'a>,
    /// What a step of 1 means for each column.
    units: &'a [f64],
    alphas: Vec<f64>,
    point: Point,
    previous: Vec<f64>,
    input: Vec<f64>,
}

impl<'a> Dppa<'a> {
    pub(super) fn new(stage: Stage<'a>, step: &'a Schedule, units: &'a [f64]) -> Self {
        let (point, steps) = (stage.first_point(), Box::new(step.values()));
        Self {
            stage,
            locals: stage.locals(),
            steps,
            units,
            alphas: units.to_vec(),
            previous: point.z.clone(),
            point,
            input: stage.zeros(),
        }
    }
}

impl Method for Dppa<'_> {
    fn step(&mut self) -> Tally {
        let Self { stage, point, previous, input, alphas, .. } = self;
        let (network, width, stride) = (stage.network, stage.model.width, stage.stride());
        let step = self.steps.next().filter(|step| *step > 0.0).unwrap_or(f64::NAN);
        alphas.iter_mut().zip(self.units).for_each(|(alpha, unit)| *alpha = step * unit);
        std::mem::swap(&mut point.z, previous);
        network.exchange(previous, width);

        let rows = (point.z[..input.len()].par_chunks_mut(stride), input.par_chunks_mut(stride), &mut point.private);
        self.locals.each(rows.into_par_iter(), |part, (z, input, private)| {
            let own = &previous[part.first * width..][..z.len()];
            network.apply(Difference::Lazy, previous, width, part.first, input);
            input.iter_mut().zip(own).for_each(|(input, z)| *input = z - *input);
            part.resolve(Request::exact(alphas), Rows { input, previous: own, z, private, factors: &[] })
        })
    }

    fn point(&self) -> &Point {
        &self.point
    }

    fn witness(&mut self) -> Witness<'_> {
        Witness::exact(&self.point.z, &self.input, &self.previous, &self.alphas)
    }

    fn solvers(&self) -> Option<&Locals<'_>> {
        Some(&self.locals)
    }

    fn alpha(&self) -> f64 {
        super::typical(&self.alphas)
    }
}
