//! A line search on the slope alone. Values would stop telling steps apart long before rounding level.

use super::Work;
use crate::linalg::dot;
use crate::resolvent::Task;

const MOST_TRIALS: usize = 100;
/// A step is lengthened up to this factor, and a bracket narrowed to this part of its end.
const LONGEST: f64 = 1e3;
const NARROWEST: f64 = 1e-13;

impl Work {
    /// Moves along the direction to where the `initial` slope has nearly died out, and returns how far that was.
    pub(super) fn search(&mut self, task: Task, duals: &[f64], initial: f64, in_full: bool) -> Option<f64> {
        let (mut low, mut high, mut beyond) = ((0.0, initial), None, None);
        let mut length = 1.0;
        for trial in 0..MOST_TRIALS {
            let slope = self.slope_at(task, duals, length);
            if in_full || (0.3 * initial..=-0.01 * initial).contains(&slope) {
                break;
            }
            if slope < 0.0 {
                low = (length, slope);
            } else {
                beyond = high.replace((length, slope));
            }
            let Some(high) = high else {
                if length > LONGEST {
                    break;
                }
                length *= 3.0;
                continue;
            };
            // The slope is piecewise linear, often with a steep last piece: two points on that give its root.
            let root =
                |(from, first): (f64, f64), (to, second): (f64, f64)| from - first * (to - from) / (second - first);
            let guess = match beyond {
                Some(beyond) if trial % 3 != 2 && high.0 == length => root(high, beyond),
                None if trial == 0 && high.1 < -initial => root(low, high),
                _ => f64::NAN,
            };
            let middle = if low.0 == 0.0 && trial > 3 { 0.1 * high.0 } else { 0.5 * (low.0 + high.0) };
            length = if guess > low.0 && guess < high.0 { guess } else { middle };
            if high.0 - low.0 <= NARROWEST * high.0 || trial + 1 == MOST_TRIALS {
                length = if high.1.is_finite() { high.0 } else { low.0 };
                self.slope_at(task, duals, length);
                break;
            }
        }
        std::mem::swap(&mut self.point, &mut self.trial);
        self.smoothed.gradient.iter().all(|slope| slope.is_finite()).then_some(length)
    }

    fn slope_at(&mut self, task: Task, duals: &[f64], length: f64) -> f64 {
        self.trial.clear();
        self.trial.extend(self.point.iter().zip(&self.direction).map(|(from, by)| from + length * by));
        self.smoothed.evaluate(task, &self.trial, duals);
        dot(&self.smoothed.gradient, &self.direction)
    }
}
