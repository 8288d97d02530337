//! Any convex program, through Clarabel. It is slow and less exact, but it needs no good start.

mod cones;
mod epigraph;

use clarabel::solver::{SolverStatus, SupportedConeT};

use self::cones::{Affine, Cones, Solved};
use super::{Failure, Task};
use crate::formula::Atom;
use crate::halt::Halt;
use crate::model::{Form, Program, Tape};

/// A feasible point is kept this far clear of the limits, where they allow it.
const ROOM: f64 = 1e-3;

/// What Clarabel takes for a solution. Nothing has checked it.
pub(crate) struct Solution {
    pub point: Vec<f64>,
    /// For each row: the slope of a function in that argument, or the multiplier of that local constraint, or NaN. Then
    /// the multiplier of each variable's bounds.
    pub duals: Vec<f64>,
    /// Clarabel reached its tolerances, or nearly.
    pub is_finished: bool,
    /// A bound on how far the cost is above the least.
    pub gap: f64,
    pub steps: u64,
}

/// Takes one agent's step, leaving out any operator. With an empty state, that solves the program itself. Clarabel sees
/// each variable in units of its entry of `sizes`.
pub(crate) fn solve(task: Task, sizes: &[f64]) -> Result<Solution, Failure> {
    let (program, form) = (task.program, task.program.form);
    let (mut cones, slots) = feasible_set(program, sizes, false);
    let row = |row: usize| Affine::of_row(program, row, &slots);
    for (slot, weight) in program.terms(form.objective) {
        match slot.checked_sub(form.variables).map(|call| &form.calls[call]) {
            Some(call) if call.atom == Atom::Square && form.is_affine(call.rows().start) => {
                cones.add_square(weight, &row(call.rows().start))
            }
            _ => cones.add_cost(&slots[slot].scaled(weight)),
        }
    }
    for (variable, slot) in slots[..form.shared].iter().enumerate() {
        cones.add_square(0.5 / task.alphas[variable], &slot.shifted(-task.input[variable]));
    }
    for (column, (share, &equality)) in (form.shared..).zip(form.coupled().map(row).zip(&form.equalities)) {
        let (input, alpha) = (task.input[column], task.alphas[column]);
        if alpha == 0.0 {
            cones.add_cost(&share.scaled(super::project_multiplier(input, equality)));
            continue;
        }
        let reach = share.shifted(input / alpha);
        let excess = cones.variable().scaled(reach.size());
        cones.limit(&excess.plus(&reach.scaled(-1.0)), [0.0, if equality { 0.0 } else { f64::INFINITY }]);
        cones.add_square(0.5 * alpha, &excess);
    }
    let solved = cones.solve(task.halt)?;
    if is_certificate(solved.status) {
        return Err(Failure::Unsolved);
    }
    let mut solution = read(program, &slots, &solved);
    let (mut tape, mut weights) = (Tape::default(), vec![1.0; 1 + form.equalities.len()]);
    tape.forward(program, &solution.point, &[]);
    task.write_multipliers(&tape.rows, &mut weights[1..]);
    to_slopes(program, &weights, &mut solution.duals);
    Ok(solution)
}

/// The point that misses the program's own constraints least. If it does miss them, its duals show why.
pub(crate) fn least_violation(program: Program, sizes: &[f64], halt: &Halt) -> Option<Solution> {
    let (mut cones, slots) = feasible_set(program, sizes, true);
    let slack = cones.slack.clone()?;
    cones.add_cost(&slack);
    cones.require(SupportedConeT::NonnegativeConeT(1), [slack.shifted(ROOM)]);
    let mut solution = read(program, &slots, &cones.solve(halt).ok()?);
    to_slopes(program, &[], &mut solution.duals);
    Some(solution)
}

fn is_certificate(status: SolverStatus) -> bool {
    use SolverStatus::{AlmostDualInfeasible, AlmostPrimalInfeasible, DualInfeasible, PrimalInfeasible};
    matches!(status, PrimalInfeasible | DualInfeasible | AlmostPrimalInfeasible | AlmostDualInfeasible)
}

