//! One Newton step for every open lane of a tile.

use super::{Job, Multiplier, Tile};
use crate::formula::Atom;
use crate::linalg::elementary::{at_least, at_most, select};
use crate::model::clip;
use crate::model::scalar::tile;
use crate::resolvent::project_multiplier;

/// After a Newton step this small, relative to how far the quadratic model holds, only rounding is left.
const LAST_STEP: f64 = 1e-8;
/// Where the cost is flat, a step is cut to this many times the variable's size.
const LONGEST_STEP: f64 = 1e6;
/// A power's quadratic model is trusted over at least this part of the variable's size, so that 0 can be reached.
const NEAR_ZERO: f64 = 1e-6;

impl Job<'_> {
    #[inline(always)]
    pub(super) fn differentiate<const T: usize>(self, at: &mut Tile<T>) {
        let (form, first) = (self.form, at.first);
        let slope = tile::<T>(&form.objective.slope, first);
        for lane in 0..T {
            at.gradient[lane] = slope[lane] + at.inverse_alpha[lane] * (at.x[lane] - at.target[lane]);
        }
        at.curvature = at.inverse_alpha;
        for (mix, Multiplier { share, .. }) in form.coupled.iter().zip(&mut *at.multipliers) {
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
            let [value, mut slope, mut curvature] = curve.atom.at_each(argument);
            for lane in 0..T {
                (slope[lane], curvature[lane]) = (slope[lane] * by[lane], curvature[lane] * by[lane] * by[lane]);
            }
            if !form.objective.weights[index].is_zero() {
                let weight = tile::<T>(&form.objective.weights[index], first);
                for lane in 0..T {
                    at.gradient[lane] += weight[lane] * slope[lane];
                    at.curvature[lane] += weight[lane] * curvature[lane];
                }
            }
            for (mix, Multiplier { share, .. }) in form.coupled.iter().zip(&mut *at.multipliers) {
                if !mix.weights[index].is_zero() {
                    let weight = tile::<T>(&mix.weights[index], first);
                    for lane in 0..T {
                        share[0][lane] += weight[lane] * value[lane];
                        share[1][lane] += weight[lane] * slope[lane];
                        share[2][lane] += weight[lane] * curvature[lane];
                    }
                }
            }
        }
        for (&equality, Multiplier { alpha, input, share, .. }) in
            self.batch.form.equalities.iter().zip(&*at.multipliers)
        {
            for lane in 0..T {
                let raw = input[lane] + alpha[lane] * share[0][lane];
                let active = equality | (raw > 0.0) | raw.is_nan();
                let curvature = raw * share[2][lane] + alpha[lane] * share[1][lane] * share[1][lane];
                at.gradient[lane] += if active { raw * share[1][lane] } else { 0.0 };
                at.curvature[lane] += if active { curvature } else { 0.0 };
            }
        }
        for lane in 0..T {
            at.low[lane] = select(at.gradient[lane] < 0.0, at.x[lane], at.low[lane]);
            at.high[lane] = select(at.gradient[lane] > 0.0, at.x[lane], at.high[lane]);
        }
    }

    /// Finishes the lanes whose residual, or for a private variable whose gap, is within the allowance.
    pub(super) fn stop_within_allowance<const T: usize>(self, at: &mut Tile<T>) {
        let equalities = &self.batch.form.equalities;
        for lane in (0..T).filter(|&lane| at.high[lane] > at.low[lane]) {
            let result = |one: &Multiplier<T>, equality| {
                project_multiplier(one.input[lane] + one.alpha[lane] * one.share[0][lane], equality)
            };
            let moves = at
                .multipliers
                .iter()
                .zip(equalities)
                .map(|(one, &equality)| result(one, equality) - one.previous[lane]);
            let moved: f64 = moves.map(|by| by * by).sum();
            let (error, moved) = match self.batch.form.shared {
                1 => {
                    (at.gradient[lane].abs() / at.inverse_alpha[lane], moved + (at.x[lane] - at.previous[lane]).powi(2))
                }
                _ => (
                    (2.0 * at.multipliers[0].alpha[lane] * at.gradient[lane].abs() * (at.high[lane] - at.low[lane]))
                        .sqrt(),
                    moved,
                ),
            };
            if at.open[lane] != 0.0 && error <= self.allowance.at(moved.sqrt()) {
                (at.open[lane], at.error[lane]) = (0.0, error * error);
                at.multipliers
                    .iter_mut()
                    .zip(equalities)
                    .for_each(|(one, &equality)| one.result[lane] = result(one, equality));
            }
        }
    }

    #[inline(always)]
    pub(super) fn advance<const T: usize>(self, at: &mut Tile<T>, bisecting: bool) {
        // `trust` is the longest move after which nothing but rounding is left.
        let (mut by, mut trust) = ([0.0; T], [0.0; T]);
        for lane in 0..T {
            trust[lane] = at.x[lane].abs() + self.size;
            let newton = if at.gradient[lane] == 0.0 { 0.0 } else { -at.gradient[lane] / at.curvature[lane] };
            by[lane] = clip(newton, [-LONGEST_STEP * trust[lane], LONGEST_STEP * trust[lane]]);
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
                Atom::Square | Atom::Power(2.0..) => (0.0, 1.0, NEAR_ZERO * self.size),
                _ => (0.0, 1.0, 0.0),
            };
            let bounded = curve.atom.has_domain();
            for lane in 0..T {
                let to_edge = -argument[lane] * inverse[lane];
                trust[lane] =
                    at_most(trust[lane], LAST_STEP * (fixed * inverse[lane].abs() + own * to_edge.abs() + floor));
                let overshoots = bounded & (by[lane] * to_edge > 0.9 * to_edge * to_edge);
                by[lane] = select(overshoots, 0.9 * to_edge, by[lane]);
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
        for (&equality, one) in self.batch.form.equalities.iter().zip(&mut *at.multipliers) {
            for lane in 0..T {
                let raw = one.input[lane] + one.alpha[lane] * one.share[0][lane];
                let moved = raw + if by[lane] == 0.0 { 0.0 } else { one.alpha[lane] * one.share[1][lane] * by[lane] };
                // Across a multiplier's kink the quadratic model does not hold.
                trust[lane] = select(!equality & ((raw > 0.0) != (moved > 0.0)), 0.0, trust[lane]);
                one.result[lane] = select(at.open[lane] != 0.0, project_multiplier(moved, equality), one.result[lane]);
            }
        }
        for lane in 0..T {
            let (open, rounding) = (at.open[lane] != 0.0, f64::EPSILON * at.x[lane].abs());
            let stepped =
                !bisecting & (by[lane].abs() <= at_least(trust[lane], rounding)) & (at.curvature[lane] < f64::INFINITY);
            let finished = stepped | (at.high[lane] - at.low[lane] <= 2.0 * rounding + f64::MIN_POSITIVE);
            at.x[lane] = select(open & !next[lane].is_nan(), next[lane], at.x[lane]);
            at.steps[lane] += at.open[lane];
            at.open[lane] = select(finished & !at.gradient[lane].is_nan(), 0.0, at.open[lane]);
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
