//! The local solvers of all this process's agents, in parts that threads share.

use rayon::prelude::*;

use super::{BatchSolver, Request, Resolvent, Rows, Tally, Trouble, is_sound};
use crate::halt::Halt;
use crate::model::{Agent, Chunk, Scales};
use crate::spec::LocalChoice;

/// Work below about this many nanoseconds is not worth handing to another thread.
const GRAIN: f64 = 25_000.0;

/// Where the agents' steps come from.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Formulas(&'a Scales, LocalChoice, &'a Halt),
    Custom(&'a dyn Resolvent),
}

pub(crate) struct Locals<'a> {
    parts: Vec<Part<'a>>,
    /// The fewest parts that a thread takes.
    grain: usize,
}

/// The solvers of one chunk.
pub(crate) struct Part<'a> {
    /// Its first agent, among this process's.
    pub first: usize,
    solvers: Vec<BatchSolver<'a>>,
    custom: Option<&'a dyn Resolvent>,
    tally: Tally,
}

impl<'a> Locals<'a> {
    pub(crate) fn new(chunks: &'a [Chunk], source: Source<'a>) -> Self {
        let (mut parts, mut first, mut cost) = (Vec::new(), 0, 0.0);
        for chunk in chunks {
            let mut part = Part { first, solvers: Vec::new(), custom: None, tally: Tally::default() };
            match source {
                Source::Formulas(scales, choice, halt) => {
                    part.solvers =
                        chunk.batches.iter().map(|batch| BatchSolver::new(batch, scales, choice, halt)).collect();
                    cost += part.solvers.iter().map(BatchSolver::cost).sum::<f64>();
                }
                Source::Custom(resolvent) => {
                    part.custom = Some(resolvent);
                    cost += 1000.0 * chunk.agents as f64;
                }
            }
            first += chunk.agents;
            parts.push(part);
        }
        Self { grain: (GRAIN * parts.len() as f64 / cost).ceil().clamp(1.0, 1e9) as usize, parts }
    }

    /// What the agent's last step knows of its own multipliers, as the check takes them.
    pub(crate) fn write_duals(&self, agent: Agent, duals: &mut [f64]) {
        self.parts[agent.chunk].solvers.iter().for_each(|solver| solver.write_duals(agent, duals));
    }

    /// Gives each part its item of `rows`. The tallies are added in order, so that threads do not change the sum.
    pub(crate) fn each<R: IndexedParallelIterator>(
        &mut self,
        rows: R,
        work: impl Fn(&mut Part, R::Item) -> Tally + Sync,
    ) -> Tally {
        let parts = self.parts.par_iter_mut().zip(rows).with_min_len(self.grain);
        parts.for_each(|(part, rows)| part.tally = work(part, rows));
        let mut total = Tally::default();
        self.parts.iter().for_each(|part| total.add(part.tally));
        total
    }
}

impl Part<'_> {
    pub(crate) fn resolve(&mut self, request: Request, mut rows: Rows) -> Tally {
        let (mut tally, width) = (Tally::default(), request.alphas.len());
        for solver in &mut self.solvers {
            tally.add(solver.resolve(request, &mut rows));
        }
        if let Some(custom) = self.custom {
            rows.z.copy_from_slice(rows.previous);
            for (agent, (z, input)) in rows.z.chunks_mut(width).zip(rows.input.chunks(width)).enumerate() {
                custom.resolve(
                    self.first + agent,
                    request.alphas[0] * rows.factors.get(agent).unwrap_or(&1.0),
                    input,
                    z,
                );
                tally.steps += 1;
            }
        }
        if !rows.z.iter().fold(true, |all, entry| all & is_sound(entry)) {
            tally.fail(rows.z.iter().position(|entry| !is_sound(entry)).unwrap_or(0) / width, Trouble::NotFinite);
        }
        tally.failure = tally.failure.map(|(agent, trouble)| (self.first + agent, trouble));
        tally
    }
}