/// The duals of the arguments are left as derivatives of the whole cost.
fn read(program: Program, slots: &[Affine], solved: &Solved) -> Solution {
    let form = program.form;
    let value = |slot: &Affine| if is_certificate(solved.status) { 0.0 } else { slot.at(&solved.point) };
    let mut point: Vec<f64> = slots[..form.variables].iter().map(value).collect();
    program.clip(&mut point);
    let mut duals = vec![f64::NAN; form.rows() + form.variables];
    for &(tag, derivative) in &solved.sensitivities {
        duals[tag] = derivative + if duals[tag].is_nan() { 0.0 } else { duals[tag] };
    }
    let is_finished = matches!(solved.status, SolverStatus::Solved | SolverStatus::AlmostSolved);
    Solution { point, duals, is_finished, gap: solved.gap, steps: solved.steps }
}

/// Divides the derivative by each argument by that by its function. `weights` are those of the objective and the
/// coupled constraints.
fn to_slopes(program: Program, weights: &[f64], duals: &mut [f64]) {
    let form = program.form;
    let mut adjoints = vec![0.0; form.variables + form.calls.len()];
    (form.objective..).zip(weights).for_each(|(row, weight)| program.spread(row, *weight, &mut adjoints));
    form.constraints()
        .filter(|&row| !duals[row].is_nan())
        .for_each(|row| program.spread(row, duals[row], &mut adjoints));
    for (index, call) in form.calls.iter().enumerate().rev() {
        let weight = adjoints[form.variables + index];
        for row in call.rows() {
            program.spread(row, if duals[row].is_nan() { 0.0 } else { duals[row] }, &mut adjoints);
            duals[row] = if weight > 0.0 { duals[row] / weight } else { f64::NAN };
        }
    }
}

/// The constraints and the epigraphs, and each slot in terms of Clarabel's variables. If `elastic`, the limits all give
/// way by one further variable.
fn feasible_set(program: Program, sizes: &[f64], elastic: bool) -> (Cones, Vec<Affine>) {
    let (form, mut cones) = (program.form, Cones::default());
    let mut slots: Vec<Affine> = sizes.iter().map(|size| cones.variable().scaled(*size)).collect();
    cones.slack = elastic.then(|| cones.variable());
    let mut is_nested = vec![false; form.variables + form.calls.len()];
    (0..form.rows())
        .filter(|&row| row != form.objective)
        .flat_map(|row| form.slots(row))
        .for_each(|&slot| is_nested[slot as usize] = true);
    // An epigraph that nothing presses on lets Clarabel's point run off, and that costs a proof its digits.
    let is_needed = if elastic { limiting_slots(form) } else { vec![true; is_nested.len()] };
    for call in form.calls.iter() {
        let is_cost = call.atom == Atom::Square && form.is_affine(call.rows().start) && !is_nested[slots.len()];
        let arguments: Vec<Affine> = call.rows().map(|row| Affine::of_row(program, row, &slots).tagged(row)).collect();
        let is_left_out = call.plain || is_cost || !is_needed[slots.len()];
        slots.push(if is_left_out { Affine::default() } else { cones.epigraph(call.atom, &arguments) });
    }
    let bounded = (form.rows()..).zip(&slots[..form.variables]).map(|(tag, slot)| slot.clone().tagged(tag));
    let limited = bounded.chain(form.constraints().map(|row| Affine::of_row(program, row, &slots).tagged(row)));
    for (index, affine) in limited.enumerate() {
        cones.limit(&affine, program.limits(index));
    }
    (cones, slots)
}

/// For each slot: whether a local constraint depends on it. Domains are among those.
fn limiting_slots(form: &Form) -> Vec<bool> {
    let mut limits = vec![false; form.variables + form.calls.len()];
    form.constraints().flat_map(|row| form.slots(row)).for_each(|&slot| limits[slot as usize] = true);
    for (slot, call) in (form.variables..limits.len()).zip(form.calls.iter()).rev() {
        if limits[slot] {
            call.rows().flat_map(|row| form.slots(row)).for_each(|&inner| limits[inner as usize] = true);
        }
    }
    limits
}
