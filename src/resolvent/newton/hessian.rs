//! The smoothed problem's Hessian, as a diagonal plus weighted outer products of sparse gradients.

use super::smoothed::Smoothed;
use super::system::System;
use crate::formula::Atom;
use crate::linalg::dot;
use crate::resolvent::Task;

impl Smoothed {
    /// At the point last evaluated.
    pub(super) fn assemble(&mut self, task: Task, system: &mut System) {
        let (program, form) = (task.program, task.program.form);
        self.gradients.compute(program, &self.tape.slopes);
        system.begin((0..form.variables).map(|variable| {
            let pull = if variable < form.shared { 1.0 / task.alphas[variable] } else { 0.0 };
            let held = || self.ties[variable] + if self.pushes[variable].1 { self.stiffness[variable] } else { 0.0 };
            pull + if self.has_rounds { held() } else { 0.0 }
        }));
        for index in (0..form.steps.len()).filter(|&index| !form.steps[index].plain) {
            self.add_step(task, index, system);
        }
        for (alpha, (row, &equality)) in task.alphas[form.shared..].iter().zip(form.coupled().zip(&form.equalities)) {
            if equality || self.weights[row] > 0.0 {
                system.add(*alpha, self.gradients.of(row));
            }
        }
        for (limited, row) in (form.variables..).zip(form.constraints()) {
            if self.has_rounds && self.pushes[limited].1 {
                system.add(self.stiffness[limited], self.gradients.of(row));
            }
        }
        system.factor(form.operator().map(|row| self.gradients.of(row)));
    }

    fn add_step(&mut self, task: Task, index: usize, system: &mut System) {
        let form = task.program.form;
        let (step, weight) = (&form.steps[index], self.tape.adjoints[form.variables + index].max(0.0));
        let (rows, slopes) = (step.rows(), &self.tape.slopes);
        if !step.atom.takes_many() {
            let bend = match step.atom {
                // Its curvature is infinite at 0, which would pin the variable there.
                Atom::Power(..2.0) => self.bends[index].min(step.atom.at(1e-10 * self.sizes[0].min(1e100))[2]),
                _ => self.bends[index],
            };
            return system.add(weight * bend, self.gradients.of(rows.start));
        }
        // Each of the others is a diagonal, less the outer product of one combination of the arguments.
        let (on_face, spread) = (&mut self.spare, weight / self.widths[index]);
        on_face.resize(form.objective, 0.0);
        rows.clone().for_each(|row| {
            on_face[row] = if step.atom == Atom::Max { f64::from(slopes[row] > 0.0) } else { slopes[row] }
        });
        let (diagonal, outer) = match step.atom {
            Atom::LogSumExp => (weight, weight),
            Atom::Max => match on_face[rows.clone()].iter().sum::<f64>() {
                ..=1.0 => return,
                ties => (spread, spread / ties),
            },
            _ if self.bends[index] > 0.0 => (spread, 0.0),
            _ => {
                let beyond = dot(&slopes[rows.clone()], &self.tape.rows[rows.clone()]) + self.widths[index];
                let bend = weight / beyond.max(self.widths[index]);
                (bend, bend)
            }
        };
        for row in rows {
            system
                .add(if step.atom == Atom::Norm2 { diagonal } else { diagonal * on_face[row] }, self.gradients.of(row));
        }
        // A hair less than in full, so that rounding cannot make the difference negative.
        system.add(-outer * (1.0 - 1e-14), self.gradients.combined(step, on_face));
    }
}
