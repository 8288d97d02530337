//! Any convex program, through Clarabel. It is slow and less exact, but it can prove that there is no solution.

mod cones;
mod epigraph;

use clarabel::solver::SolverStatus;

use self::cones::{Affine, Cones};
use super::{Task, Trouble};
use crate::formula::Atom;
use crate::model::{Origins, Program, Scales};

pub(crate) struct Solution {
    pub point: Vec<f64>,
    /// A bound on how far the cost is above the least.
    pub gap: f64,
    pub steps: u64,
}

/// Takes one agent's step, leaving out any operator. With an empty state, that solves the program itself.
pub(crate) fn solve(task: Task) -> Result<Solution, Trouble> {
    let (program, form) = (task.program, task.program.form);
    let (mut cones, slots) = feasible_set(program, task.scales, false);
    let row = |row: usize| Affine::of_row(program, row, &slots);
    for (slot, weight) in program.terms(form.objective) {
        match slot.checked_sub(form.variables).map(|step| &form.steps[step]) {
            Some(step) if step.atom == Atom::Square && form.is_affine(step.rows().start) => {
                cones.add_square(weight, &row(step.rows().start))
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
            cones.add_cost(&share.scaled(super::admissible(input, equality)));
            continue;
        }
        let reach = share.shifted(input / alpha);
        let excess = cones.variable().scaled(reach.size());
        cones.limit(
            &excess.plus(&reach.scaled(-1.0)),
            [0.0, if equality { 0.0 } else { f64::INFINITY }],
            Default::default(),
        );
        cones.add_square(0.5 * alpha, &excess);
    }
    let solved = cones.solve()?;
    let mut point: Vec<f64> = slots[..form.variables].iter().map(|slot| slot.at(&solved.point)).collect();
    program.clip(&mut point);
    match solved.status {
        SolverStatus::Solved | SolverStatus::AlmostSolved => {
            Ok(Solution { point, gap: solved.gap, steps: solved.steps })
        }
        // A ray of falling cost proves nothing if there is no feasible point to start it from.
        SolverStatus::DualInfeasible => {
            let speeds = solved.point.iter().map(|speed| speed.abs());
            let fastest =
                form.names().zip(speeds.clone()).skip(form.shared).max_by(|left, right| left.1.total_cmp(&right.1));
            // The pull to the input stops any true ray from moving a shared variable.
            let ray = fastest.filter(|(_, fastest)| speeds.take(form.shared).all(|speed| speed < 1e-6 * fastest));
            Err(infeasibility(program, task.scales)
                .or(ray.map(|(name, _)| Trouble::Unbounded(name)))
                .unwrap_or(Trouble::Unsolved))
        }
        _ => Err(infeasibility(program, task.scales).unwrap_or(Trouble::Unsolved)),
    }
}

/// The evidence, if there is any, that the program's own constraints exclude each other.
pub(crate) fn infeasibility(program: Program, scales: &Scales) -> Option<Trouble> {
    let (mut cones, _) = feasible_set(program, scales, true);
    let slack = cones.slack.clone()?;
    cones.add_cost(&slack);
    cones.require(clarabel::solver::SupportedConeT::NonnegativeConeT(1), [slack]);
    let solved = cones.solve().ok()?;
    // The dual solution proves that the constraints must give way by at least its value.
    let is_proven = solved.status == SolverStatus::Solved && solved.least_cost > 1e-8;
    (is_proven || solved.status == SolverStatus::PrimalInfeasible).then_some(Trouble::Infeasible(match solved.blamed {
        blamed if blamed == Origins::default() => Origins::DOMAIN,
        blamed => blamed,
    }))
}

/// The constraints and the epigraphs, and each slot in terms of Clarabel's variables, which are all of about unit size.
/// If `elastic`, the limits all give way by one further variable.
fn feasible_set(program: Program, scales: &Scales, elastic: bool) -> (Cones, Vec<Affine>) {
    let (form, mut cones) = (program.form, Cones::default());
    let mut slots: Vec<Affine> = scales.of(form).map(|scale| cones.variable().scaled(scale.size)).collect();
    cones.slack = elastic.then(|| cones.variable());
    let mut is_nested = vec![false; form.variables + form.steps.len()];
    (0..form.rows())
        .filter(|&row| row != form.objective)
        .flat_map(|row| form.slots(row))
        .for_each(|&slot| is_nested[slot as usize] = true);
    for step in form.steps.iter() {
        let is_cost = step.atom == Atom::Square && form.is_affine(step.rows().start) && !is_nested[slots.len()];
        let arguments: Vec<Affine> = step.rows().map(|row| Affine::of_row(program, row, &slots)).collect();
        slots.push(if step.plain || is_cost { Affine::default() } else { cones.epigraph(step.atom, &arguments) });
    }
    let limited = slots[..form.variables]
        .iter()
        .cloned()
        .chain(form.constraints().map(|row| Affine::of_row(program, row, &slots)));
    for (index, affine) in limited.enumerate() {
        cones.limit(&affine, program.limits(index), form.origins[index]);
    }
    (cones, slots)
}
