//! Tunes alpha so that the two parts of the iteration's step are about equally large.
//!
//! Alpha changes only finitely often, so the run ends as one with a fixed alpha, which converges.

const FIRST_INTERVAL: u64 = 10;
const MOST_CHANGES: u32 = 60;
/// A change clears the memory of the acceleration, so a smaller factor than this is not worth making.
const LEAST_FACTOR: f64 = 1.35;
/// In a run as long as this one so far, the operators should be able to shrink an error by e to this power.
const LEAST_DECAY: f64 = 5.0;
/// Alpha stays within this factor of where it began.
const RANGE: f64 = 1e9;

/// Of one column: the two parts of the squared step, and the last squared changes of Z and of alpha V.
pub(super) type Measures = [f64; 4];

pub(crate) struct Tuner {
    /// For each column: the factor by which its alpha has changed so far.
    totals: Vec<f64>,
    /// All columns change together.
    is_uniform: bool,
    next: u64,
    changes: u32,
}

impl Tuner {
    pub(crate) fn new(width: usize, is_uniform: bool) -> Self {
        Self { totals: vec![1.0; width], is_uniform, next: FIRST_INTERVAL, changes: 0 }
    }

    pub(super) fn is_due(&self, iteration: u64) -> bool {
        iteration >= self.next && self.changes < MOST_CHANGES
    }

    /// Sets each column's factor for alpha. `noise` is how much of the squared step is not progress. Says whether the
    /// change is worth making.
    pub(super) fn tune(&mut self, iteration: u64, measures: &[Measures], noise: f64, factors: &mut [f64]) -> bool {
        self.next = iteration + FIRST_INTERVAL.max(iteration / 4);
        let balance = |[primal, dual, ..]: Measures| (primal.max(0.0) / dual.max(0.0)).powf(0.25).clamp(0.1, 10.0);
        // On a poorly connected graph the two parts trade back and forth, and say little. Errors die no faster than the
        // operators resist a move, so alpha is not lowered to where that would take much longer than the run so far.
        let least = |[.., moved, pulled]: Measures| (LEAST_DECAY / iteration as f64 * (moved / pulled).sqrt()).min(1.0);
        let whole: Measures = std::array::from_fn(|at| measures.iter().map(|own| own[at]).sum());
        if whole[0] + whole[1] <= 100.0 * noise {
            return false;
        }
        for ((factor, total), &own) in factors.iter_mut().zip(&self.totals).zip(measures) {
            let follows = self.is_uniform || own[0] + own[1] <= 1e-12 * (whole[0] + whole[1]);
            // A column's own balance is noisy, so it counts for half.
            let wanted = if follows { balance(whole) } else { (balance(whole) * balance(own)).sqrt() };
            let wanted = wanted.max(least(if self.is_uniform { whole } else { own }));
            *factor = (total * wanted).clamp(1.0 / RANGE, RANGE) / total;
        }
        let is_worthwhile = factors.iter().any(|factor| factor.max(1.0 / factor) > LEAST_FACTOR);
        if is_worthwhile {
            self.changes += 1;
            self.totals.iter_mut().zip(&*factors).for_each(|(total, factor)| *total *= factor);
        }
        is_worthwhile
    }
}
