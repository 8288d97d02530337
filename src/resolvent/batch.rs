//! The choice of a solver for a batch, and the loop over its agents.

use std::cell::RefCell;

use super::affine::AffineSteps;
use super::agent::{AgentSolver, Work};
use super::{Allowance, Request, Rows, Tally, Task, Trouble, admissible, quadratic, regression, scalar};
use crate::halt::Halt;
use crate::model::{Batch, Scales};
use crate::spec::LocalChoice;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Solver {
    Explicit,
    Scalar,
    Quadratic,
    Tall,
    Wide,
    Newton,
    Conic,
}

impl Solver {
    pub(crate) fn choose(batch: &Batch, choice: LocalChoice) -> Self {
        match choice {
            _ if batch.form.variables == 0 => Self::Explicit,
            LocalChoice::Conic if batch.form.operator().is_empty() => Self::Conic,
            LocalChoice::Auto if batch.scalar.is_some() => Self::Scalar,
            LocalChoice::Auto if quadratic::fits(&batch.form) => Self::Quadratic,
            LocalChoice::Auto => match regression::shape(&batch.form) {
                Some(regression::Shape::Tall) => Self::Tall,
                Some(regression::Shape::Wide) => Self::Wide,
                None => Self::Newton,
            },
            _ => Self::Newton,
        }
    }

    pub(crate) fn description(self) -> &'static str {
        match self {
            Self::Explicit => "closed form",
            Self::Scalar => "scalar Newton, vectorised across agents",
            Self::Quadratic => "active set on cached factors",
            Self::Tall => "Newton on cached factors",
            Self::Wide => "Newton in the rows of the data",
            Self::Newton => "semismooth Newton",
            Self::Conic => "Clarabel, refined by Newton",
        }
    }

    /// A guess at the nanoseconds that the batch's steps take, to decide on threads.
    fn cost(self, batch: &Batch) -> f64 {
        let (variables, numbers) = (batch.form.variables as f64, batch.form.numbers() as f64);
        batch.len() as f64
            * match self {
                Self::Explicit | Self::Scalar => 15.0,
                Self::Quadratic => 30.0 + variables * (0.5 * variables + 4.0 * quadratic::pieces(&batch.form) as f64),
                Self::Tall | Self::Wide => 300.0 + 3.0 * numbers,
                Self::Newton => 2000.0 + 20.0 * numbers,
                Self::Conic => 200_000.0,
            }
    }

    /// The memory that the batch's solvers keep.
    pub(crate) fn bytes(batch: &Batch, choice: LocalChoice) -> f64 {
        let (variables, pieces) = (batch.form.variables as f64, quadratic::pieces(&batch.form) as f64);
        batch.len() as f64
            * match Self::choose(batch, choice) {
                Self::Explicit | Self::Scalar => 0.0,
                Self::Quadratic => 500.0 + 8.0 * (variables + 8.0) * (1.5 * variables + 2.0 * pieces),
                Self::Tall => 500.0 + 8.0 * variables * (variables + batch.form.rows() as f64),
                Self::Wide => 500.0 + 8.0 * batch.form.numbers() as f64,
                Self::Newton | Self::Conic => 150.0 + 8.0 * (batch.form.rows() as f64 + variables),
            }
    }
}

pub(crate) struct BatchSolver<'a> {
    batch: &'a Batch,
    scales: &'a Scales,
    halt: &'a Halt,
    solver: Solver,
    /// Made at the first step, by the thread that takes it.
    agents: Vec<AgentSolver>,
    /// Takes their place while the alphas stay the same, if it can.
    affine: AffineSteps,
}

thread_local! {
    /// Room for one agent's numbers and alphas, and for the solvers' work.
    static SCRATCH: RefCell<(Vec<f64>, Vec<f64>, Work)> = RefCell::default();
}

impl<'a> BatchSolver<'a> {
    pub(crate) fn new(batch: &'a Batch, scales: &'a Scales, choice: LocalChoice, halt: &'a Halt) -> Self {
        Self {
            batch,
            halt,
            scales,
            solver: Solver::choose(batch, choice),
            agents: Vec::new(),
            affine: AffineSteps::default(),
        }
    }

    pub(super) fn cost(&self) -> f64 {
        self.solver.cost(self.batch)
    }

