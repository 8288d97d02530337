//! Newton's method in the variables, on rows packed for vector instructions. Factors are kept from step to step for as
//! long as they make the moves shrink fast.

use super::{Loss, MOST_STEPS, split};
use crate::formula::Atom;
use crate::linalg::{distance, dot, ldl, worst, zeroed};
use crate::resolvent::{Allowance, Task, Trouble};

const LANES: usize = 8;
type Pack = [f64; LANES];

#[derive(Default)]
pub(in crate::resolvent) struct Tall {
    /// For each variable: the slope at 0 and the curvature of its own terms, and its typical size.
    owns: Vec<[f64; 3]>,
    panels: Vec<Panel>,
    /// Panel by panel, and within one variable by variable.
    coefficients: Vec<Pack>,
    /// The gradient of the losses at the last result, which `at` holds.
    slopes: Vec<f64>,
    at: Vec<f64>,
    /// Of the Hessian at some recent point, with these alphas.
    factors: Vec<f64>,
    alphas: Vec<f64>,
}

/// Rows with one atom. Spare lanes have weight 0.
struct Panel {
    atom: Atom,
    weights: Pack,
    offsets: Pack,
    /// The weighted curvatures at the point last evaluated.
    bends: Pack,
}

#[derive(Default)]
pub(in crate::resolvent) struct Work {
    sums: Vec<Pack>,
    gradient: Vec<f64>,
    direction: Vec<f64>,
}

impl Tall {
    pub(in crate::resolvent) fn is_prepared(&self) -> bool {
        !self.owns.is_empty()
    }

    /// Returns a bound on the error, which is 0 at rounding level.
    pub(in crate::resolvent) fn solve(
        &mut self,
        task: Task,
        x: &mut [f64],
        work: &mut Work,
        steps: &mut u64,
    ) -> Result<f64, Trouble> {
        if !self.is_prepared() {
            self.prepare(task).ok_or(Trouble::Unsolved)?;
        }
        crate::linalg::vectorised(
            #[inline(always)]
            || self.iterate(task, x, work, steps),
        )
    }

    #[inline(always)]
    fn iterate(&mut self, task: Task, x: &mut [f64], work: &mut Work, steps: &mut u64) -> Result<f64, Trouble> {
        if self.at.is_empty() {
            self.at.extend(task.previous);
            self.evaluate(work);
        }
        self.find_gradient(task, work);
        let (mut is_stale, mut last) = (self.alphas != task.alphas, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let error = if task.allowance == Allowance::Exact {
                f64::NAN
            } else {
                task.alphas[0] * dot(&work.gradient, &work.gradient).sqrt()
            };
            if error > 0.0 && error <= task.allowance.at(distance(&self.at, task.previous)) {
                x.copy_from_slice(&self.at);
                return Ok(error);
            }
            if is_stale {
                self.factor(task.alphas);
            }
            *steps += 1;
            work.direction.clone_from(&work.gradient);
            ldl::solve(&self.factors, &mut work.direction);
            x.iter_mut().zip(self.at.iter().zip(&work.direction)).for_each(|(x, (at, by))| *x = at - by);
            let extent = x.iter().zip(&self.owns).fold(1e-2, |most, (x, own)| worst(most, x.abs() / own[2]));
            let size =
                work.direction.iter().zip(&self.owns).fold(0.0, |most, (by, own)| worst(most, by.abs() / own[2]))
                    / extent;
            let shrinking = if last.is_finite() { size / last } else { 1.0 };
            // What is left after this move is about as much smaller again, or else the moves are rounding already.
            if (size <= 1e-9 && size * shrinking <= 1e-15)
                || (size <= 1e-11 && is_stale && last.is_finite() && shrinking > 0.25)
            {
                return Ok(0.0);
            }
            let is_damped = self.advance(task, work).ok_or(Trouble::Unsolved)?;
            (is_stale, last) = (is_damped || size > 0.1 || (last.is_finite() && shrinking > 0.02), size);
        }
        Err(Trouble::Unsolved)
    }

