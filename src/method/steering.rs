//! Steers Proximal-Correction by network-wide sums: it tunes alpha, and extrapolates from past steps.
//!
//! The iteration is a proximal point method on (Z, U), whose step has the squared length <dZ, W~ dZ> + <Z, C Z>, with
//! C = W~ - W. Both devices work in that inner product. S = W~ Z is carried along, so no further exchange is needed.

use rayon::prelude::*;

use super::anderson::{Anderson, MOST_MEMORY, knob};
use super::tuner::Tuner;
use crate::linalg::{add_scaled, dot, zeroed};
use crate::network::{Difference, Network};

/// About how many entries of the state a page holds.
const PAGE: usize = 512;
/// On large networks the memory is shortened, so that all pages together stay near this size.
const BYTES: f64 = 2.9e8;

// The places of the sums that a page takes. Those of U's columns follow.
const PRIMAL: usize = 0;
const DUAL: usize = 1;
const ITERATE: usize = 2;
const LENGTH: usize = 3;
const PRODUCTS: usize = 4;
const WEIGHTS: usize = PRODUCTS + MOST_MEMORY;
const COLUMNS: usize = WEIGHTS + MOST_MEMORY;

pub(super) struct Steering {
    tuner: Option<Tuner>,
    anderson: Option<Anderson>,
    pages: Vec<Page>,
    iteration: u64,
    /// The squared step before the last extrapolation, if the last iterate came from one.
    step_before: Option<f64>,
    /// Whether the pages hold a result that the next can be compared with.
    has_last: bool,
    sums: Vec<f64>,
    pub reductions: u64,
}

/// Some agents' rows. Each vector holds arrays of those rows, one after another.
#[derive(Default)]
struct Page {
    /// Z and S, from which the last step was taken.
    origin: Vec<f64>,
    /// dZ, and the step's plain result Z, S, U.
    result: Vec<f64>,
    /// The partners of dZ and Z in the inner product: dS / alpha and C Z / alpha.
    partners: Vec<f64>,
    /// Changes of `result` from one iteration to the next.
    history: Vec<Vec<f64>>,
    sums: Vec<f64>,
}

/// Where the next step starts.
#[derive(Clone, Copy)]
enum Origin<'a> {
    Result,
    /// The result before, whose change is in this slot.
    Before(usize),
    Extrapolated(&'a [f64]),
}

thread_local! {
    static SCRATCH: std::cell::RefCell<[Vec<f64>; 3]> = std::cell::RefCell::default();
}

impl Steering {
    /// `entries` counts the state of the whole network.
    pub(super) fn new(tunes: bool, accelerates: bool, entries: usize) -> Self {
        let (tuner, anderson) = (tunes.then(Tuner::new), accelerates.then(|| Anderson::new(Self::memory(entries))));
        Self {
            tuner,
            anderson,
            pages: Vec::new(),
            iteration: 0,
            step_before: None,
            has_last: false,
            sums: Vec::new(),
            reductions: 0,
        }
    }

    fn memory(entries: usize) -> usize {
        (((BYTES / 8.0 / entries as f64 - 8.0) / 4.0) as usize).clamp(2, knob("MEM", 10.0) as usize)
    }

    /// Bytes for each entry of the state.
    pub(super) fn bytes(accelerates: bool, entries: usize) -> f64 {
        8.0 * (8 + if accelerates { 4 * Self::memory(entries) } else { 0 }) as f64
    }

    /// Updates `u`, `input` and `alphas` from the exchanged `z`, unless this iteration needs no steering.
    pub(super) fn steer(
        &mut self,
        network: &Network,
        z: &[f64],
        u: &mut [f64],
        input: &mut [f64],
        alphas: &mut [f64],
    ) -> bool {
        let taken = self.iteration;
        self.iteration += 1;
        let is_due = |iteration: u64| self.tuner.as_ref().is_some_and(|tuner| tuner.is_due(iteration));
        if self.anderson.is_none() && !is_due(taken) && !is_due(taken + 1) {
            return false;
        }
        let (width, tunes) = (alphas.len(), is_due(taken));
        let (rows, grain) = ((PAGE / width).max(1), 8 * PAGE / width.max(PAGE));
        self.pages.resize_with(u.len().div_ceil(rows * width), Page::default);
        let anderson = self.anderson.as_mut().filter(|_| self.has_last);
        let record = anderson.as_ref().map(|anderson| (anderson.slot(), anderson.memory.min(anderson.recorded + 1)));
        let pages = self.pages.par_iter_mut().zip(u.par_chunks(rows * width)).enumerate().with_min_len(grain);
        pages.for_each(|(index, (page, u))| page.observe(network, z, index * rows, u, alphas, record));

        zeroed(&mut self.sums, COLUMNS + width);
        if taken > 0 && (tunes || record.is_some() || self.step_before.is_some()) {
            self.pages.iter().for_each(|page| add_scaled(&mut self.sums, 1.0, &page.sums));
            network.cluster().sum(&mut self.sums);
            self.reductions += 1;
        }
        let (sums, drift) = self.sums.split_at_mut(COLUMNS);
        let step = sums[PRIMAL] + sums[DUAL];
        let has_grown = self.step_before.take().is_some_and(|before| step > knob("GROW", 4.0) * before);
        let tuner = self.tuner.as_mut().filter(|_| tunes && !has_grown);
        let factor = tuner.and_then(|tuner| tuner.factor(taken, sums[PRIMAL], sums[DUAL], sums[ITERATE]));
        let mut origin = Origin::Result;
        match (anderson, record) {
            (Some(anderson), Some((slot, _))) if has_grown => (origin, anderson.recorded) = (Origin::Before(slot), 0),
            (Some(anderson), _) if factor.is_some() => anderson.rescale(),
            (Some(anderson), Some((_, count))) => {
                let (products, weights) = sums.split_at_mut(WEIGHTS);
                if anderson.extrapolate(&products[PRODUCTS..][..count], products[LENGTH].sqrt(), &mut weights[..count])
                {
                    (origin, self.step_before) = (Origin::Extrapolated(&weights[..count]), Some(step));
                }
            }
            _ => {}
        }
        self.has_last = taken > 0 && !has_grown && factor.is_none();
        // The columns of U sum to 0, but for rounding that extrapolation would let grow.
        drift.iter_mut().for_each(|sum| *sum = if has_grown { 0.0 } else { *sum / network.all_agents() as f64 });
        let factor = factor.unwrap_or(1.0);
        alphas.iter_mut().for_each(|alpha| *alpha *= factor);
        let pages =
            (&mut self.pages, u.par_chunks_mut(rows * width), input.par_chunks_mut(rows * width)).into_par_iter();
        pages.with_min_len(grain).for_each(|(page, u, input)| page.restart(origin, drift, factor, u, input));
        true
    }
}

