//! The progress bar, and its estimate of the time left.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use super::{duration, rounded};
use crate::driver::Row;

const STEPS: u64 = 1000;

/// A bar on stderr. It shows from its first update, and clears itself when dropped.
pub(crate) struct Bar(ProgressBar);

impl Bar {
    pub(crate) fn new(is_visible: bool) -> Self {
        let target = if is_visible { ProgressDrawTarget::stderr() } else { ProgressDrawTarget::hidden() };
        let style = ProgressStyle::with_template("{bar:14.cyan/dim} {wide_msg}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("━╸─");
        Self(ProgressBar::with_draw_target(Some(STEPS), target).with_style(style).with_finish(ProgressFinish::AndClear))
    }

    /// `done` is the share of the work that took `seconds`.
    pub(crate) fn show(&self, done: f64, seconds: f64, state: &str) {
        let left = (seconds * (1.0 - done) / done).ceil().max(1.0);
        let left = if done > 0.0 { format!("{} left, ", duration(left)) } else { String::new() };
        self.0.update(|bar| bar.set_pos((done * STEPS as f64) as u64));
        self.0.set_message(format!("{left}{state}"));
    }

    /// Takes the bar away while `print` writes to stderr.
    pub(crate) fn above(&self, print: impl FnOnce()) {
        if self.0.message().is_empty() { print() } else { self.0.suspend(print) }
    }
}

/// What ends a run.
pub(crate) struct Goal {
    pub iterations: u64,
    pub tolerance: Option<f64>,
    pub seconds: Option<f64>,
}

pub(crate) struct Progress {
    pub(super) bar: Bar,
    goal: Goal,
    latest: Option<Row>,
    /// The first residual, and the least so far.
    residuals: Option<(f64, f64)>,
}

impl Progress {
    pub(crate) fn new(bar: Bar, goal: Goal) -> Self {
        Self { bar, goal, latest: None, residuals: None }
    }

    pub(super) fn observe(&mut self, row: &Row) {
        self.latest = Some(*row);
        if row.residual.is_normal() {
            let (_, least) = self.residuals.get_or_insert((row.residual, row.residual));
            *least = least.min(row.residual);
        }
    }

    pub(super) fn show(&self, iteration: u64, seconds: f64) {
        let mut state = format!("k = {iteration}");
        let measures = self.latest.iter().flat_map(|row| {
            [("error", row.solution_error), ("residual", row.residual), ("violation", row.constraint_violation)]
        });
        for (name, value) in measures.filter(|(_, value)| !value.is_nan()) {
            state += &format!(", {name} {}", rounded(value, 2));
        }
        self.bar.show(self.done(iteration, seconds), seconds, &state);
    }

    /// The share of the way to the nearest end. The residual is taken to fall at a linear rate.
    fn done(&self, iteration: u64, seconds: f64) -> f64 {
        let by_residual = self.goal.tolerance.zip(self.residuals);
        let by_residual =
            by_residual.map(|(tolerance, (first, least))| (first / least).ln() / (first / tolerance).ln());
        let by_time = self.goal.seconds.map(|limit| seconds / limit);
        let by_count = iteration as f64 / self.goal.iterations as f64;
        [by_residual, by_time, Some(by_count)].into_iter().flatten().fold(0.0, f64::max).min(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn progress_follows_whichever_end_is_nearest() {
        let goal = Goal { iterations: 1000, tolerance: Some(1e-8), seconds: Some(10.0) };
        let mut progress = Progress::new(Bar::new(false), goal);
        assert_eq!(progress.done(100, 0.0), 0.1);
        for residual in [1.0, 1e-4, f64::NAN, 1e-2] {
            progress.observe(&Row { residual, ..Row::default() });
        }
        assert!((progress.done(100, 0.0) - 0.5).abs() < 1e-12);
        assert_eq!(progress.done(100, 8.0), 0.8);
    }
}
