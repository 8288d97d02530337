//! Steers Proximal-Correction by network-wide sums: it tunes alpha, and extrapolates from past steps.
//!
//! The iteration is a proximal point method on (Z, U), whose step has the squared length <dZ, W~ dZ> + <Z, C Z>, with
//! C = W~ - W. Both devices work in that inner product. S = W~ Z is carried along, so no further exchange is needed.

use rayon::prelude::*;

use super::anderson::Anderson;
use super::page::{Origin, Page, Sight, Sums};
use super::tuner::Tuner;
use crate::linalg::add_scaled;
use crate::network::Network;

/// About how many entries of the state a page holds.
const PAGE: usize = 512;

#[derive(Default)]
pub(crate) struct Steering {
    tuner: Option<Tuner>,
    anderson: Option<Anderson>,
    pages: Vec<Page>,
    steps_taken: u64,
    /// Whether the pages hold a result that the next can be compared with.
    has_last: bool,
    sums: Sums,
    /// For each entry of a page: 1 / alpha, the mean of U, and the factor by which alpha changes.
    by_entry: [Vec<f64>; 3],
    pub reductions: u64,
}

impl Steering {
    pub(crate) fn new(tuner: Option<Tuner>, anderson: Option<Anderson>) -> Self {
        Self { tuner, anderson, ..Self::default() }
    }

    /// Updates `u`, `input` and `alphas` from the exchanged `z`, unless this iteration needs no steering. `error` is
    /// the sum of the squared errors of the steps that made it.
    pub(super) fn steer(
        &mut self,
        network: &Network,
        z: &[f64],
        u: &mut [f64],
        input: &mut [f64],
        alphas: &mut [f64],
        error: f64,
    ) -> bool {
        let taken = self.steps_taken;
        self.steps_taken += 1;
        let is_due = |iteration: u64| self.tuner.as_ref().is_some_and(|tuner| tuner.is_due(iteration));
        let (tunes, tunes_next) = (is_due(taken), is_due(taken + 1));
        if self.anderson.is_none() && !tunes && !tunes_next {
            return false;
        }
        let (width, [weights, drift, factors]) = (alphas.len(), &mut self.by_entry);
        let (rows, grain) = ((PAGE / width).clamp(1, u.len() / width), (4 * PAGE).div_ceil(width.max(PAGE)));
        repeat(weights, alphas.iter().map(|alpha| 1.0 / alpha), rows);
        let anderson = self.anderson.as_mut().filter(|_| self.has_last);
        let record = anderson.as_ref().map(|anderson| anderson.next_record());
        let sight = Sight { network, z, width, weights, record, tunes: [tunes, tunes_next] };
        self.pages.resize_with(u.len().div_ceil(rows * width), Page::default);
        let pages = self.pages.par_iter_mut().zip(u.par_chunks(rows * width)).enumerate().with_min_len(grain);
        pages.for_each(|(index, (page, u))| {
            page.observe(sight, index * rows, u, &input[index * rows * width..][..u.len()])
        });

        self.sums.clear(width);
        if tunes || record.is_some() {
            self.pages.iter().for_each(|page| add_scaled(&mut self.sums.0, 1.0, &page.sums.0));
            *self.sums.parts().noise += error / alphas[0];
            network.cluster().sum(&mut self.sums.0);
            self.reductions += 1;
        }
        let sums = self.sums.parts();
        let step = sums.measures.iter().map(|[primal, dual, ..]| primal + dual).sum();
        let overshot = anderson.as_ref().is_some_and(|anderson| anderson.overshot(step));
        factors.resize(width, 1.0);
        let tuner = self.tuner.as_mut().filter(|_| tunes && !overshot);
        let is_tuned = tuner.is_some_and(|tuner| tuner.tune(taken, sums.measures, *sums.noise, factors));
        let mut origin = Origin::Result;
        match anderson.zip(record) {
            Some((anderson, (slot, _))) if overshot || is_tuned => {
                anderson.forget(is_tuned);
                origin = if overshot { Origin::Before(slot) } else { origin };
            }
            Some((anderson, (_, count))) => {
                let weights = &mut sums.weights[..count];
                let extrapolates =
                    anderson.extrapolate([step, *sums.noise], &sums.products[..count], sums.length.sqrt(), weights);
                origin = if extrapolates { Origin::Extrapolated(weights) } else { origin };
            }
            None => {}
        }
        self.has_last = taken > 0 && !overshot && !is_tuned;

        repeat(drift, sums.drift.iter().map(|sum| sum / network.all_agents() as f64), rows);
        if !is_tuned {
            factors.fill(1.0);
        }
        alphas.iter_mut().zip(&*factors).for_each(|(alpha, factor)| *alpha *= factor);
        extend_to(factors, rows * width);
        let pages =
            (&mut self.pages, u.par_chunks_mut(rows * width), input.par_chunks_mut(rows * width)).into_par_iter();
        pages.with_min_len(grain).for_each(|(page, u, input)| {
            page.recentre(drift, record.map(|(slot, _)| slot));
            page.restart(origin, factors, u, input);
        });
        true
    }
}

fn repeat(target: &mut Vec<f64>, row: impl Iterator<Item = f64>, times: usize) {
    target.clear();
    target.extend(row);
    extend_to(target, times * target.len());
}

/// Repeats the contents until they are `length` long.
fn extend_to(target: &mut Vec<f64>, length: usize) {
    while target.len() < length {
        target.extend_from_within(..target.len().min(length - target.len()));
    }
}
