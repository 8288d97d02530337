//! The terms of a step that hold one variable, or one group of them. Their least point has a closed form.
//!
//! A variable has a square, a slope, one kink and two bounds. A group has a norm, as a cost or within a ball.

use serde::{Deserialize, Serialize};

use crate::formula::Atom;
use crate::linalg::elementary::at_least;
use crate::linalg::largest;
use crate::model::{Call, Program, Scales, clip};

/// A private variable without curvature is tied to its last value, this loosely in its own units.
pub(super) const TIE: f64 = 1e-4;
/// The point counts as at least this part of its typical size, so that slopes can settle at an optimum of 0.
const LEAST_EXTENT: f64 = 1e-3;
const MOST_GROUP_STEPS: usize = 100;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Separable {
    slope: Vec<f64>,
    curvature: Vec<f64>,
    /// Of `weight |x - kink|`. In a group, `kink` is the centre.
    weight: Vec<f64>,
    kink: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// 1 / alpha for a shared variable, and its tie for a private one.
    hold: Vec<f64>,
    /// 1 over the curvature and the hold together.
    pub give: Vec<f64>,
    /// The hold times the point held to, less the slope.
    drive: Vec<f64>,
    /// 1 over the typical size, and the typical derivative.
    fineness: Vec<f64>,
    typical: Vec<f64>,
    /// The private variables that are tied.
    tied: Vec<usize>,
    groups: Vec<Group>,
    /// It has no kink, bound or group, so that its response is affine.
    pub is_plain: bool,
}

#[derive(Serialize, Deserialize)]
struct Group {
    /// Each variable, and its coefficient in the norm.
    members: Vec<(usize, f64)>,
    first_row: usize,
    /// Of the norm in the cost.
    weight: f64,
    /// Or else: the ball's radius, and the constraint's row with the norm's coefficient there.
    ball: Option<(f64, (usize, f64))>,
    /// At the last response: the derivative of the cost by the norm, and the norm's slopes.
    multiplier: f64,
    slopes: Vec<f64>,
}

/// The least point when the rows add these `slopes`, and how it gives way to them.
#[derive(Default)]
pub(super) struct Response {
    pub slopes: Vec<f64>,
    pub x: Vec<f64>,
    /// The derivative of -x by the slopes is this diagonal, plus for each group a weight times a vector squared.
    pub gives: Vec<f64>,
    pub couplings: Vec<(f64, std::ops::Range<usize>)>,
    pub vectors: Vec<(usize, f64)>,
}

impl Separable {
    pub(super) fn new(program: Program, scales: &Scales) -> Self {
        let [slope, curvature, weight, kink, hold, give, drive] = [(); 7].map(|()| vec![0.0; program.form.variables]);
        let (lower, upper) =
            (0..program.form.variables).map(|variable| <(f64, f64)>::from(program.limits(variable))).unzip();
        let (fineness, typical) = scales.of(program.form).map(|scale| (scale.size.recip(), scale.gradient)).unzip();
        Self { slope, curvature, weight, kink, lower, upper, hold, give, drive, fineness, typical, ..Self::default() }
    }

    pub(super) fn add_slope(&mut self, variable: usize, slope: f64) {
        self.slope[variable] += slope;
    }

    /// Takes a term of the objective, if it is separable.
    pub(super) fn absorb(&mut self, program: Program, call: &Call, weight: f64) -> bool {
        let Some((at, by)) = program.only_variable(call.rows().start) else { return false };
        let zero = 0.0 - program.offset(call.rows().start) / by;
        match call.atom {
            Atom::Norm2 => self.add_group(program, call, weight, None),
            Atom::Square => {
                self.curvature[at] += 2.0 * weight * by * by;
                self.slope[at] -= 2.0 * weight * by * by * zero;
            }
            // pos(t) is half of |t| + t.
            Atom::Abs | Atom::Pos if self.weight[at] == 0.0 || self.kink[at] == zero => {
                let linear = if call.atom == Atom::Pos { 0.5 * weight } else { 0.0 };
                (self.weight[at], self.kink[at]) = (self.weight[at] + (weight - linear) * by.abs(), zero);
                self.slope[at] += linear * by;
            }
            _ => return false,
        }
        true
    }

