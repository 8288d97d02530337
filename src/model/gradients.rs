//! The sparse gradient of every row but the objective, by the variables.

use super::{Call, Program};

#[derive(Default)]
pub(crate) struct Gradients {
    starts: Vec<usize>,
    entries: Vec<(usize, f64)>,
    /// All zero between rows.
    sums: Vec<f64>,
    touched: Vec<usize>,
}

impl Gradients {
    /// `slopes` are a tape's, after its forward pass.
    pub(crate) fn compute(&mut self, program: Program, slopes: &[f64]) {
        let form = program.form;
        self.starts.clear();
        self.entries.clear();
        self.sums.resize(form.variables, 0.0);
        self.starts.push(0);
        for row in 0..form.rows() {
            if row != form.objective && form.is_affine(row) {
                self.entries.extend(program.terms(row));
            } else if row != form.objective {
                for (slot, coefficient) in program.terms(row) {
                    match slot.checked_sub(form.variables) {
                        Some(call) => self.add_call(&form.calls[call], coefficient, slopes),
                        None => self.add(slot, coefficient),
                    }
                }
                self.flush();
            }
            self.starts.push(self.entries.len());
        }
    }

    /// Variables, ascending, and the derivatives by them.
    pub(crate) fn of(&self, row: usize) -> &[(usize, f64)] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    /// The sum of the gradients of a call's arguments, each times its weight. It lasts until the next call.
    pub(crate) fn combined(&mut self, call: &Call, weights: &[f64]) -> &[(usize, f64)] {
        let end = self.starts[self.starts.len() - 1];
        self.entries.truncate(end);
        self.add_call(call, 1.0, weights);
        self.flush();
        &self.entries[end..]
    }

    fn add_call(&mut self, call: &Call, factor: f64, slopes: &[f64]) {
        for row in call.rows().filter(|&row| slopes[row] != 0.0) {
            for at in self.starts[row]..self.starts[row + 1] {
                let (variable, derivative) = self.entries[at];
                self.add(variable, factor * slopes[row] * derivative);
            }
        }
    }

    fn add(&mut self, variable: usize, derivative: f64) {
        if self.sums[variable] == 0.0 {
            self.touched.push(variable);
        }
        self.sums[variable] += derivative;
    }

    fn flush(&mut self) {
        self.touched.sort_unstable();
        self.touched.dedup();
        let sums = &mut self.sums;
        self.entries.extend(self.touched.drain(..).map(|variable| (variable, std::mem::take(&mut sums[variable]))));
    }
}
