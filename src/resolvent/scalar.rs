//! Newton's method in one variable, safeguarded by a bracket, for a tile of agents in step.
//!
//! Every loop over a tile is free of branches, so that it compiles to vector instructions. An agent that has finished
//! is frozen, which keeps its result independent of the others in its tile.

#![expect(clippy::needless_range_loop, reason = "each loop walks many arrays by lane")]

use super::{Allowance, Request, Rows, Tally, admissible};
use crate::formula::Atom;
use crate::linalg::elementary::{at_least, at_most};
use crate::model::scalar::{MAX_COUPLED, MAX_CURVES, ScalarForm, tile};
use crate::model::{Batch, clip};

/// After a Newton step this small, relative to how far the quadratic model holds, only rounding is left.
const LAST_STEP: f64 = 1e-8;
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
    crate::linalg::vectorised(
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
struct Tile<const T: usize> {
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
    multipliers: [Multiplier<T>; MAX_COUPLED],
    /// The derivatives of the step's cost at x.
    gradient: [f64; T],
    curvature: [f64; T],
    /// The curves' arguments at x.
    arguments: [[f64; T]; MAX_CURVES],
    /// The tile's first lane in its batch.
    first: usize,
}

#[derive(Clone, Copy)]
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
        let (multipliers, arguments) = ([multiplier; MAX_COUPLED], [zero; MAX_CURVES]);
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
        for (column, multiplier) in (shared..width).zip(&mut into.multipliers) {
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
    fn differentiate<const T: usize>(self, at: &mut Tile<T>) {
        let (form, first) = (self.form, at.first);
        let slope = tile::<T>(&form.objective.slope, first);
        for lane in 0..T {
            at.gradient[lane] = slope[lane] + at.pull[lane] * (at.x[lane] - at.target[lane]);
        }
        at.curvature = at.pull;
        for (mix, Multiplier { share, .. }) in form.coupled.iter().zip(&mut at.multipliers) {
            let offset = tile::<T>(&mix.offset, first);
            (share[1], share[2]) = (tile(&mix.slope, first), [0.0; T]);
            for lane in 0..T {
                share[0][lane] = offset[lane] + share[1][lane] * at.x[lane];
            }
        }
        for (index, (curve, argument)) in form.curves.iter().zip(&mut at.arguments).enumerate() {
            let (by, offset) = (tile::<T>(&curve.slope, first), tile::<T>(&curve.offset, first));
            for lane in 0..T {
                argument[lane] = by[lane] * at.x[lane] + offset[lane];
            }
            let [value, mut slope, mut bend] = curve.atom.at_each(argument);
            for lane in 0..T {
                (slope[lane], bend[lane]) = (slope[lane] * by[lane], bend[lane] * by[lane] * by[lane]);
            }
            if !form.objective.weights[index].is_zero() {
                let weight = tile::<T>(&form.objective.weights[index], first);
                for lane in 0..T {
                    at.gradient[lane] += weight[lane] * slope[lane];
                    at.curvature[lane] += weight[lane] * bend[lane];
                }
            }
            for (mix, Multiplier { share, .. }) in form.coupled.iter().zip(&mut at.multipliers) {
                if !mix.weights[index].is_zero() {
                    let weight = tile::<T>(&mix.weights[index], first);
                    for lane in 0..T {
                        share[0][lane] += weight[lane] * value[lane];
                        share[1][lane] += weight[lane] * slope[lane];
                        share[2][lane] += weight[lane] * bend[lane];
                    }
                }
            }
        }
        for (&equality, Multiplier { alpha, input, share, .. }) in
            self.batch.form.equalities.iter().zip(&at.multipliers)
        {
            for lane in 0..T {
                let raw = input[lane] + alpha[lane] * share[0][lane];
                let active = equality | (raw > 0.0) | raw.is_nan();
                let bend = raw * share[2][lane] + alpha[lane] * share[1][lane] * share[1][lane];
                at.gradient[lane] += if active { raw * share[1][lane] } else { 0.0 };
                at.curvature[lane] += if active { bend } else { 0.0 };
            }
        }
        for lane in 0..T {
            at.low[lane] = if at.gradient[lane] < 0.0 { at.x[lane] } else { at.low[lane] };
            at.high[lane] = if at.gradient[lane] > 0.0 { at.x[lane] } else { at.high[lane] };
        }
    }

    /// Finishes the lanes whose residual, or for a private variable whose gap, is within the allowance.
    fn stop_within_allowance<const T: usize>(self, at: &mut Tile<T>) {
        let equalities = &self.batch.form.equalities;
        for lane in (0..T).filter(|&lane| at.high[lane] > at.low[lane]) {
            let result = |one: &Multiplier<T>, equality| {
                admissible(one.input[lane] + one.alpha[lane] * one.share[0][lane], equality)
            };
            let moves = at
                .multipliers
                .iter()
                .zip(equalities)
                .map(|(one, &equality)| result(one, equality) - one.previous[lane]);
            let moved: f64 = moves.map(|by| by * by).sum();
            let (error, moved) = match self.batch.form.shared {
                1 => (at.gradient[lane].abs() / at.pull[lane], moved + (at.x[lane] - at.previous[lane]).powi(2)),
                _ => (
                    (2.0 * at.multipliers[0].alpha[lane] * at.gradient[lane].abs() * (at.high[lane] - at.low[lane]))
                        .sqrt(),
                    moved,
                ),
            };
            if at.open[lane] != 0.0 && error <= self.request.allowance.at(moved.sqrt()) {
                (at.open[lane], at.error[lane]) = (0.0, error * error);
                at.multipliers
                    .iter_mut()
                    .zip(equalities)
                    .for_each(|(one, &equality)| one.result[lane] = result(one, equality));
            }
        }
    }

    #[inline(always)]
    fn advance<const T: usize>(self, at: &mut Tile<T>, bisecting: bool) {
        // `trust` is the longest move after which nothing but rounding is left.
        let (mut by, mut trust) = ([0.0; T], [0.0; T]);
        for lane in 0..T {
            trust[lane] = at.x[lane].abs() + self.size;
            let newton = if at.gradient[lane] == 0.0 { 0.0 } else { -at.gradient[lane] / at.curvature[lane] };
            by[lane] = clip(newton, [-1e6 * trust[lane], 1e6 * trust[lane]]);
        }
        for (index, (curve, argument)) in self.form.curves.iter().zip(&at.arguments).enumerate() {
            if curve.atom == Atom::Square && self.form.coupled.iter().all(|mix| mix.weights[index].is_zero()) {
                continue;
            }
            let inverse = match &curve.slope {
                crate::formula::Lanes::Same(slope) => [1.0 / slope; T],
                slopes => tile::<T>(slopes, at.first).map(|slope| 1.0 / slope),
            };
            // How far the argument can move before the curvature changes much: `fixed + own * |argument|`.
            let (fixed, own, floor) = match curve.atom {
                Atom::Exp | Atom::Logistic => (1.0, 0.0, 0.0),
                Atom::Square | Atom::Power(2.0..) => (0.0, 1.0, 1e-6 * self.size),
                _ => (0.0, 1.0, 0.0),
            };
            let bounded = curve.atom.has_domain();
            for lane in 0..T {
                let to_edge = -argument[lane] * inverse[lane];
                trust[lane] =
                    at_most(trust[lane], LAST_STEP * (fixed * inverse[lane].abs() + own * to_edge.abs() + floor));
                let overshoots = bounded & (by[lane] * to_edge > 0.9 * to_edge * to_edge);
                by[lane] = if overshoots { 0.9 * to_edge } else { by[lane] };
            }
        }
        let mut next = [0.0; T];
        for lane in 0..T {
            next[lane] = clip(at.x[lane] + by[lane], [at.low[lane], at.high[lane]]);
        }
        if bisecting {
            for lane in 0..T {
                next[lane] = middle(at.low[lane], at.high[lane], self.size);
            }
        }
        for lane in 0..T {
            by[lane] = next[lane] - at.x[lane];
        }
        for (&equality, one) in self.batch.form.equalities.iter().zip(&mut at.multipliers) {
            for lane in 0..T {
                let raw = one.input[lane] + one.alpha[lane] * one.share[0][lane];
                let moved = raw + if by[lane] == 0.0 { 0.0 } else { one.alpha[lane] * one.share[1][lane] * by[lane] };
                // Across a multiplier's kink the quadratic model does not hold.
                trust[lane] = if !equality & ((raw > 0.0) != (moved > 0.0)) { 0.0 } else { trust[lane] };
                one.result[lane] = if at.open[lane] != 0.0 { admissible(moved, equality) } else { one.result[lane] };
            }
        }
        for lane in 0..T {
            let (open, rounding) = (at.open[lane] != 0.0, f64::EPSILON * at.x[lane].abs());
            let stepped =
                !bisecting & (by[lane].abs() <= at_least(trust[lane], rounding)) & (at.curvature[lane] < f64::INFINITY);
            let finished = stepped | (at.high[lane] - at.low[lane] <= 2.0 * rounding + f64::MIN_POSITIVE);
            at.x[lane] = if open & !next[lane].is_nan() { next[lane] } else { at.x[lane] };
            at.steps[lane] += at.open[lane];
            at.open[lane] = if finished & !at.gradient[lane].is_nan() { 0.0 } else { at.open[lane] };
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
        for (column, multiplier) in (shared..width).zip(&from.multipliers) {
            members.set_column(rows.z, width, column, &multiplier.result, count);
        }
        tally.steps += from.steps[..count].iter().map(|&steps| u64::from(steps as u8)).sum::<u64>();
        if self.request.allowance != Allowance::Exact {
            tally.error += from.error[..count].iter().sum::<f64>();
        }
    }
}

/// Halves the count of doubles in a bracket, so that 64 halvings close any. An open end is pushed outwards.
fn middle(low: f64, high: f64, size: f64) -> f64 {
    let ordered = |bits: i64| if bits < 0 { i64::MIN - bits } else { bits };
    match (low.is_finite(), high.is_finite()) {
        (true, true) => {
            f64::from_bits(ordered(ordered(low.to_bits() as i64).midpoint(ordered(high.to_bits() as i64))) as u64)
        }
        (true, false) => low + 8.0 * (low.abs() + size),
        (false, true) => high - 8.0 * (high.abs() + size),
        (false, false) => 0.0,
    }
}
