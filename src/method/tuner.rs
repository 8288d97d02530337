//! Tunes alpha so that the two parts of the iteration's step are about equally large.
//!
//! Alpha changes only finitely often, so the run ends as one with a fixed alpha, which converges.

const FIRST_INTERVAL: u64 = 10;
const MOST_CHANGES: u32 = 60;
/// A change clears the memory of the acceleration, so a smaller factor than this is not worth making.
const LEAST_FACTOR: f64 = 1.35;
/// Alpha stays within this factor of where it began.
const RANGE: f64 = 1e9;

pub(super) struct Tuner {
    /// For each column: the factor by which its alpha has changed so far.
    totals: Vec<f64>,
    /// All columns change together.
    is_uniform: bool,
    next: u64,
    changes: u32,
}

impl Tuner {
    pub(super) fn new(width: usize, is_uniform: bool) -> Self {
        Self { totals: vec![1.0; width], is_uniform, next: FIRST_INTERVAL, changes: 0 }
    }

    pub(super) fn is_due(&self, iteration: u64) -> bool {
        iteration >= self.next && self.changes < MOST_CHANGES
    }

    /// Sets each column's factor for alpha, from the squared sizes of the step's parts by column and of its noise.
    /// Says whether the change is worth making.
    pub(super) fn tune(
        &mut self,
        iteration: u64,
        [primal, dual]: [&[f64]; 2],
        noise: f64,
        factors: &mut [f64],
    ) -> bool {
        self.next = iteration + FIRST_INTERVAL.max(iteration / 4);
        let balance = |[primal, dual]: [f64; 2]| (primal.max(0.0) / dual.max(0.0)).powf(0.25).clamp(0.1, 10.0);
        let whole = [primal, dual].map(|part| part.iter().sum::<f64>());
        if whole[0] + whole[1] <= 100.0 * noise {
            return false;
        }
        for (column, (factor, total)) in factors.iter_mut().zip(&self.totals).enumerate() {
            let own = [primal[column], dual[column]];
            let follows = self.is_uniform || own[0] + own[1] <= 1e-12 * (whole[0] + whole[1]);
            // A column's own balance is noisy, so it counts for half.
            let wanted = if follows { balance(whole) } else { (balance(whole) * balance(own)).sqrt() };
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
