//! The rows' coefficients A, dense or sparse, and factors of A J A' + softness among the free rows.

use serde::{Deserialize, Serialize};

use super::dense::Dense;
use super::rows::Size;
use super::separable::Response;
use super::sparse::Sparse;
use crate::model::Program;

/// Rows may depend on one another, so each is given this part of the curvature that it would have with no variable held.
const RIDGE: f64 = 1e-13;
/// Rows are searched this many at a time, in vector registers.
const STRETCH: usize = 32;

/// A row's *freedom* is 1 if its u may move, and 0 if that is held.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Matrix {
    dense: Dense,
    /// Takes its place.
    sparse: Option<Box<Sparse>>,
    diagonal: Vec<f64>,
    /// What the factors were made for.
    gives: Vec<f64>,
    freedom: Vec<f64>,
}

/// The nanoseconds of a product with A and A' with a solve, those of a typical step's factoring, and the numbers kept.
pub(super) fn cost(size: &Size) -> (f64, f64, f64) {
    let (dense, sparse) = (dense_cost(size), sparse_cost(size));
    if is_dense(size) { dense } else { sparse }
}

fn dense_cost(&Size { variables, rows, .. }: &Size) -> (f64, f64, f64) {
    let factor = rows * rows * (3.0 + 0.02 * variables + 0.02 * rows);
    (rows * (10.0 + 0.3 * variables + 0.2 * rows), factor, rows * (variables + rows))
}

fn sparse_cost(&Size { rows, entries, pairs, is_banded, .. }: &Size) -> (f64, f64, f64) {
    if is_banded {
        return (100.0 + 2.0 * rows + 0.5 * entries, 300.0 + 4.0 * rows, 2.0 * (entries + pairs));
    }
    let fill = pairs.min(rows * rows / 2.0);
    (
        300.0 + 10.0 * rows + 2.0 * (entries + fill),
        2000.0 + 60.0 * rows + 2.0 * pairs + 15.0 * fill,
        2.0 * (entries + pairs + fill),
    )
}

fn is_dense(size: &Size) -> bool {
    let [dense, sparse] = [dense_cost(size), sparse_cost(size)].map(|(solve, factor, _)| 3.0 * solve + factor);
    size.has_groups || dense <= sparse
}

impl Matrix {
    pub(super) fn new(program: Program, rows: &[usize], size: &Size) -> Self {
        match is_dense(size) || rows.is_empty() {
            true => Self { dense: Dense::new(program, rows), ..Self::default() },
            false => Self { sparse: Some(Box::new(Sparse::new(program, rows))), ..Self::default() },
        }
    }

    /// How many rows on either side of one can share a variable with it, if those are few.
    pub(super) fn band(&self) -> Option<usize> {
        self.sparse.as_ref()?.band()
    }

    /// For a band: how much a row's slope falls, but for its softness, when u moves `from` one point `to` another.
    #[inline(always)]
    pub(super) fn fall(&self, width: usize, row: usize, from: &[f64], to: &[f64]) -> f64 {
        let (products, order) = (self.sparse.as_ref().map_or(&[][..], |sparse| sparse.products()), to.len());
        let mut sum = 0.0;
        for other in row.saturating_sub(width)..order.min(row + width + 1) {
            sum += products[row.abs_diff(other) * order + row.max(other)] * (to[other] - from[other]);
        }
        sum
    }

    /// `give` is J where no variable is held.
    pub(super) fn set_metric(&mut self, give: &[f64], softness: &[f64]) {
        self.diagonal = self.sparse.as_mut().map_or_else(|| self.dense.diagonal(give), |sparse| sparse.diagonal(give));
        for (entry, softness) in self.diagonal.iter_mut().zip(softness) {
            *entry = softness + RIDGE * *entry + f64::MIN_POSITIVE;
        }
        self.gives.clear();
    }

    #[inline(always)]
    pub(super) fn multiply(&self, x: &[f64], values: &mut [f64]) {
        let Some(sparse) = &self.sparse else { return self.dense.multiply(x, values) };
        values.fill(0.0);
        sparse.coefficients.add_product(x, values);
    }

    #[inline(always)]
    pub(super) fn add_transposed(&self, u: &[f64], sums: &mut [f64]) {
        match &self.sparse {
            Some(sparse) => sparse.coefficients.add_transposed(u, sums),
            None => self.dense.add_transposed(u, sums),
        }
    }

    /// Does only what has changed. A group's J changes all the time, and is renewed only if it `is_stale`.
    #[inline(always)]
    pub(super) fn factor(&mut self, response: &Response, freedom: &[f64], is_stale: bool) {
        let is_same = self.gives.len() == response.gives.len()
            && (!is_stale || response.couplings.is_empty())
            && have_same_zeros(&self.gives, &response.gives);
        if !is_same {
            match &mut self.sparse {
                Some(sparse) => sparse.multiply_out(&response.gives),
                None => self.dense.update(&self.gives, response),
            }
            self.gives.clone_from(&response.gives);
        }
        self.hold(freedom, is_same);
    }

    /// Whether it has been factored since the metric was set.
    pub(super) fn is_factored(&self) -> bool {
        !self.gives.is_empty()
    }

    /// Factors the products for these rows. Unless the products have changed, the old factors `may_serve` in part.
    #[inline(always)]
    pub(super) fn hold(&mut self, freedom: &[f64], may_serve: bool) {
        let is_same = |(old, new): &(&[f64], &[f64])| may_serve && have_same_zeros(old, new);
        let first = STRETCH * self.freedom.chunks(STRETCH).zip(freedom.chunks(STRETCH)).take_while(is_same).count();
        if first >= freedom.len() {
            return;
        }
        let from_last = self.freedom.rchunks(STRETCH).zip(freedom.rchunks(STRETCH)).take(first / STRETCH);
        let kept = STRETCH * from_last.take_while(is_same).count();
        freedom.clone_into(&mut self.freedom);
        match &mut self.sparse {
            Some(sparse) => sparse.factor(&self.diagonal, freedom, kept),
            None => self.dense.factor(&self.diagonal, freedom),
        }
    }

    /// From slopes to Newton's direction. The rows that are held must have 0, and keep it.
    #[inline(always)]
    pub(super) fn solve(&mut self, direction: &mut [f64]) {
        match &self.sparse {
            Some(sparse) => sparse.solve(direction),
            None => self.dense.solve(&self.freedom, direction),
        }
    }
}

#[inline(always)]
fn have_same_zeros(old: &[f64], new: &[f64]) -> bool {
    old.iter().zip(new).fold(0, |changes, (old, new)| changes | u64::from((*old == 0.0) != (*new == 0.0))) == 0
}
