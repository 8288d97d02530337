//! A conic program under construction, and the call to Clarabel.

use std::sync::Arc;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT as Cone};

use crate::halt::Halt;
use crate::model::Program;
use crate::resolvent::Failure;

/// Clarabel's tolerances, as near to rounding as it reliably gets.
const TOLERANCE: f64 = 1e-10;
/// With more coefficients than this, one of its iterations can take long enough to hold up a stop.
const MOST_ENTRIES_IN_PLACE: usize = 20_000;

/// In Clarabel's variables. A variable may come more than once.
#[derive(Clone, Default)]
pub(super) struct Affine {
    terms: Vec<(usize, f64)>,
    offset: f64,
    /// How it changes with each quantity whose dual is wanted.
    tags: Vec<(usize, f64)>,
}

impl Affine {
    pub(super) fn of_row(program: Program, row: usize, slots: &[Self]) -> Self {
        let mut sum = Self::number(program.offset(row));
        for (slot, by) in program.terms(row) {
            sum.terms.extend(slots[slot].terms.iter().map(|&(variable, weight)| (variable, by * weight)));
            sum.offset += by * slots[slot].offset;
        }
        sum
    }

    pub(super) fn number(offset: f64) -> Self {
        Self { offset, ..Self::default() }
    }

    /// Asks for the derivative of the least cost by a shift of this expression.
    pub(super) fn tagged(self, tag: usize) -> Self {
        Self { tags: vec![(tag, 1.0)], ..self }
    }

    pub(super) fn scaled(&self, by: f64) -> Self {
        let scaled = |terms: &[(usize, f64)]| terms.iter().map(|&(index, weight)| (index, by * weight)).collect();
        Self { terms: scaled(&self.terms), offset: by * self.offset, tags: scaled(&self.tags) }
    }

    pub(super) fn shifted(&self, by: f64) -> Self {
        Self { offset: self.offset + by, ..self.clone() }
    }

    pub(super) fn plus(&self, other: &Self) -> Self {
        let (terms, tags) = ([&self.terms[..], &other.terms].concat(), [&self.tags[..], &other.tags].concat());
        Self { terms, offset: self.offset + other.offset, tags }
    }

    /// How large it is when the variables are of unit size. Never 0.
    pub(super) fn size(&self) -> f64 {
        let size = self.terms.iter().fold(self.offset, |size, (_, weight)| size.hypot(*weight)).abs();
        if size > 0.0 { size } else { 1.0 }
    }

    pub(super) fn at(&self, point: &[f64]) -> f64 {
        self.terms.iter().fold(self.offset, |sum, &(variable, weight)| sum + weight * point[variable])
    }
}

#[derive(Default)]
pub(super) struct Cones {
    /// For each variable: its cost, and the curvature of that.
    costs: Vec<(f64, f64)>,
    /// Each lies in its part of a cone.
    rows: Vec<Affine>,
    cones: Vec<Cone<f64>>,
    /// How far every limit gives way, relative to its row's size.
    pub slack: Option<Affine>,
}

pub(super) struct Solved {
    pub status: SolverStatus,
    pub point: Vec<f64>,
    pub gap: f64,
    pub steps: u64,
    /// Tags, each with a part of its derivative. They may repeat.
    pub sensitivities: Vec<(usize, f64)>,
}

impl Cones {
    pub(super) fn variable(&mut self) -> Affine {
        self.costs.push((0.0, 0.0));
        Affine { terms: vec![(self.costs.len() - 1, 1.0)], ..Affine::default() }
    }

    pub(super) fn add_cost(&mut self, cost: &Affine) {
        cost.terms.iter().for_each(|&(variable, weight)| self.costs[variable].0 += weight);
    }

    pub(super) fn add_square(&mut self, weight: f64, of: &Affine) {
        if let [(variable, by)] = of.terms[..] {
            self.costs[variable].0 += 2.0 * weight * by * of.offset;
            self.costs[variable].1 += 2.0 * weight * by * by;
        } else {
            let copy = self.variable().scaled(of.size());
            self.limit(&copy.plus(&of.scaled(-1.0)), [0.0; 2]);
            self.add_square(weight, &copy);
        }
    }

