//! PG-EXTRA (Shi, Ling, Wu and Yin, 2015) and NIDS (Li, Shi and Yan, 2019), for shared variables with no coupling.
//!
//! The smooth terms give the gradient G, and the rest the prox. With the step a, the two differ only in U:
//!
//! ```text
//! X+ = prox(X - a G(X) - U)
//! pg-extra:  U = (I - W) X + the sum of (W~ - W) X over all earlier X
//! nids:      U = U + (I - W~) (2 X - X- - a (G(X) - G(X-)))       from U = 0
//! ```

use rayon::prelude::*;

use super::{Method, Stage, Witness};
use crate::linalg::add_scaled;
use crate::model::{Chunk, Model, Point, Tape};
use crate::network::Difference;
use crate::resolvent::{Locals, Request, Rows, Tally};

/// The objective's smooth terms and the rest, chunk by chunk.
pub(super) struct Splitting {
    pub smooth: Vec<Chunk>,
    rest: Vec<Chunk>,
}

impl Splitting {
    pub(super) fn of(model: &Model) -> Self {
        let split = |chunk: &Chunk| {
            let parts = chunk.batches.iter().map(|batch| {
                let mut draft = batch.draft(None);
                (batch.with(&draft.take_smooth()), batch.with(&draft))
            });
            let (smooth, rest) = parts.unzip();
            (Chunk { agents: chunk.agents, batches: smooth }, Chunk { agents: chunk.agents, batches: rest })
        };
        let (smooth, rest) = model.chunks.iter().map(split).unzip();
        Self { smooth, rest }
    }
}

pub(super) struct ForwardBackward<'a> {
    stage: Stage<'a>,
    smooth: &'a [Chunk],
    locals: Locals<'a>,
    is_nids: bool,
    alphas: Vec<f64>,
    point: Point,
    previous: Vec<f64>,
    /// X - a G(X), at the present X.
    descended: Vec<f64>,
    /// The part of U that carries over.
    u: Vec<f64>,
    /// What NIDS sends next. Empty before its first step, which sends nothing.
    message: Vec<f64>,
    /// The prox's input. After a step a G(X) is added, which makes it the input of the whole operator's resolvent.
    input: Vec<f64>,
}

impl<'a> ForwardBackward<'a> {
    pub(super) fn new(stage: Stage<'a>, splitting: &'a Splitting, step: f64, is_nids: bool) -> Self {
        let (point, mut descended, width) = (stage.first_point(), stage.zeros(), stage.model.width);
        for ((chunk, x), descended) in
            splitting.smooth.iter().zip(point.z.chunks(stage.stride())).zip(descended.chunks_mut(stage.stride()))
        {
            descend(chunk, step, width, x, descended);
        }
        let (smooth, locals, alphas) =
            (&splitting.smooth[..], Locals::new(&splitting.rest, stage.source), vec![step; width]);
        let (previous, u, input) = (point.z.clone(), stage.zeros(), stage.zeros());
        Self { stage, smooth, locals, is_nids, alphas, point, previous, descended, u, message: Vec::new(), input }
    }
}

impl Method for ForwardBackward<'_> {
    fn step(&mut self) -> Tally {
        let Self { stage, point, previous, descended, u, message, input, alphas, is_nids, .. } = self;
        let (network, width, stride) = (stage.network, stage.model.width, stage.stride());
        std::mem::swap(&mut point.z, previous);
        match (*is_nids, message.is_empty()) {
            (false, _) => network.exchange(previous, width),
            (true, false) => network.exchange(message, width),
            (true, true) => {}
        }
        let z = point.z[..u.len()].par_chunks_mut(stride);
        let rows =
            (z, descended.par_chunks_mut(stride), u.par_chunks_mut(stride), input.par_chunks_mut(stride), self.smooth);
        let tally = self.locals.each(rows.into_par_iter(), |part, (z, descended, u, input, smooth)| {
            input.copy_from_slice(descended);
            if !*is_nids {
                add_scaled(input, -1.0, u);
                network.apply(Difference::Laplacian, previous, width, part.first, z);
                add_scaled(input, -1.0, z);
                network.apply(Difference::Correction, previous, width, part.first, z);
                add_scaled(u, 1.0, z);
            } else if !message.is_empty() {
                network.apply(Difference::Lazy, message, width, part.first, z);
                add_scaled(u, 1.0, z);
                add_scaled(input, -1.0, u);
            }
            let own = &previous[part.first * width..][..z.len()];
            let tally =
                part.resolve(Request::exact(alphas), Rows { input, previous: own, z, private: &mut [], factors: &[] });
            descend(smooth, alphas[0], width, z, descended);
            input.iter_mut().zip(z.iter().zip(&*descended)).for_each(|(input, (x, descended))| *input += x - descended);
            tally
        });
        if *is_nids {
            // This is 2 X - X- - a (G(X) - G(X-)), since the prox's input was X- - a G(X-) - U.
            message.resize(point.z.len(), 0.0);
            let parts = point.z.iter().zip(&*input).zip(&*u);
            message.iter_mut().zip(parts).for_each(|(message, ((x, input), u))| *message = 2.0 * x - input - u);
        }
        tally
    }

    fn point(&self) -> &Point {
        &self.point
    }

    fn witness(&mut self) -> Witness<'_> {
        Witness::exact(&self.point.z, &self.input, &self.previous, &self.alphas)
    }

    fn solvers(&self) -> Option<&Locals<'_>> {
        None
    }

    fn alpha(&self) -> f64 {
        self.alphas[0]
    }
}

/// Writes x - step G(x) for a chunk's agents.
fn descend(smooth: &Chunk, step: f64, width: usize, x: &[f64], descended: &mut [f64]) {
    descended.copy_from_slice(&x[..descended.len()]);
    Tape::with_scratch(|tape, numbers| {
        for batch in &smooth.batches {
            for (lane, &member) in batch.members.iter().enumerate() {
                let (program, own) =
                    (batch.program(lane, numbers), &mut descended[usize::from(member) * width..][..width]);
                tape.forward(program, own, &[]);
                add_scaled(own, -step, tape.backward(program, [(batch.form.objective, 1.0)]));
            }
        }
    });
}