impl Page {
    /// Works out the step that led to `z`, and this page's sums. `record` is a slot, and how many are then filled.
    fn observe(
        &mut self,
        network: &Network,
        all: &[f64],
        first: usize,
        u: &[f64],
        alphas: &[f64],
        record: Option<(usize, usize)>,
    ) {
        let (n, width) = (u.len(), alphas.len());
        let z = &all[first * width..][..n];
        self.origin.resize(2 * n, 0.0);
        zeroed(&mut self.sums, COLUMNS + width);
        SCRATCH.with_borrow_mut(|[result, partners, weights]| {
            result.resize(4 * n, 0.0);
            partners.resize(2 * n, 0.0);
            weights.clear();
            weights.extend(alphas.iter().map(|alpha| 1.0 / alpha));
            (1..n / width).for_each(|_| weights.extend_from_within(..width));
            let ([dz, new_z, s, new_u], [ds, cz], [old_z, old_s]) =
                (arrays(result), arrays(partners), arrays(&mut self.origin));
            network.apply(Difference::Lazy, all, width, first, s);
            match network.theta() {
                Some(theta) => cz.iter_mut().zip(&*s).for_each(|(cz, lazy)| *cz = theta / (1.0 - theta) * lazy),
                None => network.apply(Difference::Correction, all, width, first, cz),
            }
            for at in 0..n {
                (dz[at], new_z[at], s[at], new_u[at]) = (z[at] - old_z[at], z[at], z[at] - s[at], u[at] + cz[at]);
                (ds[at], cz[at]) = ((s[at] - old_s[at]) * weights[at], cz[at] * weights[at]);
            }
            (self.sums[PRIMAL], self.sums[DUAL]) = (dot(dz, ds), dot(z, cz));
            self.sums[ITERATE] = z.iter().zip(&*weights).map(|(z, weight)| z * z * weight).sum();
            new_u.chunks(width).for_each(|row| add_scaled(&mut self.sums[COLUMNS..], 1.0, row));
            if let Some((slot, count)) = record {
                self.record(slot, count, result, partners, weights);
            }
            self.result.clone_from(result);
            self.partners.clone_from(partners);
        });
    }

    fn record(&mut self, slot: usize, count: usize, result: &[f64], partners: &[f64], weights: &[f64]) {
        self.history.resize_with(self.history.len().max(count), Vec::new);
        let change = &mut self.history[slot];
        change.clear();
        change.extend(result.iter().zip(&self.result).map(|(new, old)| new - old));
        let [_, z, _, u] = arrays(change);
        self.sums[LENGTH] = z.iter().zip(&*u).zip(weights).map(|((z, u), weight)| (z * z + u * u) * weight).sum();
        self.partners.iter_mut().zip(partners).for_each(|(old, new)| *old = new - *old);
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for (index, change) in self.history[..count].iter().enumerate() {
                    (self.sums[PRODUCTS + index], self.sums[WEIGHTS + index]) =
                        (dot(change, &self.partners), dot(change, partners));
                }
            },
        );
    }

    /// Sets the point that the next step starts from, and that step's input.
    fn restart(&mut self, origin: Origin, drift: &[f64], factor: f64, u: &mut [f64], input: &mut [f64]) {
        let n = u.len();
        self.origin.copy_from_slice(&self.result[n..3 * n]);
        u.copy_from_slice(&self.result[3 * n..]);
        let (changes, weights) = match origin {
            Origin::Result => (&[][..], &[][..]),
            Origin::Before(slot) => (&self.history[slot..], &[1.0][..]),
            Origin::Extrapolated(weights) => (&self.history[..], weights),
        };
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for (change, weight) in changes.iter().zip(weights) {
                    add_scaled(&mut self.origin, -weight, &change[n..]);
                    add_scaled(u, -weight, &change[3 * n..]);
                }
            },
        );
        for (((u, input), s), drift) in u.iter_mut().zip(input).zip(&self.origin[n..]).zip(drift.iter().cycle()) {
            *u = factor * (*u - drift);
            *input = s - *u;
        }
    }
}

/// Cuts a vector into equally long arrays.
fn arrays<const N: usize>(vector: &mut [f64]) -> [&mut [f64]; N] {
    let mut parts = vector.chunks_mut(vector.len() / N);
    std::array::from_fn(|_| parts.next().unwrap_or_default())
}
