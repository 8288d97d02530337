//! Steps whose cost is a quadratic plus pieces, each the largest of `u t - softness u^2 / 2` over an interval of u.
//!
//! With t affine in the variables, such a piece is a bound, a constraint, `abs`, `pos`, `huber`, or the term of a
//! coupled constraint, whose u is then the multiplier. The inverse of the quadratic is kept until alpha changes, so
//! that a step whose active set stays the same costs a few matrix-vector products.

mod active_set;
mod pieces;

use self::active_set::ActiveSet;
use super::{Task, Trouble};
use crate::formula::Atom;
use crate::linalg::{combine, ldl, zeroed};
use crate::model::{Form, Program};

const MOST_VARIABLES: usize = 200;
const MOST_PIECES: usize = 4000;
/// The pull, in its own units, that ties a private variable without curvature to its last value.
const TIE: f64 = 1e-5;
/// Past this condition number, the result is refined against the problem's own numbers.
const WELL_CONDITIONED: f64 = 1e3;
const MOST_PASSES: usize = 50;

pub(super) fn fits(form: &Form) -> bool {
    let is_piece = |step: &crate::model::Step| matches!(step.atom, Atom::Square | Atom::Abs | Atom::Pos | Atom::Huber);
    form.variables <= MOST_VARIABLES
        && pieces(form) <= MOST_PIECES
        && form.operator().is_empty()
        && form.steps.iter().all(is_piece)
        && (0..form.rows()).all(|row| row == form.objective || form.is_affine(row))
}

pub(super) fn pieces(form: &Form) -> usize {
    let limits = form.origins.iter().flatten().filter(|origins| **origins != Default::default()).count();
    limits + form.equalities.len() + form.steps.iter().filter(|step| step.atom != Atom::Square).count()
}

#[derive(Default)]
pub(super) struct Work {
    point: Vec<f64>,
    push: Vec<f64>,
    forces: Vec<f64>,
    active_set: active_set::Work,
}

#[derive(Default)]
pub(super) struct Quadratic {
    /// What the inverse was made for.
    alphas: Vec<f64>,
    /// For each variable: 1 / alpha if it is shared, and its tie if it is private.
    pulls: Vec<f64>,
    /// The gradient of the quadratic terms at 0.
    linear: Vec<f64>,
    /// In panels of four columns, each panel row by row.
    inverse: Vec<[f64; 4]>,
    needs_refining: bool,
    active_set: Option<Box<ActiveSet>>,
}

impl Quadratic {
    /// Whether what is cached is enough for a step with these alphas.
    #[inline(always)]
    pub(super) fn suffices_for(&self, alphas: &[f64]) -> bool {
        !self.needs_refining && self.is_made_for(alphas)
    }

    #[inline(always)]
    fn is_made_for(&self, alphas: &[f64]) -> bool {
        self.alphas.len() == alphas.len()
            && self.alphas.iter().zip(alphas).fold(true, |all, (own, new)| all & (own == new))
    }

    #[inline(always)]
    pub(super) fn solve(
        &mut self,
        task: Task,
        z: &mut [f64],
        private: &mut [f64],
        work: &mut Work,
        steps: &mut u64,
    ) -> Result<(), Trouble> {
        if !self.is_made_for(task.alphas) {
            self.prepare(task)?;
        }
        let (variables, shared) = (self.linear.len(), task.program.form.shared);
        work.push.resize(variables, 0.0);
        work.point.resize(variables.next_multiple_of(4), 0.0);
        work.push[..shared].copy_from_slice(&task.input[..shared]);
        work.push[shared..].copy_from_slice(private);
        for ((push, pull), linear) in work.push.iter_mut().zip(&self.pulls).zip(&self.linear) {
            *push = pull * *push - linear;
        }
        if let Some(active_set) = &mut self.active_set {
            active_set.aim(&task.input[shared..], &task.alphas[shared..]);
            active_set.push_back(&mut work.push, |force| -force);
        }
        multiply(&self.inverse, &work.push, &mut work.point, |_, product| product);
        for pass in 1.. {
            *steps += 1;
            if let Some(active_set) = &mut self.active_set {
                active_set.settle(&mut work.point[..variables], &mut work.active_set, steps)?;
            }
            if !self.needs_refining || self.is_balanced(task, work) {
                break;
            } else if pass == MOST_PASSES {
                return Err(Trouble::Unsolved);
            }
            multiply(&self.inverse, &work.push, &mut work.point, |old, product| old + product);
        }
        if let Some(active_set) = &self.active_set {
            active_set.finish(&mut work.point, &mut z[shared..]);
        }
        z[..shared].copy_from_slice(&work.point[..shared]);
        private.copy_from_slice(&work.point[shared..variables]);
        Ok(())
    }

    pub(super) fn write_duals(&self, _: Program, duals: &mut [f64]) {
        self.active_set.iter().for_each(|active_set| active_set.write_duals(duals));
    }

    /// Appends the step's map, as [`AffineSteps`](super::affine::AffineSteps) stores it, if it has no piece. All
    /// variables must be shared.
    pub(super) fn write_affine(&self, maps: &mut Vec<[f64; 4]>) -> bool {
        if self.active_set.is_some() || self.needs_refining {
            return false;
        }
        for panel in self.inverse.chunks_exact(self.pulls.len()) {
            maps.push(std::array::from_fn(|lane| {
                panel.iter().zip(&self.linear).map(|(row, linear)| -row[lane] * linear).sum()
            }));
            maps.extend(panel.iter().zip(&self.pulls).map(|(row, pull)| row.map(|entry| entry * pull)));
        }
        true
    }

