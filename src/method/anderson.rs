//! The small least-squares problem of Anderson acceleration, and the safeguard that keeps the iteration convergent.

use crate::linalg::ldl;

pub(super) const MOST_MEMORY: usize = 20;
/// All extrapolations together stay within a multiple of this many first steps, so they are summable errors.
const BUDGET: f64 = 1e8;

pub(super) struct Anderson {
    pub memory: usize,
    /// Changes recorded since the memory was last cleared.
    pub recorded: usize,
    /// The products of the remembered changes of the step.
    gram: [[f64; MOST_MEMORY]; MOST_MEMORY],
    /// The lengths of the remembered changes of the plain result.
    lengths: [f64; MOST_MEMORY],
    first_length: f64,
    extrapolations: f64,
}

pub(super) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|text| text.parse().ok()).unwrap_or(default)
}

impl Anderson {
    pub(super) fn new(memory: usize) -> Self {
        let (gram, lengths) = Default::default();
        Self { memory, recorded: 0, gram, lengths, first_length: 0.0, extrapolations: 0.0 }
    }

    /// Where the next change goes.
    pub(super) fn slot(&self) -> usize {
        self.recorded % self.memory
    }

    /// After alpha has changed, lengths have other units.
    pub(super) fn rescale(&mut self) {
        (self.recorded, self.first_length) = (0, 0.0);
    }

    /// Records a change by its `products` with the others. `weights` arrives holding their products with the step, and
    /// leaves holding how much of each to take off the plain result. Says whether that is safe.
    pub(super) fn extrapolate(&mut self, products: &[f64], length: f64, weights: &mut [f64]) -> bool {
        let (slot, count) = (self.slot(), weights.len());
        self.recorded += 1;
        self.lengths[slot] = length;
        if self.first_length == 0.0 {
            self.first_length = length;
        }
        for (other, &product) in products.iter().enumerate() {
            (self.gram[slot][other], self.gram[other][slot]) = (product, product);
        }
        let mut factors = [0.0; ldl::start(MOST_MEMORY)];
        for row in 0..count {
            factors[ldl::start(row)..][..=row].copy_from_slice(&self.gram[row][..=row]);
            // The second term holds back a stretch where the iterates move but the step does not change.
            factors[ldl::start(row) + row] +=
                knob("REG", 1e-10) * self.gram[row][row].abs() + knob("REG2", 1e-8) * self.lengths[row].powi(2);
        }
        ldl::factor(&mut factors, count, true);
        ldl::solve(&factors, weights);
        let reach: f64 = weights.iter().zip(&self.lengths).map(|(weight, length)| weight.abs() * length).sum();
        let is_safe = reach <= BUDGET * self.first_length / (self.extrapolations + 1.0).powf(1.1);
        self.extrapolations += f64::from(is_safe);
        is_safe
    }
}