    /// Moves against the direction, but not far past the least point on that line. Says whether it had to hold back.
    #[inline(always)]
    fn advance(&mut self, task: Task, work: &mut Work) -> Option<bool> {
        let (descent, mut by) = (dot(&work.gradient, &work.direction), -1.0);
        for halvings in 0..40 {
            crate::linalg::add_scaled(&mut self.at, by, &work.direction);
            self.evaluate(work);
            self.find_gradient(task, work);
            let left = dot(&work.gradient, &work.direction);
            if left >= -0.25 * descent {
                return Some(halvings > 0);
            }
            by = by.abs() / 2.0;
        }
        None
    }

    #[inline(always)]
    fn evaluate(&mut self, work: &mut Work) {
        work.sums.clear();
        work.sums.resize(self.at.len(), [0.0; LANES]);
        for (panel, columns) in self.panels.iter_mut().zip(self.coefficients.chunks_exact(self.at.len())) {
            let mut arguments = panel.offsets;
            for (column, x) in columns.iter().zip(&self.at) {
                for lane in 0..LANES {
                    arguments[lane] += column[lane] * x;
                }
            }
            let [_, mut slopes, bends] = panel.atom.at_each(&arguments);
            for lane in 0..LANES {
                (slopes[lane], panel.bends[lane]) =
                    (panel.weights[lane] * slopes[lane], panel.weights[lane] * bends[lane]);
            }
            for (sum, column) in work.sums.iter_mut().zip(columns) {
                *sum = std::array::from_fn(|lane| sum[lane] + column[lane] * slopes[lane]);
            }
        }
        self.slopes.clear();
        self.slopes.extend(work.sums.iter().map(total));
    }

    #[inline(always)]
    fn find_gradient(&self, task: Task, work: &mut Work) {
        let own = self.owns.iter().zip(&self.at).zip(task.input.iter().zip(task.alphas));
        let own = own.map(|(([slope, bend, _], x), (input, alpha))| slope + bend * x + (x - input) / alpha);
        work.gradient.clear();
        work.gradient.extend(own.zip(&self.slopes).map(|(own, losses)| own + losses));
    }

    #[inline(always)]
    fn factor(&mut self, alphas: &[f64]) {
        let order = self.at.len();
        zeroed(&mut self.factors, ldl::start(order));
        for (panel, columns) in self.panels.iter().zip(self.coefficients.chunks_exact(order)) {
            for (row, column) in columns.iter().enumerate() {
                let weighted: Pack = std::array::from_fn(|lane| column[lane] * panel.bends[lane]);
                for (entry, other) in self.factors[ldl::start(row)..][..=row].iter_mut().zip(columns) {
                    *entry += total(&std::array::from_fn(|lane| weighted[lane] * other[lane]));
                }
            }
        }
        (0..order).for_each(|row| self.factors[ldl::start(row) + row] += self.owns[row][1] + 1.0 / alphas[row]);
        ldl::factor(&mut self.factors, order, true);
        alphas.clone_into(&mut self.alphas);
    }

    #[cold]
    fn prepare(&mut self, Task { program, scales, .. }: Task) -> Option<()> {
        let (owns, losses) = split(program)?;
        self.owns =
            owns.iter().zip(scales.of(program.form)).map(|(own, scale)| [own.slope, own.bend, scale.size]).collect();
        for group in losses.chunk_by(|left, right| left.atom == right.atom).flat_map(|run| run.chunks(LANES)) {
            let (first, mut panel) = (
                self.coefficients.len(),
                Panel { atom: group[0].atom, weights: [0.0; LANES], offsets: [0.0; LANES], bends: [0.0; LANES] },
            );
            self.coefficients.resize(first + owns.len(), [0.0; LANES]);
            for (lane, &Loss { weight, row, .. }) in group.iter().enumerate() {
                (panel.weights[lane], panel.offsets[lane]) = (weight, program.offset(row));
                program.terms(row).for_each(|(variable, by)| self.coefficients[first + variable][lane] = by);
            }
            self.panels.push(panel);
        }
        Some(())
    }
}

#[inline(always)]
fn total(&[a, b, c, d, e, f, g, h]: &Pack) -> f64 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}