    /// Whether the forces on every variable cancel to rounding. What is left of them goes to `work.push`.
    fn is_balanced(&self, task: Task, Work { point, push, forces, .. }: &mut Work) -> bool {
        let (program, form) = (task.program, task.program.form);
        zeroed(push, form.variables);
        zeroed(forces, form.variables);
        let mut add = |variable: usize, force: f64, size: f64| {
            push[variable] -= force;
            forces[variable] += size.abs();
        };
        for (variable, (pull, input)) in self.pulls[..form.shared].iter().zip(task.input).enumerate() {
            add(variable, pull * (point[variable] - input), pull * (point[variable].abs() + input.abs()));
        }
        program
            .terms(form.objective)
            .take_while(|(slot, _)| *slot < form.variables)
            .for_each(|(slot, by)| add(slot, by, by));
        for (row, weight) in squares(program) {
            let size =
                program.terms(row).fold(program.offset(row).abs(), |sum, (slot, by)| sum + (by * point[slot]).abs());
            let value = program.value(row, point);
            program.terms(row).for_each(|(slot, by)| add(slot, 2.0 * weight * value * by, 2.0 * weight * size * by));
        }
        if let Some(active_set) = &self.active_set {
            active_set.push_back(push, |force| -force);
            active_set.push_back(forces, f64::abs);
        }
        let floors = task.scales.of(form).map(|scale| 1e-4 * scale.force);
        push.iter().zip(&*forces).zip(floors).all(|((left, force), floor)| left.abs() <= 4e-15 * (force + floor))
    }

    #[cold]
    fn prepare(&mut self, task: Task) -> Result<(), Trouble> {
        let (program, form) = (task.program, task.program.form);
        let order = form.variables;
        let mut hessian = vec![0.0; ldl::start(order)];
        zeroed(&mut self.linear, order);
        program
            .terms(form.objective)
            .take_while(|(slot, _)| *slot < order)
            .for_each(|(slot, by)| self.linear[slot] = by);
        for (row, weight) in squares(program) {
            program.spread(row, 2.0 * weight * program.offset(row), &mut self.linear);
            for (count, (down, first)) in program.terms(row).enumerate() {
                let line = &mut hessian[ldl::start(down)..];
                program
                    .terms(row)
                    .take(count + 1)
                    .for_each(|(across, second)| line[across] += 2.0 * weight * first * second);
            }
        }
        let ties: Vec<f64> = task.scales.of(form).map(|scale| TIE * scale.force / scale.size).collect();
        let factored = [false, true].into_iter().find_map(|tied| {
            let private = ties[form.shared..].iter().map(|tie| if tied { *tie } else { 0.0 });
            self.pulls = task.alphas[..form.shared].iter().map(|alpha| 1.0 / alpha).chain(private).collect();
            let mut factors = hessian.clone();
            for row in 0..order {
                factors[ldl::start(row) + row] += self.pulls[row];
                let least = if row < form.shared || tied { 0.0 } else { 0.1 * ties[row] };
                let least = least.max(1e-13 * factors[ldl::start(row) + row]);
                let pivot =
                    Some(ldl::eliminate(&mut factors, row)).filter(|pivot| *pivot > least && pivot.is_finite())?;
                ldl::accept(&mut factors, row, pivot);
            }
            Some((factors, tied))
        });
        let (factors, tied) = factored.ok_or(Trouble::Unsolved)?;
        self.inverse.clear();
        self.inverse.resize(order * order.div_ceil(4), [0.0; 4]);
        self.needs_refining = tied;
        let mut column = Vec::new();
        for across in 0..order {
            zeroed(&mut column, order);
            column[across] = 1.0;
            ldl::solve(&factors, &mut column);
            self.needs_refining |=
                column[across] * (hessian[ldl::start(across) + across] + self.pulls[across]) > WELL_CONDITIONED;
            self.inverse[across / 4 * order..]
                .iter_mut()
                .zip(&column)
                .for_each(|(panel, entry)| panel[across % 4] = *entry);
        }
        if pieces(form) > 0 {
            let active_set = self.active_set.get_or_insert_with(|| Box::new(ActiveSet::new(pieces::Pieces::of(task))));
            active_set.prepare(&factors, &task.alphas[form.shared..]);
        }
        self.alphas = task.alphas.to_vec();
        Ok(())
    }
}

/// The row that each square is of, and its weight in the objective.
fn squares(program: Program) -> impl Iterator<Item = (usize, f64)> {
    let form = program.form;
    let steps = program
        .terms(form.objective)
        .filter_map(|(slot, weight)| Some((&form.steps[slot.checked_sub(form.variables)?], weight)));
    steps.filter(|(step, _)| step.atom == Atom::Square).map(|(step, weight)| (step.rows().start, weight))
}

/// Sets each entry of `target` to `merge` of it and the entry of the symmetric `matrix` times `vector`.
#[inline(always)]
fn multiply(matrix: &[[f64; 4]], vector: &[f64], target: &mut [f64], merge: impl Fn(f64, f64) -> f64) {
    for (panel, target) in matrix.chunks_exact(vector.len()).zip(target.as_chunks_mut::<4>().0) {
        let sums = combine([0.0; 4], panel, vector);
        *target = std::array::from_fn(|lane| merge(target[lane], sums[lane]));
    }
}
