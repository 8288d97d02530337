//! What a condition is measured against where all its terms vanish, as at an optimum of 0.

use super::{Subject, Values};
use crate::model::{Agent, Program};

/// An entry counts as at least this part of its variable's size, and a multiplier as this part of one that matters.
pub(super) const FLOOR: f64 = 1e-4;
/// A constant below this part of the others is likely left over from rounding, and is no guide to a variable's size.
const NEGLIGIBLE: f64 = 1e-5;

/// For each variable: its largest entry at the point.
pub(super) fn largest_entries(subject: Subject, point: Values) -> Vec<f64> {
    let add = |largest: &mut Vec<f64>, agent: Agent, program: Program| {
        for (name, value) in program.form.names().zip(point.of(agent)) {
            largest[name] = largest[name].max(value.abs());
        }
    };
    greatest(subject, subject.model.fold_agents(|| vec![0.0; subject.model.variables.len()], add))
}

/// For each variable: the least size that a constant of the problem suggests for it.
///
/// It is never above 1, since a limit such as 1e9 may only stand for "none".
pub(super) fn suggested_sizes(subject: Subject) -> Vec<f64> {
    // For each name: the largest suggestion, and 1 over the least.
    let add = |extremes: &mut Vec<f64>, _: Agent, program: Program| {
        let form = program.form;
        let names: Vec<usize> = form.names().collect();
        let mut suggest = |variable: usize, size: f64| {
            if size > 0.0 && size.is_finite() {
                let own = &mut extremes[2 * names[variable]..];
                (own[0], own[1]) = (own[0].max(size), own[1].max(1.0 / size));
            }
        };
        for variable in 0..form.variables {
            program.limits(variable).into_iter().for_each(|limit| suggest(variable, limit.abs()));
        }
        for row in (0..form.rows()).filter(|&row| row != form.objective) {
            let linear = || program.terms(row).take_while(|(slot, _)| *slot < form.variables);
            let gain: f64 = linear().map(|(_, by)| by.abs()).sum();
            let limits = if form.constraints().contains(&row) { program.row_limits(row) } else { [0.0; 2] };
            for limit in limits {
                linear().for_each(|(variable, _)| suggest(variable, (limit - program.offset(row)).abs() / gain));
            }
        }
    };
    let extremes = greatest(subject, subject.model.fold_agents(|| vec![0.0; 2 * subject.model.variables.len()], add));
    let size = |&[largest, inverse]: &[f64; 2]| inverse.recip().min(1.0).max(NEGLIGIBLE * largest.min(1.0));
    extremes.as_chunks().0.iter().map(size).collect()
}

/// Entry by entry, over the parts and the processes.
pub(super) fn greatest(subject: Subject, parts: Vec<Vec<f64>>) -> Vec<f64> {
    let larger = |left: Vec<f64>, right: Vec<f64>| left.iter().zip(right).map(|(one, other)| one.max(other)).collect();
    let mut own = parts.into_iter().reduce(larger).unwrap_or_default();
    subject.cluster.max(&mut own);
    own
}
