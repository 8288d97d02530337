//! The small least-squares problem of Anderson acceleration, and the safeguards that keep the iteration convergent.

use serde::{Deserialize, Serialize};

use super::history::Products;
use crate::linalg::ldl;

pub(super) const MOST_MEMORY: usize = 20;
/// All extrapolations together stay within a multiple of this many first steps, so they are summable errors.
const BUDGET: f64 = 1e8;
/// No extrapolation is longer than this many plain steps.
const FARTHEST: f64 = 1e5;
/// Iterations without progress after which extrapolation rests, for as many.
const PATIENCE: usize = 30;
/// On large networks the memory is shortened, so that it stays near this size.
const BYTES: f64 = 2.9e8;
/// A long memory pays only while the state is short enough to stay in the cache.
const SHORT_STATE: usize = 4096;
/// What a remembered change costs for each entry. It may take this part of the local steps' time, and so much more.
const NANOSECONDS: f64 = 2.0;
const PART_OF_STEPS: f64 = 0.15;
const FREE_NANOSECONDS: f64 = 5000.0;
const LONGEST_STRIDE: u64 = 6;
/// Arrays as long as the state that are kept anyway, and for each remembered change.
const ARRAYS: [f64; 2] = [9.0, 3.0];
/// What is added to a change's product with itself: this part of it, for rounding, and this part of its squared length,
/// which holds back a stretch where the iterates move but the step does not change.
const RIDGE: f64 = 1e-10;
const DRIFT_RIDGE: f64 = 1e-9;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Anderson {
    memory: usize,
    /// Changes recorded since the memory was last cleared.
    recorded: usize,
    /// The products of the remembered changes of the step.
    gram: [[f64; MOST_MEMORY]; MOST_MEMORY],
    /// The lengths of the remembered changes of the plain result.
    lengths: [f64; MOST_MEMORY],
    first_length: f64,
    extrapolations: f64,
    /// The squared step before the last extrapolation, if the last iterate came from one.
    step_before: Option<f64>,
    /// The squared step when it last fell clearly, and the iterations since.
    progress: Option<(f64, usize)>,
}

impl Anderson {
    /// `entries` counts the state of the whole network.
    pub(super) fn new(entries: usize) -> Self {
        let most = if entries <= SHORT_STATE { MOST_MEMORY } else { MOST_MEMORY / 2 };
        Self {
            memory: (((BYTES / 8.0 / entries as f64 - ARRAYS[0]) / ARRAYS[1]) as usize).clamp(2, most),
            ..Self::default()
        }
    }

    /// Every how many steps to extrapolate, so that it costs little beside local steps that take so long together.
    pub(super) fn stride(&self, entries: usize, nanoseconds: f64) -> u64 {
        let own = NANOSECONDS * (self.memory * entries) as f64;
        ((own / (PART_OF_STEPS * nanoseconds + FREE_NANOSECONDS)).round() as u64).clamp(1, LONGEST_STRIDE)
    }

    pub(super) fn arrays(&self) -> f64 {
        ARRAYS[0] + ARRAYS[1] * self.memory as f64
    }

    /// Where the next change goes, and how many are then remembered.
    pub(super) fn next_record(&self) -> (usize, usize) {
        (self.recorded % self.memory, self.memory.min(self.recorded + 1))
    }

    /// Whether the last extrapolation made the squared `step` grow, so that it should be taken back.
    pub(super) fn overshot(&self, step: f64) -> bool {
        self.step_before.is_some_and(|before| step > 4.0 * before)
    }

    /// Clears the memory. After alpha has changed, lengths have other units too.
    pub(super) fn forget(&mut self, alpha_changed: bool) {
        (self.recorded, self.step_before) = (0, None);
        if alpha_changed {
            (self.first_length, self.progress) = (0.0, None);
        }
    }

    /// Records the newest change. If it pays to extrapolate, `multiples` gets how much of each change to take off.
    pub(super) fn extrapolate(&mut self, products: &Products, multiples: &mut Vec<f64>) {
        let (&Products { squared_step: step, noise, .. }, length) = (products, products.squared_change.sqrt());
        let (slot, count) = self.next_record();
        (self.recorded, self.lengths[slot], self.step_before) = (self.recorded + 1, length, None);
        if self.first_length == 0.0 {
            self.first_length = length;
        }
        for (other, &product) in products.with_change[..count].iter().enumerate() {
            (self.gram[slot][other], self.gram[other][slot]) = (product, product);
        }
        if self.is_resting(step) || step <= noise {
            return;
        }
        let mut factors = [0.0; ldl::start(MOST_MEMORY)];
        for row in 0..count {
            factors[ldl::start(row)..][..=row].copy_from_slice(&self.gram[row][..=row]);
            // The products share the iterate's rounding.
            let own = self.gram[row][row].abs();
            let margin = RIDGE * own + 0.1 * (noise * own).sqrt() + DRIFT_RIDGE * self.lengths[row].powi(2);
            factors[ldl::start(row) + row] += margin;
            let pivot = ldl::eliminate(&mut factors, row);
            // Exact products could not give a smaller pivot, and a division by it would throw the iterate far off.
            ldl::accept(&mut factors, row, if pivot > 0.5 * margin { pivot } else { f64::INFINITY });
        }
        multiples.extend(&products.with_step[..count]);
        ldl::solve(&factors, multiples);
        let reach: f64 = multiples.iter().zip(&self.lengths).map(|(weight, length)| weight.abs() * length).sum();
        if reach <= (FARTHEST * step.sqrt()).min(BUDGET * self.first_length / (self.extrapolations + 1.0).powf(1.1)) {
            self.extrapolations += 1.0;
            self.step_before = Some(step);
        } else {
            multiples.clear();
        }
    }

    /// Extrapolation can keep returning to one place. While the step does not fall, plain stretches take turns with it.
    fn is_resting(&mut self, step: f64) -> bool {
        let (level, since) = self.progress.filter(|(level, _)| step > 0.98 * level).unwrap_or((step, 0));
        self.progress = Some((level, since + 1));
        !(since / PATIENCE).is_multiple_of(2)
    }
}
