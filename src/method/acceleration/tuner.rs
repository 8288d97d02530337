//! Tunes alpha so that the step moves Z about as far as it moves U.
//!
//! Alpha changes only finitely often, so the run ends as one with a fixed alpha, which converges.

use ndarray::{Array1, Array2, ArrayView1, Axis, aview1};
use serde::{Deserialize, Serialize};

use super::history::Snapshot;
use crate::linalg::Flat;
use crate::model::Layout;
use crate::resolvent::State;

const FIRST_INTERVAL: u64 = 10;
const MOST_CHANGES: u32 = 60;
/// A change clears the memory of the acceleration, so a smaller factor than this is not worth making.
const LEAST_FACTOR: f64 = 1.35;
const MOST_FACTOR: f64 = 10.0;
/// In a run as long as this one so far, the operators should be able to shrink an error by e to this power.
const LEAST_DECAY: f64 = 5.0;
/// Alpha stays within this factor of where it began.
const RANGE: f64 = 1e9;
/// A column with less than this part of the squared step has settled, and follows the others.
const SETTLED: f64 = 1e-12;
/// A squared step within this factor of its noise says nothing.
pub(super) const CLEAR_OF_NOISE: f64 = 100.0;
/// One within this factor is a step of about 1e-6 of the iterate.
const NEAR: f64 = 1e16;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tuner {
    /// For each column: the factor by which its alpha has changed so far.
    totals: Vec<f64>,
    /// All columns change together.
    is_uniform: bool,
    next: u64,
    changes: u32,
    /// Z and alpha V before the step that is tuned on.
    before: Option<[Array1<f64>; 2]>,
    /// At the last tuning, the squared step was so little above its noise.
    #[serde(default)]
    is_near: bool,
}

impl Tuner {
    pub(super) fn new(columns: usize, is_uniform: bool) -> Self {
        Self { totals: vec![1.0; columns], is_uniform, next: FIRST_INTERVAL, changes: 0, before: None, is_near: false }
    }

    /// Returns the factors that an `old` run had found, if they apply.
    pub(super) fn inherit(&mut self, old: Self) -> Option<&[f64]> {
        (old.is_uniform == self.is_uniform).then(|| self.totals = old.totals).map(|()| &self.totals[..])
    }

    pub(super) fn is_far_off(&self) -> bool {
        !self.is_near
    }

    /// Says whether alpha is tuned on the step that is about to be taken from `state`.
    pub(super) fn prepare(&mut self, state: &State) -> bool {
        let is_due = state.iteration >= self.next && self.changes < MOST_CHANGES;
        self.before = is_due.then(|| [state.z.clone(), &state.input - &state.z]);
        is_due
    }

    /// Four rows of sums by column: the step's squared moves of Z and of U, and the squared changes of Z and of alpha V.
    pub(super) fn measure(&mut self, state: &State, step: Snapshot, layout: &Layout) -> Array2<f64> {
        let mut sums = Array2::zeros((4, layout.columns()));
        let mut add = |row: usize, values: Array1<f64>| {
            layout.add_to_columns(values.flat(), step.weights, sums.row_mut(row).flat_mut())
        };
        add(0, (&state.z - &state.previous).mapv_into(|by| by * by));
        add(1, &aview1(step.du) * &state.previous);
        if let Some([z, values]) = self.before.take() {
            add(2, (z - &state.z).mapv_into(|by| by * by));
            add(3, (values - &state.input + &state.z).mapv_into(|by| by * by));
        }
        sums
    }

    /// Each column's factor for alpha, if the change is worth making. `noise` is how much of the squared step is not progress.
    pub(super) fn tune(&mut self, iteration: u64, measures: &Array2<f64>, noise: f64) -> Option<Vec<f64>> {
        self.next = iteration + FIRST_INTERVAL.max(iteration / 4);
        let squared_step = |sums: ArrayView1<f64>| sums[0] + sums[1];
        let balance =
            |sums: ArrayView1<f64>| (sums[0] / sums[1].max(0.0)).powf(0.25).clamp(1.0 / MOST_FACTOR, MOST_FACTOR);
        // On a poorly connected graph the two moves trade back and forth, and say little. Errors die no faster than the
        // operators resist a move, so alpha is not lowered to where that would take much longer than the run so far.
        let least = |sums: ArrayView1<f64>| (LEAST_DECAY / iteration as f64 * (sums[2] / sums[3]).sqrt()).min(1.0);
        let whole = measures.sum_axis(Axis(1));
        self.is_near = squared_step(whole.view()) < NEAR * noise;
        // Agents in full agreement that keep moving, with their operators unchanged, crawl however short the step is.
        let crawls = whole[1] == 0.0 && whole[0] > CLEAR_OF_NOISE * whole[3];
        let whole = Some(whole.view()).filter(|whole| crawls || squared_step(*whole) > CLEAR_OF_NOISE * noise)?;
        let factor = |own: ArrayView1<f64>| {
            let follows = self.is_uniform || squared_step(own) <= SETTLED * squared_step(whole);
            // A column's own balance is noisy, so it counts for half.
            let wanted = if follows { balance(whole) } else { (balance(whole) * balance(own)).sqrt() };
            wanted.max(if self.is_uniform { least(whole) } else { least(own) })
        };
        self.change(Vec::from_iter(measures.columns().into_iter().map(factor)))
    }

    /// As much of these factors as the range allows, if that is worth a change.
    pub(super) fn change(&mut self, mut factors: Vec<f64>) -> Option<Vec<f64>> {
        for (factor, total) in factors.iter_mut().zip(&self.totals) {
            *factor = (total * *factor).clamp(1.0 / RANGE, RANGE) / total;
        }
        factors.iter().any(|factor| factor.max(1.0 / factor) > LEAST_FACTOR).then(|| {
            self.changes += 1;
            self.totals.iter_mut().zip(&factors).for_each(|(total, factor)| *total *= factor);
            factors
        })
    }
}
