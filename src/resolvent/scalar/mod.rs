//! Newton's method in one variable, safeguarded by a bracket, for a tile of agents in step.
//!
//! Every loop over a tile is free of branches, so that it compiles to vector instructions. An agent that has finished
//! is frozen, which keeps its result independent of the others in its tile.

#![expect(clippy::needless_range_loop, reason = "each loop walks many arrays by lane")]

mod step;

use super::{Allowance, Request, Rows, Tally};
use crate::linalg::elementary::at_most;
use crate::linalg::vectorised;
use crate::model::scalar::{MAX_COUPLED, MAX_CURVES, ScalarForm, tile};
use crate::model::{Batch, clip};

/// From this step on, every other one bisects.
const PATIENCE: usize = 8;
const MOST_STEPS: usize = 200;

/// `size` is the variable's typical one. The lanes that could not be solved are added to `unsolved`.
pub(super) fn resolve(
    batch: &Batch,
    form: &ScalarForm,
    size: f64,
    request: Request,
    rows: &mut Rows,
    unsolved: &mut Vec<usize>,
) -> Tally {
    let job = Job { batch, form, size, request };
    vectorised(
        #[inline(always)]
        || if batch.len() > 8 { job.all_tiles::<32>(rows, unsolved) } else { job.all_tiles::<4>(rows, unsolved) },
    )
}

#[derive(Clone, Copy)]
struct Job<'a> {
    batch: &'a Batch,
    form: &'a ScalarForm,
    size: f64,
    request: Request<'a>,
}

/// Aligned, so that no vector straddles two cache lines.
#[repr(C, align(64))]
struct Tile<'a, const T: usize> {
    x: [f64; T],
    /// The solution is known to lie between these.
    low: [f64; T],
    high: [f64; T],
    /// 1 / alpha for a shared variable, and 0 for a private one.
    pull: [f64; T],
    target: [f64; T],
    previous: [f64; T],
    /// 1 until the lane is finished, then 0.
    open: [f64; T],
    steps: [f64; T],
    error: [f64; T],
    /// The derivatives of the step's cost at x.
    gradient: [f64; T],
    curvature: [f64; T],
    /// The curves' arguments at x.
    arguments: [[f64; T]; MAX_CURVES],
    multipliers: &'a mut [Multiplier<T>],
    /// The tile's first lane in its batch.
    first: usize,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Multiplier<const T: usize> {
    alpha: [f64; T],
    input: [f64; T],
    previous: [f64; T],
    /// The share of the constraint, and its two derivatives.
    share: [[f64; T]; 3],
    result: [f64; T],
}

impl Job<'_> {
    #[inline(always)]
    fn all_tiles<const T: usize>(self, rows: &mut Rows, unsolved: &mut Vec<usize>) -> Tally {
        let zero = [0.0; T];
        let multiplier = Multiplier { alpha: zero, input: zero, previous: zero, share: [zero; 3], result: zero };
        let [x, low, high, pull, target, previous, open, steps, error, gradient, curvature] = [zero; 11];
        // Most problems have a multiplier or two, and should not pay for clearing room for more.
        let (mut few, mut many, arguments) = ([multiplier; 2], None, [zero; MAX_CURVES]);
        let multipliers =
            if self.form.coupled.len() <= few.len() { &mut few[..] } else { many.insert([multiplier; MAX_COUPLED]) };
        let mut tile = Tile {
            first: 0,
            x,
            low,
            high,
            pull,
            target,
            previous,
            open,
            steps,
            error,
            multipliers,
            gradient,
            curvature,
            arguments,
        };
        let mut tally = Tally::default();
        for first in (0..self.batch.len()).step_by(T) {
            tile.first = first;
            self.load(&mut tile, rows);
            for step in 0..MOST_STEPS {
                self.differentiate(&mut tile);
                if self.request.allowance != Allowance::Exact {
                    self.stop_within_allowance(&mut tile);
                }
                self.advance(&mut tile, step >= PATIENCE && step % 2 == 0);
                if tile.open.iter().fold(true, |all, &open| all & (open == 0.0)) {
                    break;
                }
            }
            self.store(&tile, rows, &mut tally, unsolved);
        }
        tally
    }

    #[inline(always)]
    fn load<const T: usize>(self, into: &mut Tile<T>, rows: &Rows) {
        let (first, width, shared) = (into.first, self.request.alphas.len(), self.batch.form.shared);
        let members = self.batch.tile_rows::<T>(first);
        let factors = if rows.factors.is_empty() { [1.0; T] } else { members.column(rows.factors, 1, 0) };
        if shared == 1 {
            into.pull = match rows.factors {
                [] => [1.0 / self.request.alphas[0]; T],
                _ => factors.map(|factor| 1.0 / (factor * self.request.alphas[0])),
            };
            into.target = members.column(rows.input, width, 0);
            into.previous = members.column(rows.previous, width, 0);
        } else {
            into.previous = self.batch.tile_private(rows.private, first);
        }
        for (column, multiplier) in (shared..width).zip(&mut *into.multipliers) {
            for lane in 0..T {
                multiplier.alpha[lane] = factors[lane] * self.request.alphas[column];
            }
            multiplier.input = members.column(rows.input, width, column);
            if self.request.allowance != Allowance::Exact {
                multiplier.previous = members.column(rows.previous, width, column);
            }
        }
        (into.low, into.high) = (tile(&self.form.limits[0], first), tile(&self.form.limits[1], first));
        (into.open, into.steps, into.error) = ([1.0; T], [0.0; T], [0.0; T]);
        for lane in 0..T {
            into.x[lane] = clip(into.previous[lane], [into.low[lane], into.high[lane]]);
        }
        // At the edge of a domain the slope is infinite, so start inside.
        for curve in self.form.curves.iter().filter(|curve| curve.atom.has_domain()) {
            let (slope, offset) = (tile::<T>(&curve.slope, first), tile::<T>(&curve.offset, first));
            for lane in 0..T {
                let inwards = at_most(0.5 * (into.high[lane] - into.low[lane]), self.size).copysign(slope[lane]);
                into.x[lane] += if slope[lane] * into.x[lane] + offset[lane] <= 0.0 { inwards } else { 0.0 };
            }
        }
    }

    #[inline(always)]
    fn store<const T: usize>(self, from: &Tile<T>, rows: &mut Rows, tally: &mut Tally, unsolved: &mut Vec<usize>) {
        let (first, width, shared) = (from.first, self.request.alphas.len(), self.batch.form.shared);
        let (members, count) = (self.batch.tile_rows::<T>(first), T.min(self.batch.len() - first));
        let mut x = from.x;
        if !(0..T).fold(true, |all, lane| all & (from.open[lane] == 0.0) & (x[lane].abs() < 1e100)) {
            for lane in (0..count).filter(|&lane| from.open[lane] != 0.0 || from.x[lane].abs() >= 1e100) {
                unsolved.push(first + lane);
                x[lane] = from.previous[lane];
            }
        }
        match shared {
            1 => members.set_column(rows.z, width, 0, &x, count),
            _ => rows.private[self.batch.privates()][first..][..count].copy_from_slice(&x[..count]),
        }
        for (column, multiplier) in (shared..width).zip(&*from.multipliers) {
            members.set_column(rows.z, width, column, &multiplier.result, count);
        }
        tally.steps += from.steps[..count].iter().map(|&steps| u64::from(steps as u8)).sum::<u64>();
        if self.request.allowance != Allowance::Exact {
            tally.error += from.error[..count].iter().sum::<f64>();
        }
    }
}
