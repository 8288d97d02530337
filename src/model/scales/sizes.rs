//! How large each variable is likely to be, from the levels that its rows must reach.

use super::units::Units;
use super::{Census, rounded, usable};
use crate::formula::Atom;
use crate::linalg::zeroed;
use crate::model::Program;

/// Where a hint comes from. One-sided bounds count only when there is nothing else.
#[derive(Clone, Copy)]
enum Hint {
    Argument,
    Constraint,
    Balance,
    Box,
    Bound,
}

const HINTS: usize = Hint::Bound as usize + 1;

/// One for each name, in its entries' relative units.
pub(super) fn estimate(census: &Census, units: &Units) -> Vec<f64> {
    let (names, coupled) = (census.model.variables.len(), census.model.width - census.model.shared);
    let sums = census.sum(2 * HINTS * names + coupled * (1 + names), |program, places, room, sums| {
        let (hints, shares) = sums.split_at_mut(2 * HINTS * names);
        let mut agent = Agent { program, places, units: &units.relative, hints, room };
        agent.follow_levels();
        agent.weigh_costs_and_bounds();
        // A coupled constraint's offset and its variables may be with different agents, so they are summed apart.
        for (row, sums) in program.form.coupled().zip(shares.chunks_mut(1 + names)) {
            sums[0] += program.offset(row).abs();
            linear(program, places, &units.relative, row).for_each(|(name, gain)| sums[1 + name] += gain);
        }
    });
    let (hints, shares) = sums.split_at(2 * HINTS * names);
    let size = |(name, hints): (usize, &[f64])| {
        let hinted = |hint: Hint| usable((hints[2 * hint as usize] / hints[2 * hint as usize + 1]).exp2());
        let firm = [Hint::Argument, Hint::Constraint, Hint::Balance, Hint::Box].into_iter().filter_map(hinted);
        let coupled = shares.chunks(1 + names).filter_map(|sums| usable(sums[0] / sums[1 + name]));
        rounded(firm.chain(coupled).reduce(f64::min).or(hinted(Hint::Bound)).unwrap_or(1.0))
    };
    hints.chunks(2 * HINTS).enumerate().map(size).collect()
}

struct Agent<'a> {
    program: Program<'a>,
    places: &'a [(usize, usize)],
    units: &'a [f64],
    /// For each name and hint: a sum of logarithms, and their count.
    hints: &'a mut [f64],
    room: &'a mut [Vec<f64>; 2],
}

/// The name and the gain of each variable in a row.
fn linear<'a>(
    program: Program<'a>,
    places: &'a [(usize, usize)],
    units: &'a [f64],
    row: usize,
) -> impl Iterator<Item = (usize, f64)> + 'a {
    program.terms(row).map_while(|(slot, by)| places.get(slot).map(|&(entry, name)| (name, by.abs() * units[entry])))
}

impl Agent<'_> {
    fn hint(&mut self, hint: Hint, name: usize, size: f64) {
        if let Some(size) = usable(size) {
            // The bits of a double are its logarithm, to within a tenth.
            self.hints[2 * (HINTS * name + hint as usize)] += size.to_bits() as f64 / (1u64 << 52) as f64 - 1023.0;
            self.hints[2 * (HINTS * name + hint as usize) + 1] += 1.0;
        }
    }

    /// A row's level is its offset or its limit. An atom such as a norm passes the level on to its arguments.
    fn follow_levels(&mut self) {
        let (program, form) = (self.program, self.program.form);
        zeroed(&mut self.room[0], form.steps.len());
        for row in form.objective + 1..form.rows() {
            let limits = if form.constraints().contains(&row) { program.row_limits(row) } else { [0.0; 2] };
            let level = limits
                .into_iter()
                .filter(|limit| limit.is_finite())
                .fold(program.offset(row).abs(), |most, limit| most.max(limit.abs()));
            self.reach(row, level, (!form.coupled().contains(&row)).then_some(Hint::Constraint));
        }
        for (index, step) in form.steps.iter().enumerate().rev() {
            let has_unit = matches!(step.atom, Atom::Exp | Atom::Logistic | Atom::LogSumExp | Atom::Tanh | Atom::Atan);
            let inherited = step
                .atom
                .degree()
                .zip(usable(self.room[0][index]))
                .map_or(0.0, |(degree, level)| level.powf(1.0 / degree));
            for row in step.rows() {
                match program.offset(row).abs().max(f64::from(has_unit)) {
                    0.0 => self.reach(row, inherited, Some(Hint::Constraint)),
                    level => self.reach(row, level, Some(Hint::Argument)),
                }
            }
        }
    }

    fn reach(&mut self, row: usize, level: f64, hint: Option<Hint>) {
        let (program, variables) = (self.program, self.places.len());
        let mut terms = linear(program, self.places, self.units, row).peekable();
        while let Some(((name, mut gain), hint)) = terms.next().zip(hint) {
            while let Some((_, more)) = terms.next_if(|(other, _)| *other == name) {
                gain += more;
            }
            self.hint(hint, name, level / gain);
        }
        let curved = || program.terms(row).filter(|(slot, _)| *slot >= variables);
        let gain: f64 = curved().map(|(_, by)| by.abs()).sum();
        curved().for_each(|(slot, _)| self.room[0][slot - variables] = level / gain);
    }

    /// A linear cost and a square balance at some size, and bounds limit it.
    fn weigh_costs_and_bounds(&mut self) {
        let (program, form) = (self.program, self.program.form);
        let mut gains = std::mem::take(&mut self.room[1]);
        zeroed(&mut gains, 2 * form.lengths.len());
        linear(program, self.places, self.units, form.objective).for_each(|(name, gain)| gains[2 * name] += gain);
        for (slot, weight) in program.terms(form.objective).skip_while(|(slot, _)| *slot < form.variables) {
            let step = &form.steps[slot - form.variables];
            if step.atom == Atom::Square && program.offset(step.rows().start) == 0.0 {
                linear(program, self.places, self.units, step.rows().start)
                    .for_each(|(name, gain)| gains[2 * name + 1] += weight * gain * gain);
            }
        }
        gains.chunks(2).enumerate().for_each(|(name, gains)| self.hint(Hint::Balance, name, gains[0] / gains[1]));
        self.room[1] = gains;
        for (variable, &(entry, name)) in self.places.iter().enumerate() {
            let (hint, farthest) = match program.limits(variable).map(f64::abs) {
                [lower, upper] if lower.is_finite() && upper.is_finite() => (Hint::Box, lower.max(upper)),
                [lower, upper] => (Hint::Bound, lower.min(upper)),
            };
            self.hint(hint, name, farthest / self.units[entry]);
        }
    }
}
