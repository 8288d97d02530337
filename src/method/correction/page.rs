//! Some agents' rows of the vectors that steering works on.

use super::anderson::MOST_MEMORY;
use super::tuner::Measures;
use crate::linalg::{add_scaled, dot, vectorised, zeroed};
use crate::network::{Difference, Network};

/// The sums that steering takes over the network, in one array.
#[derive(Default)]
pub(super) struct Sums(pub Vec<f64>);

pub(super) struct Parts<'a> {
    /// How much of the squared step rounding and inexact solves could explain.
    pub noise: &'a mut f64,
    /// The squared length of the newest change of the result.
    pub length: &'a mut f64,
    /// Each remembered change of the step, times the newest change and times the step.
    pub products: &'a mut [f64],
    pub weights: &'a mut [f64],
    /// By column, as is the sum of U.
    pub measures: &'a mut [Measures],
    pub drift: &'a mut [f64],
}

impl Sums {
    pub(super) fn clear(&mut self, width: usize) {
        zeroed(&mut self.0, 2 + 2 * MOST_MEMORY + 5 * width);
    }

    pub(super) fn parts(&mut self) -> Parts<'_> {
        let (noise, rest) = self.0.split_at_mut(1);
        let (length, rest) = rest.split_at_mut(1);
        let (remembered, columns) = rest.split_at_mut(2 * MOST_MEMORY);
        let ([products, weights], (drift, measures)) = (arrays(remembered), columns.split_at_mut(columns.len() / 5));
        Parts {
            noise: &mut noise[0],
            length: &mut length[0],
            products,
            weights,
            measures: measures.as_chunks_mut().0,
            drift,
        }
    }
}

/// Each vector holds arrays of the page's rows, one after another.
#[derive(Default)]
pub(super) struct Page {
    /// Z and S, from which the last step was taken.
    origin: Vec<f64>,
    /// dZ, and the step's plain result Z, S, U.
    result: Vec<f64>,
    /// The partners of dZ and Z in the inner product: dS / alpha and C Z / alpha.
    partners: Vec<f64>,
    /// Changes of `result` from one iteration to the next.
    history: Vec<Vec<f64>>,
    /// Alpha V at the last result, if the next is to be tuned on.
    pulls: Vec<f64>,
    pub sums: Sums,
}

/// Where the next step starts.
#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    Result,
    /// The result before, whose change is in this slot.
    Before(usize),
    /// The result, less these multiples of the remembered changes.
    Extrapolated(&'a [f64]),
}

/// What all pages observe.
#[derive(Clone, Copy)]
pub(super) struct Sight<'a> {
    pub network: &'a Network,
    pub z: &'a [f64],
    pub width: usize,
    /// 1 / alpha, for as many entries as a page has.
    pub weights: &'a [f64],
    /// The slot for the newest change, and how many are then filled.
    pub record: Option<(usize, usize)>,
    /// Whether alpha is tuned now, and whether next time. Otherwise only the whole squared step is measured.
    pub tunes: [bool; 2],
}

thread_local! {
    static SCRATCH: std::cell::Cell<[Vec<f64>; 2]> = std::cell::Cell::default();
}

impl Page {
    /// Works out the step that led to the new Z, and this page's sums. `first` is its first agent, and `input`
    /// that step's.
    pub(super) fn observe(&mut self, sight: Sight, first: usize, u: &[f64], input: &[f64]) {
        let (Sight { network, width, .. }, n) = (sight, u.len());
        let [mut result, mut partners] = SCRATCH.take();
        self.origin.resize(2 * n, 0.0);
        result.resize(4 * n, 0.0);
        partners.resize(2 * n, 0.0);
        let ([_, _, lazy, _], [_, correction]) = (arrays(&mut result), arrays(&mut partners));
        network.apply(Difference::Lazy, sight.z, width, first, lazy);
        match network.theta().map(|theta| theta / (1.0 - theta)) {
            Some(ratio) => correction.iter_mut().zip(&*lazy).for_each(|(correction, lazy)| *correction = ratio * lazy),
            None => network.apply(Difference::Correction, sight.z, width, first, correction),
        }
        vectorised(
            #[inline(always)]
            || {
                self.complete(sight, &sight.z[first * width..][..n], u, &mut result, &mut partners);
                if let Some((slot, count)) = sight.record {
                    self.record(slot, count, &result, &partners, sight.weights);
                }
            },
        );
        if sight.tunes[0] {
            self.measure_columns(sight, input, &result, &partners);
        }
        if sight.tunes[1] {
            self.pulls.clear();
            self.pulls.extend(input.iter().zip(&result[n..]).map(|(input, z)| input - z));
        }
        SCRATCH.set([std::mem::replace(&mut self.result, result), std::mem::replace(&mut self.partners, partners)]);
    }

