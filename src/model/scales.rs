//! The units of a problem: how large its variables and the forces on them are likely to be.
//!
//! They give the first step size, and the floors that let a relative residual work where the solution is 0. A size is
//! estimated on the small side, since too large a floor would pass a poor answer.

use rayon::prelude::*;

use super::{Model, Program, Step, Tape};
use crate::formula::Atom;
use crate::linalg::zeroed;
use crate::network::Cluster;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    /// Of one entry.
    pub size: f64,
    /// Of an agent's operator at that entry: a derivative of the cost, or the share of a constraint.
    pub force: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Scales {
    /// By name.
    pub variables: Vec<Scale>,
    pub multipliers: Vec<Scale>,
}

/// Where a hint of a variable's size comes from. One-sided bounds count only when there is nothing else.
#[derive(Clone, Copy)]
enum Hint {
    Argument,
    Constraint,
    Balance,
    Box,
    Coupled,
    Bound,
}

const HINTS: usize = Hint::Bound as usize + 1;

impl Scales {
    pub(crate) fn estimate(model: &Model, cluster: &Cluster, all_agents: usize) -> Self {
        let names = model.variables.len();
        let hints = sum_over_agents(model, cluster, 2 * HINTS * names, |program, scratch, sums| {
            add_hints(program, scratch, sums)
        });
        let sizes: Vec<f64> = hints.chunks(2 * HINTS).map(size_from).collect();

        let coupled = model.width - model.shared;
        let sums = sum_over_agents(model, cluster, 2 * names + coupled, |program, scratch, sums| {
            add_forces(program, &sizes, scratch, sums)
        });
        let (forces, shares) = sums.split_at(2 * names);
        let energy = forces.chunks(2).zip(&sizes).map(|(force, size)| force[0] * size).sum::<f64>() / all_agents as f64;
        let energy = usable(energy).unwrap_or(1.0);
        let variable = |(force, &size): (&[f64], &f64)| {
            let entries = (force[1] / all_agents as f64).max(1.0);
            Scale { size, force: rounded(usable(force[0] / force[1]).unwrap_or(energy / (size * entries))) }
        };
        let multiplier = |share: &f64| {
            let share = usable(share / all_agents as f64).unwrap_or(1.0);
            Scale { size: rounded(energy / (share * (coupled as f64).sqrt())), force: rounded(share) }
        };
        Self {
            variables: forces.chunks(2).zip(&sizes).map(variable).collect(),
            multipliers: shares.iter().map(multiplier).collect(),
        }
    }

    /// One for each of the model's blocks.
    pub(crate) fn of_blocks(&self, model: &Model) -> Vec<Scale> {
        let shared = self.variables.iter().zip(&model.variables).filter(|(_, variable)| variable.shared.is_some());
        shared.map(|(scale, _)| *scale).chain(self.multipliers.iter().copied()).collect()
    }
}

fn usable(number: f64) -> Option<f64> {
    (1e-100..1e100).contains(&number).then_some(number)
}

/// A power of two, which the order of summation does not change.
fn rounded(number: f64) -> f64 {
    usable(number).map_or(1.0, |number| (number.log2() + 0.01).round().exp2())
}

/// `sums` holds, for each hint, a sum of logarithms and their count. For the coupled one it holds offsets and gains.
fn size_from(sums: &[f64]) -> f64 {
    let estimate = |hint: Hint| {
        let ratio = sums[2 * hint as usize] / sums[2 * hint as usize + 1];
        usable(if matches!(hint, Hint::Coupled) { ratio } else { ratio.exp() })
    };
    let firm =
        [Hint::Argument, Hint::Constraint, Hint::Balance, Hint::Box, Hint::Coupled].into_iter().filter_map(estimate);
    rounded(firm.reduce(f64::min).or(estimate(Hint::Bound)).unwrap_or(1.0))
}

#[derive(Default)]
struct Scratch {
    tape: Tape,
    growths: Vec<Option<Growth>>,
    numbers: Vec<f64>,
    forces: Vec<f64>,
}

/// A slot that grows as gain * size^degree with the size of one variable.
#[derive(Clone, Copy)]
struct Growth {
    name: usize,
    gain: f64,
    degree: f64,
}

fn sum_over_agents(
    model: &Model,
    cluster: &Cluster,
    length: usize,
    add: impl Fn(Program, &mut Scratch, &mut [f64]) + Sync,
) -> Vec<f64> {
    let parts = model.chunks.par_chunks(16).map(|chunks| {
        let (mut sums, mut scratch, mut buffer) = (vec![0.0; length], Scratch::default(), Vec::new());
        for batch in chunks.iter().flat_map(|chunk| &chunk.batches) {
            (0..batch.len()).for_each(|lane| add(batch.program(lane, &mut buffer), &mut scratch, &mut sums));
        }
        sums
    });
    let mut sums = vec![0.0; length];
    parts.collect::<Vec<_>>().iter().for_each(|part| crate::linalg::add_scaled(&mut sums, 1.0, part));
    cluster.sum(&mut sums);
    sums
}