    pub(super) fn limit(&mut self, affine: &Affine, [lower, upper]: [f64; 2]) {
        let is_equality = lower == upper && self.slack.is_none();
        let mut add = |cone: Cone<f64>, row: Affine| {
            self.cones.push(cone);
            self.rows.push(row.scaled(1.0 / row.size()).plus(&self.slack.clone().unwrap_or_default()));
        };
        if is_equality {
            return add(Cone::ZeroConeT(1), affine.shifted(-lower));
        }
        if lower.is_finite() {
            add(Cone::NonnegativeConeT(1), affine.shifted(-lower));
        }
        if upper.is_finite() {
            add(Cone::NonnegativeConeT(1), affine.scaled(-1.0).shifted(upper));
        }
    }

    pub(super) fn require(&mut self, cone: Cone<f64>, rows: impl IntoIterator<Item = Affine>) {
        self.cones.push(cone);
        self.rows.extend(rows);
    }

    pub(super) fn solve(self, halt: &Halt) -> Result<Solved, Failure> {
        if halt.is_overdue() {
            return Err(Failure::Halted);
        }
        // Clarabel stops at its next iteration once nobody is waiting for it.
        let waiting = Arc::new(());
        let watch = Arc::downgrade(&waiting);
        let is_small = self.rows.iter().map(|row| row.terms.len()).sum::<usize>() <= MOST_ENTRIES_IN_PLACE;
        let work = move || self.call_clarabel(move || watch.strong_count() == 0);
        if is_small { work() } else { halt.abandoning(work).unwrap_or(Err(Failure::Halted)) }
    }

    fn call_clarabel(
        mut self,
        is_abandoned: impl Fn() -> bool + Clone + Send + Sync + 'static,
    ) -> Result<Solved, Failure> {
        if self.rows.is_empty() {
            self.require(Cone::NonnegativeConeT(1), [Affine::number(1.0)]);
        }
        let count = self.costs.len();
        let unit =
            self.costs.iter().fold(f64::MIN_POSITIVE, |most, (cost, curvature)| most.max(cost.abs()).max(*curvature));
        let costs: Vec<f64> = self.costs.iter().map(|(cost, _)| cost / unit).collect();
        let curvatures: Vec<f64> = self.costs.iter().map(|(_, curvature)| curvature / unit).collect();
        let (mut down, mut across, mut entries) = (Vec::new(), Vec::new(), Vec::new());
        for (index, row) in self.rows.iter().enumerate() {
            for &(variable, weight) in &row.terms {
                down.push(index);
                across.push(variable);
                entries.push(-weight);
            }
        }
        let offsets: Vec<f64> = self.rows.iter().map(|row| row.offset).collect();
        if entries.is_empty() && count == 0
            || ![&costs, &curvatures, &entries, &offsets].iter().all(|all| all.iter().all(|one| one.is_finite()))
        {
            return Err(Failure::NotFinite);
        }
        let matrix = match entries.len() {
            0 => CscMatrix::zeros((offsets.len(), count)),
            _ => CscMatrix::new_from_triplets(offsets.len(), count, down, across, entries),
        };
        let hessian = CscMatrix::new(count, count, (0..=count).collect(), (0..count).collect(), curvatures);
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: TOLERANCE,
            tol_gap_rel: TOLERANCE,
            tol_feas: TOLERANCE,
            ..DefaultSettings::default()
        };
        let mut solver = DefaultSolver::new(&hessian, &costs, &matrix, &offsets, &self.cones, settings)
            .or(Err(Failure::Unsolved))?;
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| is_abandoned());
        // Clarabel asserts on some numerical breakdowns, which must end as a failed step and not as a crash.
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| solver.solve())).or(Err(Failure::Unsolved))?;
        let solution = solver.solution;
        let tagged = self.rows.iter().zip(&solution.z);
        let sensitivities =
            tagged.flat_map(|(row, dual)| row.tags.iter().map(move |&(tag, by)| (tag, -unit * dual * by)));
        let gap = unit * ((solution.obj_val - solution.obj_val_dual).abs() + solution.r_prim + solution.r_dual);
        let (status, steps, sensitivities) = (solution.status, solution.iterations.into(), sensitivities.collect());
        Ok(Solved { status, point: solution.x, gap, steps, sensitivities })
    }
}