    /// Fails if the norm is also a cost or in another ball, or the ball has no inside.
    pub(super) fn add_ball(&mut self, program: Program, call: &Call, radius: f64, row: (usize, f64)) -> Option<()> {
        let is_new = self.groups.iter().all(|group| group.first_row != call.rows().start);
        (is_new && radius > 0.0).then(|| self.add_group(program, call, 0.0, Some((radius, row))))
    }

    fn add_group(&mut self, program: Program, call: &Call, weight: f64, ball: Option<(f64, (usize, f64))>) {
        let members = Vec::from_iter(call.rows().filter_map(|row| program.only_variable(row)));
        members.iter().zip(call.rows()).for_each(|(&(at, by), row)| self.kink[at] = 0.0 - program.offset(row) / by);
        self.groups.push(Group {
            slopes: vec![0.0; members.len()],
            members,
            first_row: call.rows().start,
            weight,
            ball,
            multiplier: 0.0,
        });
    }

    pub(super) fn tie_flat_variables(&mut self, shared: usize) {
        for at in shared..self.hold.len() {
            let tie = TIE * self.typical[at] * self.fineness[at];
            if self.curvature[at] < tie {
                self.hold[at] = tie;
                self.tied.push(at);
            }
        }
    }

    pub(super) fn set_alphas(&mut self, alphas: &[f64]) {
        let mut bounds = self.lower.iter().chain(&self.upper);
        self.is_plain = self.groups.is_empty()
            && self.weight.iter().all(|weight| *weight == 0.0)
            && bounds.all(|bound| bound.is_infinite());
        self.hold.iter_mut().zip(alphas).for_each(|(hold, alpha)| *hold = alpha.recip());
        self.give = self.hold.iter().zip(&self.curvature).map(|(hold, curvature)| 1.0 / (hold + curvature)).collect();
    }

    pub(super) fn centre_on(&mut self, input: &[f64], private: &[f64]) {
        for (first, centres) in [(0, input), (input.len(), private)] {
            let parts = centres.iter().zip(&self.hold[first..]).zip(&self.slope[first..]);
            self.drive[first..]
                .iter_mut()
                .zip(parts)
                .for_each(|(drive, ((centre, hold), slope))| *drive = hold * centre - slope);
        }
    }

    /// Moves the ties to the response. Returns the most that one was pulling, relative to the derivative's terms.
    pub(super) fn recentre(&mut self, response: &Response) -> f64 {
        self.tied.iter().fold(0.0, |worst, &at| {
            let drive = self.hold[at] * response.x[at] - self.slope[at];
            let pull = drive - std::mem::replace(&mut self.drive[at], drive);
            crate::linalg::worst(pull.abs() / (self.typical[at] + drive.abs() + response.slopes[at].abs()), worst)
        })
    }

    #[inline(always)]
    pub(super) fn respond(&mut self, response: &mut Response) {
        let Response { slopes, x, gives, .. } = response;
        let count = self.give.len();
        [&mut *x, gives].into_iter().for_each(|array| array.resize(count, 0.0));
        let (x, gives, slopes, drive, give) =
            (&mut x[..count], &mut gives[..count], &slopes[..count], &self.drive[..count], &self.give[..count]);
        let (weight, kink, lower, upper) =
            (&self.weight[..count], &self.kink[..count], &self.lower[..count], &self.upper[..count]);
        if self.is_plain {
            for at in 0..count {
                x[at] = (drive[at] - slopes[at]) * give[at];
            }
            gives.copy_from_slice(give);
        }
        for at in 0..if self.is_plain { 0 } else { count } {
            let (free, shrink) = ((drive[at] - slopes[at]) * give[at], weight[at] * give[at]);
            let shrunk = clip(kink[at], [free - shrink, free + shrink]);
            x[at] = clip(shrunk, [lower[at], upper[at]]);
            gives[at] = if (x[at] == shrunk) & ((free - kink[at]).abs() >= shrink) & (lower[at] < upper[at]) {
                give[at]
            } else {
                0.0
            };
        }
        response.couplings.clear();
        response.vectors.clear();
        self.groups.iter_mut().for_each(|group| group.respond(&self.give, &self.kink, response));
    }

