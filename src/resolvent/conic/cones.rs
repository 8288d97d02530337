//! A conic program under construction, and the call to Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT as Cone};

use crate::model::{Origins, Program};
use crate::resolvent::Trouble;

/// In Clarabel's variables. A variable may come more than once.
#[derive(Clone, Default)]
pub(super) struct Affine {
    terms: Vec<(usize, f64)>,
    offset: f64,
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
        Self { terms: Vec::new(), offset }
    }

    pub(super) fn scaled(&self, by: f64) -> Self {
        Self {
            terms: self.terms.iter().map(|&(variable, weight)| (variable, by * weight)).collect(),
            offset: by * self.offset,
        }
    }

    pub(super) fn shifted(&self, by: f64) -> Self {
        Self { terms: self.terms.clone(), offset: self.offset + by }
    }

    pub(super) fn plus(&self, other: &Self) -> Self {
        Self { terms: [&self.terms[..], &other.terms].concat(), offset: self.offset + other.offset }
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
    /// Each lies in its part of a cone, and comes from these constraints of the user.
    rows: Vec<(Affine, Origins)>,
    cones: Vec<Cone<f64>>,
    /// How far every limit gives way, relative to its row's size.
    pub slack: Option<Affine>,
}

pub(super) struct Solved {
    pub status: SolverStatus,
    pub point: Vec<f64>,
    pub gap: f64,
    /// The value of the dual.
    pub least_cost: f64,
    pub steps: u64,
    /// The constraints that weigh in the dual solution, or in the certificate of infeasibility.
    pub blamed: Origins,
}

impl Cones {
    pub(super) fn variable(&mut self) -> Affine {
        self.costs.push((0.0, 0.0));
        Affine { terms: vec![(self.costs.len() - 1, 1.0)], offset: 0.0 }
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
            self.limit(&copy.plus(&of.scaled(-1.0)), [0.0; 2], Default::default());
            self.add_square(weight, &copy);
        }
    }

    pub(super) fn limit(&mut self, affine: &Affine, [lower, upper]: [f64; 2], origins: [Origins; 2]) {
        let mut add = |cone: Cone<f64>, row: Affine, origins: Origins| {
            self.cones.push(cone);
            self.rows.push((row.scaled(1.0 / row.size()).plus(&self.slack.clone().unwrap_or_default()), origins));
        };
        if lower == upper && self.slack.is_none() {
            return add(Cone::ZeroConeT(1), affine.shifted(-lower), origins[0] | origins[1]);
        }
        if lower.is_finite() {
            add(Cone::NonnegativeConeT(1), affine.shifted(-lower), origins[0]);
        }
        if upper.is_finite() {
            add(Cone::NonnegativeConeT(1), affine.scaled(-1.0).shifted(upper), origins[1]);
        }
    }

    pub(super) fn require(&mut self, cone: Cone<f64>, rows: impl IntoIterator<Item = Affine>) {
        self.cones.push(cone);
        self.rows.extend(rows.into_iter().map(|row| (row, Origins::default())));
    }

    pub(super) fn solve(mut self) -> Result<Solved, Trouble> {
        if self.rows.is_empty() {
            self.require(Cone::NonnegativeConeT(1), [Affine::number(1.0)]);
        }
        let count = self.costs.len();
        let unit = self.costs.iter().fold(f64::MIN_POSITIVE, |most, (cost, bend)| most.max(cost.abs()).max(*bend));
        let costs: Vec<f64> = self.costs.iter().map(|(cost, _)| cost / unit).collect();
        let bends: Vec<f64> = self.costs.iter().map(|(_, bend)| bend / unit).collect();
        let (mut down, mut across, mut entries) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (row, _)) in self.rows.iter().enumerate() {
            for &(variable, weight) in &row.terms {
                down.push(index);
                across.push(variable);
                entries.push(-weight);
            }
        }
        let offsets: Vec<f64> = self.rows.iter().map(|(row, _)| row.offset).collect();
        if entries.is_empty() && count == 0
            || ![&costs, &bends, &entries, &offsets].iter().all(|all| all.iter().all(|one| one.is_finite()))
        {
            return Err(Trouble::NotFinite);
        }
        let matrix = match entries.len() {
            0 => CscMatrix::zeros((offsets.len(), count)),
            _ => CscMatrix::new_from_triplets(offsets.len(), count, down, across, entries),
        };
        let hessian = CscMatrix::new(count, count, (0..=count).collect(), (0..count).collect(), bends);
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: 1e-10,
            tol_gap_rel: 1e-10,
            tol_feas: 1e-10,
            ..DefaultSettings::default()
        };
        let mut solver = DefaultSolver::new(&hessian, &costs, &matrix, &offsets, &self.cones, settings)
            .or(Err(Trouble::Unsolved))?;
        // Clarabel asserts on some numerical breakdowns, which must end as a failed step and not as a crash.
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| solver.solve())).or(Err(Trouble::Unsolved))?;
        let solution = solver.solution;
        let weights = || self.rows.iter().zip(&solution.z).filter(|((_, origins), _)| *origins != Origins::default());
        let heaviest = weights().fold(0.0, |most: f64, (_, weight)| most.max(weight.abs()));
        let blamed = weights()
            .filter(|(_, weight)| weight.abs() > 1e-5 * heaviest)
            .fold(Origins::default(), |all, ((_, one), _)| all | *one);
        let gap = unit * ((solution.obj_val - solution.obj_val_dual).abs() + solution.r_prim + solution.r_dual);
        Ok(Solved {
            status: solution.status,
            point: solution.x,
            gap,
            least_cost: unit * solution.obj_val_dual,
            steps: solution.iterations.into(),
            blamed,
        })
    }
}