    pub(crate) fn resolve(&mut self, request: Request, rows: &mut Rows) -> Tally {
        let (mut tally, form) = (Tally::default(), &self.batch.form);
        let is_plain =
            request.allowance == Allowance::Exact && rows.factors.is_empty() && form.shared == form.variables;
        match (self.solver, &self.batch.scalar) {
            (Solver::Explicit, _) => self.step_multipliers(request, rows),
            (Solver::Scalar, Some(form)) => {
                let size = self.scales.of(&self.batch.form).next().map_or(1.0, |scale| scale.size);
                let mut unsolved = Vec::new();
                tally = scalar::resolve(self.batch, form, size, request, rows, &mut unsolved);
                for lane in unsolved {
                    let mut general = [AgentSolver::new(Solver::Newton)];
                    tally.add(one_by_one(self.batch, self.scales, self.halt, lane, &mut general, request, rows));
                }
            }
            _ if is_plain && self.affine.alphas == request.alphas => {
                self.affine.apply(&self.batch.members, rows);
                tally.steps = self.batch.len() as u64;
            }
            _ => {
                self.agents.resize_with(self.batch.len(), || AgentSolver::new(self.solver));
                tally = one_by_one(self.batch, self.scales, self.halt, 0, &mut self.agents, request, rows);
                let AffineSteps { alphas, maps } = &mut self.affine;
                alphas.clear();
                maps.clear();
                if is_plain && self.agents.iter().all(|agent| agent.write_affine(maps)) {
                    alphas.extend(request.alphas);
                    self.agents.clear();
                }
            }
        }
        tally
    }

    pub(super) fn write_duals(&self, agent: crate::model::Agent, duals: &mut [f64]) {
        if let Some(solver) = self.agents.get(agent.lane).filter(|_| std::ptr::eq(self.batch, agent.batch)) {
            solver.write_duals(self.batch.first(), duals);
        }
    }

    /// With no variable, each share of a coupled constraint is a number.
    fn step_multipliers(&self, request: Request, rows: &mut Rows) {
        let (form, width) = (&self.batch.form, request.alphas.len());
        for (column, (row, &equality)) in form.coupled().zip(&form.equalities).enumerate() {
            let shares = self.batch.lanes(form.offset(row));
            for (lane, member) in self.batch.members.iter().map(|&member| usize::from(member)).enumerate() {
                let (at, alpha) =
                    (member * width + column, request.alphas[column] * rows.factors.get(member).unwrap_or(&1.0));
                rows.z[at] = admissible(rows.input[at] + alpha * shares.at(lane), equality);
            }
        }
    }
}

/// Steps the batch's agents from lane `first` on, as many as there are `solvers`.
fn one_by_one(
    batch: &Batch,
    scales: &Scales,
    halt: &Halt,
    first: usize,
    solvers: &mut [AgentSolver],
    request: Request,
    rows: &mut Rows,
) -> Tally {
    let (mut tally, width) = (Tally::default(), request.alphas.len());
    SCRATCH.with_borrow_mut(|(numbers, scaled, work)| {
        for (lane, solver) in (first..).zip(solvers) {
            let member = usize::from(batch.members[lane]);
            let row = member * width..(member + 1) * width;
            let alphas = rows.factors.get(member).map_or(request.alphas, |factor| {
                scaled.clear();
                scaled.extend(request.alphas.iter().map(|alpha| alpha * factor));
                scaled
            });
            let program = if solver.needs_numbers(alphas) { batch.program(lane, numbers) } else { batch.first() };
            let (input, previous) = (&rows.input[row.clone()], &rows.previous[row.clone()]);
            let task = Task { program, scales, alphas, input, previous, allowance: request.allowance, halt };
            let (z, private) = (&mut rows.z[row], &mut rows.private[batch.private(lane)]);
            let mut outcome =
                if halt.is_overdue() { Err(Trouble::Halted) } else { solver.solve(task, z, private, work, &mut tally) };
            if outcome.is_err() && !halt.is_overdue() && solver.step_down() {
                let mut numbers = Vec::new();
                outcome = solver.solve(
                    Task { program: batch.program(lane, &mut numbers), ..task },
                    z,
                    private,
                    work,
                    &mut tally,
                );
            }
            if outcome.is_err() && halt.is_overdue() {
                z.copy_from_slice(previous);
                tally.fail(member, Trouble::Halted);
            } else if let Err(trouble) = outcome {
                z.fill(f64::NAN);
                tally.fail(member, trouble);
            }
        }
    });
    tally
}