    /// How many times its typical size the largest entry is, counting the terms that it was computed from.
    #[inline(always)]
    pub(super) fn extent(&self, Response { slopes, x, gives, .. }: &Response) -> f64 {
        let sizes = x
            .iter()
            .zip(slopes)
            .zip(gives)
            .zip(&self.fineness)
            .map(|(((x, slope), give), fineness)| (x.abs() + slope.abs() * give) * fineness);
        at_least(largest(sizes), LEAST_EXTENT)
    }

    /// They add up to the least value, with the rows' slopes.
    pub(super) fn terms(&self, Response { slopes, x, .. }: &Response) -> impl Iterator<Item = f64> {
        let own = |at: usize| {
            x[at] * (0.5 * x[at] / self.give[at] - self.drive[at] + slopes[at])
                + self.weight[at] * (x[at] - self.kink[at]).abs()
        };
        let norm = |group: &Group| {
            group.members.iter().map(|&(at, by)| (by * (x[at] - self.kink[at])).powi(2)).sum::<f64>().sqrt()
        };
        (0..x.len()).map(own).chain(self.groups.iter().map(move |group| group.weight * norm(group)))
    }

    pub(super) fn write_duals(&self, duals: &mut [f64]) {
        for group in &self.groups {
            duals[group.first_row..][..group.slopes.len()].copy_from_slice(&group.slopes);
            group.ball.iter().for_each(|&(_, (row, by))| duals[row] = group.multiplier / by);
        }
    }
}

impl Group {
    /// In y = by (x - centre), the least point is y = v / (d + mu), for the mu at which mu |y| is the weight, or |y| the
    /// radius. `response` arrives holding the least point without the norm.
    fn respond(&mut self, give: &[f64], centre: &[f64], response: &mut Response) {
        let Response { x, gives, couplings, vectors, .. } = response;
        let stiffness = |&(at, by): &(usize, f64)| 1.0 / (give[at] * by * by);
        self.slopes
            .iter_mut()
            .zip(&self.members)
            .for_each(|(v, &(at, by))| *v = (x[at] - centre[at]) / (give[at] * by));
        let parts = || self.slopes.iter().zip(&self.members).map(|(v, member)| (*v, stiffness(member)));
        // Both are |v / (p + q s)| = 1 for some s >= 0, which Newton's method on the reciprocal approaches from below.
        let line = |d: f64| self.ball.map_or([self.weight, d], |(radius, _)| [radius * d, radius]);
        let mut s = 0.0;
        for _ in 0..MOST_GROUP_STEPS {
            let [square, rate] = parts().fold([0.0; 2], |[square, rate], (v, d)| {
                let [p, q] = line(d);
                let inverse = 1.0 / (p + q * s);
                [square + (v * inverse).powi(2), rate + (v * inverse).powi(2) * q * inverse]
            });
            let by = square * (square.sqrt() - 1.0) / rate;
            if by.is_nan() || by <= f64::EPSILON * s {
                break;
            }
            s += by;
        }
        let (mu, norm) = self.ball.map_or((self.weight / s, s), |(radius, _)| (s, radius));
        self.multiplier = if self.ball.is_some() { mu * norm } else { self.weight };
        let (first, mut along) = (vectors.len(), 0.0);
        for (v, member @ &(at, by)) in self.slopes.iter_mut().zip(&self.members) {
            let inverse = 1.0 / (stiffness(member) + mu);
            let y = *v * inverse;
            (x[at], gives[at], along) = (centre[at] + y / by, inverse / (by * by), along + y * y * inverse);
            vectors.push((at, y * inverse / by));
            *v = if norm > 0.0 { y / norm } else { *v / self.weight };
        }
        let weight = 1.0 / (if self.ball.is_some() { 0.0 } else { norm * norm / mu } - along);
        couplings.extend((s > 0.0 && weight.is_finite()).then_some((weight, first..vectors.len())));
    }
}