fn add_hints(program: Program, scratch: &mut Scratch, sums: &mut [f64]) {
    let (form, growths, gains) = (program.form, &mut scratch.growths, &mut scratch.numbers);
    let names = form.lengths.len();
    growths.clear();
    growths.extend(form.names().map(|name| Some(Growth { name, gain: 1.0, degree: 1.0 })));
    let mut hint = |hint: Hint, name: usize, size: f64| {
        if let Some(size) = usable(size) {
            sums[2 * (HINTS * name + hint as usize)] += size.ln();
            sums[2 * (HINTS * name + hint as usize) + 1] += 1.0;
        }
    };
    // For each name: the gain of the row's linear terms, and the gain and degree of its steepest other ones.
    let measure = |row: usize, growths: &[Option<Growth>], gains: &mut Vec<f64>| {
        zeroed(gains, 3 * names);
        for (growth, weight) in program.terms(row).filter_map(|(slot, weight)| Some((growths[slot]?, weight.abs()))) {
            let gains = &mut gains[3 * growth.name..];
            if growth.degree == 1.0 {
                gains[0] += weight * growth.gain;
            } else if gains[1] == 0.0 || gains[2] == growth.degree {
                (gains[1], gains[2]) = (gains[1] + weight * growth.gain, growth.degree);
            }
        }
    };
    let reach = |level: f64, gains: &[f64]| {
        if gains[0] > 0.0 { level / gains[0] } else { (level / gains[1]).powf(1.0 / gains[2]) }
    };
    let present = |gains: &(usize, &[f64])| gains.1[0] + gains.1[1] > 0.0;

    for step in &form.steps {
        let mut growth = None;
        for row in step.rows() {
            measure(row, growths, gains);
            let has_unit = matches!(step.atom, Atom::Exp | Atom::Logistic | Atom::LogSumExp | Atom::Tanh | Atom::Atan);
            let level = program.offset(row).abs().max(f64::from(has_unit));
            for (name, gains) in gains.chunks(3).enumerate().filter(present) {
                hint(Hint::Argument, name, reach(level, gains));
                let degree = step.atom.degree().filter(|_| level == 0.0 && gains[1] == 0.0);
                growth = growth.or(degree.map(|degree| Growth { name, gain: gains[0].powf(degree), degree }));
            }
        }
        growths.push(growth);
    }
    measure(form.objective, growths, gains);
    for (name, gains) in gains.chunks(3).enumerate().filter(|(_, gains)| gains[0] > 0.0 && gains[1] > 0.0) {
        hint(Hint::Balance, name, (gains[0] / gains[1]).powf(1.0 / (gains[2] - 1.0)));
    }
    let finite = |limits: [f64; 2]| limits.map(|limit| if limit.is_finite() { limit.abs() } else { 0.0 });
    for row in form.coupled().chain(form.constraints()).chain(form.operator()) {
        measure(row, growths, gains);
        let [lower, upper] = if form.constraints().contains(&row) { finite(program.row_limits(row)) } else { [0.0; 2] };
        for (name, gains) in gains.chunks(3).enumerate().filter(present) {
            if !form.coupled().contains(&row) || gains[0] == 0.0 {
                hint(Hint::Constraint, name, reach(program.offset(row).abs().max(lower).max(upper), gains));
            }
        }
    }
    for (variable, name) in form.names().enumerate() {
        let (limits, [lower, upper]) = (program.limits(variable), finite(program.limits(variable)));
        hint(
            if limits.iter().all(|limit| limit.is_finite()) { Hint::Box } else { Hint::Bound },
            name,
            lower.max(upper),
        );
    }
    // A coupled constraint's offset and its variables may be with different agents, so they are summed apart.
    for row in form.coupled() {
        measure(row, growths, gains);
        for (name, gains) in gains.chunks(3).enumerate() {
            sums[2 * (HINTS * name + Hint::Coupled as usize)] += program.offset(row).abs();
            sums[2 * (HINTS * name + Hint::Coupled as usize) + 1] += gains[0];
        }
    }
}

/// Adds each name's forces and entries, then each coupled share's size. Two points are tried, as one may be stationary.
fn add_forces(program: Program, sizes: &[f64], scratch: &mut Scratch, sums: &mut [f64]) {
    let (form, Scratch { tape, numbers: point, forces, .. }) = (program.form, scratch);
    for factor in [0.6, 1.3] {
        point.clear();
        point.extend(form.names().map(|name| factor * sizes[name]));
        program.clip(point);
        tape.forward(program, point, &[]);
        if form.steps.iter().any(|step| step.atom.has_domain() && tape.rows[step.rows().start] <= 0.0) {
            continue;
        }
        let slope = |step: &Step, row: usize| if step.atom.has_kink() { 1.0 } else { tape.slopes[row] };
        Tape::forces(program, [(form.objective, 1.0)], slope, forces);
        let size_of = |row: usize| {
            program.terms(row).fold(program.offset(row).abs(), |sum, (slot, by)| sum + (by * tape.slots[slot]).abs())
        };
        form.operator().zip(forces.iter_mut()).for_each(|(row, force)| *force += size_of(row));
        for (name, force) in form.names().zip(forces.iter()) {
            sums[2 * name] += 0.5 * force;
            sums[2 * name + 1] += 0.5;
        }
        form.coupled().zip(&mut sums[2 * sizes.len()..]).for_each(|(row, sum)| *sum += 0.5 * size_of(row));
    }
}
