//! Looks for the best values of a few positive numbers, by trials that can be cut short.
//!
//! A coarse grid runs first, with a cap that grows while the worse half is dropped. Then a pattern search closes in on
//! the winner, and none of its trials may run longer than the best so far.

use std::collections::HashSet;

/// The grid reaches this many half decades to each side of the default.
const REACH: i32 = 6;
const FIRST_CAP: u64 = 100;
const CAP_GROWTH: u64 = 4;
const FEWEST_KEPT: usize = 3;
/// The pattern search moves by these powers of 10.
const STRIDES: [f64; 5] = [0.5, 0.25, 0.125, 0.0625, 0.03125];
const MOST_MOVES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Score {
    /// The tolerance was met after this many iterations, with this residual.
    Iterations(u64, f64),
    Residual(f64),
    Failed,
}

pub(super) type Values = Vec<f64>;

/// Runs a trial of each candidate for at most so many iterations, and is told the best score so far. `None` ends the search.
pub(super) type Trials<'a> = dyn FnMut(&[Values], u64, Score) -> Option<Vec<Score>> + 'a;

/// `ceilings` bound the values. `limit` is the most iterations that a run may take.
pub(super) fn best(defaults: &[f64], ceilings: &[f64], limit: u64, trials: &mut Trials) -> Values {
    let mut search = Search { ceilings, seen: HashSet::new(), best: (Score::Failed, defaults.to_vec()), trials };
    let _ = search.grid(limit).and_then(|()| search.close_in(limit));
    search.best.1
}

struct Search<'a, 'b> {
    ceilings: &'a [f64],
    seen: HashSet<Vec<u64>>,
    best: (Score, Values),
    trials: &'a mut Trials<'b>,
}

impl Search<'_, '_> {
    fn grid(&mut self, limit: u64) -> Option<()> {
        let (mut candidates, mut cap) =
            (self.around((0..=REACH).map(|half| f64::from(half) / 2.0)), limit.min(FIRST_CAP));
        loop {
            let mut ranked = self.rank(candidates, cap)?;
            self.best = ranked.first()?.clone();
            if cap == limit || matches!(self.best.0, Score::Iterations(..)) {
                return Some(());
            }
            ranked.truncate(FEWEST_KEPT.max(ranked.len().div_ceil(2)));
            (candidates, cap) =
                (ranked.into_iter().map(|(_, values)| values).collect(), limit.min(cap.saturating_mul(CAP_GROWTH)));
        }
    }

    fn close_in(&mut self, limit: u64) -> Option<()> {
        for stride in STRIDES {
            for _ in 0..MOST_MOVES {
                let cap = if let Score::Iterations(iterations, _) = self.best.0 { iterations } else { limit };
                let candidates = self.around([stride].into_iter());
                match self.rank(candidates, cap)?.into_iter().next() {
                    Some(better) if better.0 < self.best.0 => self.best = better,
                    _ => break,
                }
            }
        }
        Some(())
    }

    /// The untried points at these distances from the best, along each axis and along the diagonals of the first with each other.
    fn around(&mut self, distances: impl Iterator<Item = f64>) -> Vec<Values> {
        let count = self.ceilings.len();
        let along = (0..count).map(|axis| [(axis, 1.0), (axis, 0.0)]);
        let directions =
            Vec::from_iter(along.chain((1..count).flat_map(|axis| [1.0, -1.0].map(|sign| [(0, 1.0), (axis, sign)]))));
        let mut points = Vec::new();
        for distance in distances.flat_map(|distance| [-distance, distance]) {
            for direction in &directions {
                let mut values = self.best.1.clone();
                direction.iter().for_each(|&(axis, sign)| values[axis] *= 10f64.powf(sign * distance));
                values
                    .iter_mut()
                    .zip(self.ceilings)
                    .for_each(|(value, ceiling)| *value = rounded(*value).min(*ceiling));
                if self.seen.insert(values.iter().map(|value| value.to_bits()).collect()) {
                    points.push(values);
                }
            }
        }
        points
    }

    /// The best first. Among equals the order stays, so the default wins a tie.
    fn rank(&mut self, candidates: Vec<Values>, cap: u64) -> Option<Vec<(Score, Values)>> {
        let mut ranked = Vec::from_iter((self.trials)(&candidates, cap, self.best.0)?.into_iter().zip(candidates));
        ranked.sort_by(|one, other| one.0.partial_cmp(&other.0).unwrap_or(std::cmp::Ordering::Equal));
        Some(ranked)
    }
}

/// To the three digits that a paper would print.
fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_floor_of_a_slanted_valley_is_found_and_long_trials_are_cut_short() {
        let needed = |values: &Values| {
            let (first, second) = ((values[0] / 300.0).log10(), (values[1] / 0.02).log10());
            (500.0 * (1.0 + (first + second).abs() * 4.0 + (first - second).abs())) as u64
        };
        let mut longest = 0;
        let found = best(&[1.0, 1.0], &[f64::INFINITY, 1.0], 100_000, &mut |candidates, cap, _| {
            longest = longest.max(cap);
            let score = |needed: u64| {
                if needed <= cap { Score::Iterations(needed, 0.0) } else { Score::Residual(needed as f64) }
            };
            Some(candidates.iter().map(needed).map(score).collect())
        });
        assert!(needed(&found) < 600 && longest <= 6400, "{found:?} {longest}");
    }
}
