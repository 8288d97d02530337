//! Tunes alpha so that the two parts of the iteration's step are about equally large.
//!
//! Alpha changes only finitely often, so the run ends as one with a fixed alpha, which converges.

const FIRST_INTERVAL: u64 = 10;
const MOST_CHANGES: u32 = 60;
/// Alpha stays within this factor of where it began.
const RANGE: f64 = 1e9;

pub(super) struct Tuner {
    next: u64,
    changes: u32,
    total: f64,
}

impl Tuner {
    pub(super) fn new() -> Self {
        Self { next: FIRST_INTERVAL, changes: 0, total: 1.0 }
    }

    pub(super) fn is_due(&self, iteration: u64) -> bool {
        iteration >= self.next && self.changes < MOST_CHANGES
    }

    /// The factor for alpha, given the squared sizes of the step's parts and of the iterate.
    pub(super) fn factor(&mut self, iteration: u64, primal: f64, dual: f64, iterate: f64) -> Option<f64> {
        self.next = iteration + FIRST_INTERVAL.max(iteration / 4);
        let is_rounding = primal + dual <= 1e-26 * iterate;
        let wanted = (primal.max(0.0) / dual.max(0.0)).powf(0.25).clamp(0.1, 10.0);
        let factor = (self.total * wanted).clamp(1.0 / RANGE, RANGE) / self.total;
        (!is_rounding && factor.max(1.0 / factor) > 1.35).then(|| {
            self.changes += 1;
            self.total *= factor;
            factor
        })
    }
}