    fn measure_columns(&mut self, sight: Sight, input: &[f64], result: &[f64], partners: &[f64]) {
        let (n, sums) = (input.len(), self.sums.parts());
        sums.measures.fill([0.0; 4]);
        for (at, column) in (0..n).zip((0..sight.width).cycle()) {
            let z = result[n + at];
            let changes = [z - self.result[n + at], input[at] - z - self.pulls[at]];
            let measures = [result[at] * partners[at], z * partners[n + at], changes[0].powi(2), changes[1].powi(2)];
            add_scaled(&mut sums.measures[column], 1.0, &measures);
        }
    }

    /// `result` arrives holding (I - W~) Z in the place of S, and `partners` holding C Z.
    #[inline(always)]
    fn complete(&mut self, sight: Sight, z: &[f64], u: &[f64], result: &mut [f64], partners: &mut [f64]) {
        let ([dz, new_z, s, new_u], [ds, cz], [old_z, old_s]) =
            (arrays(result), arrays(partners), arrays(&mut self.origin));
        new_z.copy_from_slice(z);
        combine(dz, z, old_z, |z, old| z - old);
        combine(new_u, u, cz, |u, cz| u + cz);
        s.iter_mut().zip(z).for_each(|(s, z)| *s = z - *s);
        combine(ds, s, old_s, |s, old| s - old);
        for partner in [&mut *ds, &mut *cz] {
            partner.iter_mut().zip(sight.weights).for_each(|(partner, weight)| *partner *= weight);
        }
        self.sums.clear(sight.width);
        let sums = self.sums.parts();
        (sums.measures[0][0], sums.measures[0][1]) = (dot(dz, ds), dot(z, cz));
        // The old origin is spent, and serves to square Z and to fold the rows of U together.
        combine(old_s, z, z, |z, _| (1e-14 * z) * (1e-14 * z));
        *sums.noise = dot(old_s, sight.weights);
        old_z.copy_from_slice(new_u);
        let mut rows = z.len() / sight.width;
        while rows > 1 {
            let (kept, folded) = old_z[..rows * sight.width].split_at_mut(rows.div_ceil(2) * sight.width);
            add_scaled(kept, 1.0, folded);
            rows = rows.div_ceil(2);
        }
        sums.drift.copy_from_slice(&old_z[..sight.width]);
    }

    #[inline(always)]
    fn record(&mut self, slot: usize, count: usize, result: &[f64], partners: &[f64], weights: &[f64]) {
        self.history.resize_with(self.history.len().max(count), || vec![0.0; result.len()]);
        combine(&mut self.history[slot], result, &self.result, |new, old| new - old);
        let ([_, z, _, u], [squares, _], sums) =
            (arrays(&mut self.history[slot]), arrays(&mut self.origin), self.sums.parts());
        combine(squares, z, u, |z, u| z * z + u * u);
        *sums.length = dot(squares, weights);
        self.partners.iter_mut().zip(partners).for_each(|(old, new)| *old = new - *old);
        for (index, change) in self.history[..count].iter().enumerate() {
            (sums.products[index], sums.weights[index]) = (dot(change, &self.partners), dot(change, partners));
        }
    }

    /// Takes `drift` off the result's U, and off its change if that was recorded in a `slot`.
    ///
    /// The columns of U sum to 0 but for rounding. Any other sum has a fixed point too, a wrong one, which
    /// extrapolation would head for if it found such a direction among the changes.
    pub(super) fn recentre(&mut self, drift: &[f64], slot: Option<usize>) {
        for vector in [Some(&mut self.result), slot.map(|slot| &mut self.history[slot])].into_iter().flatten() {
            let [.., u] = arrays::<4>(vector);
            add_scaled(u, -1.0, drift);
        }
    }

    /// Sets the point that the next step starts from, with U times `factors`, and that step's input.
    pub(super) fn restart(&mut self, origin: Origin, factors: &[f64], u: &mut [f64], input: &mut [f64]) {
        let n = u.len();
        self.origin.copy_from_slice(&self.result[n..3 * n]);
        u.copy_from_slice(&self.result[3 * n..]);
        let (changes, weights) = match origin {
            Origin::Result => (&[][..], &[][..]),
            Origin::Before(slot) => (&self.history[slot..], &[1.0][..]),
            Origin::Extrapolated(weights) => (&self.history[..], weights),
        };
        vectorised(
            #[inline(always)]
            || {
                for (change, weight) in changes.iter().zip(weights) {
                    add_scaled(&mut self.origin, -weight, &change[n..]);
                    add_scaled(u, -weight, &change[3 * n..]);
                }
                u.iter_mut().zip(factors).for_each(|(u, factor)| *u *= factor);
                combine(input, &self.origin[n..], u, |s, u| s - u);
            },
        );
    }
}

#[inline(always)]
fn combine(target: &mut [f64], left: &[f64], right: &[f64], rule: impl Fn(f64, f64) -> f64) {
    target.iter_mut().zip(left.iter().zip(right)).for_each(|(target, (left, right))| *target = rule(*left, *right));
}

/// Cuts a vector into equally long arrays.
#[inline(always)]
fn arrays<const N: usize>(vector: &mut [f64]) -> [&mut [f64]; N] {
    let mut parts = vector.chunks_mut(vector.len() / N);
    std::array::from_fn(|_| parts.next().unwrap_or_default())
}
