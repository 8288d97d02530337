//! A [`Matrix`](super::matrix::Matrix) of few rows.

use serde::{Deserialize, Serialize};

use super::separable::Response;
use crate::linalg::{add_scaled, dot, ldl};
use crate::model::Program;

/// The products take this many corrections before they are made anew, which keeps their rounding below the ridge.
const MOST_CORRECTIONS: usize = 100;
/// A correction costs as much as this many variables do in products that are made anew.
const CORRECTION_COST: usize = 3;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Dense {
    /// Row by row.
    coefficients: Vec<f64>,
    variables: usize,
    /// A J A', packed, and factors of its free rows.
    products: Vec<f64>,
    factors: Vec<f64>,
    scratch: Vec<f64>,
    corrections_left: usize,
}

impl Dense {
    pub(super) fn new(program: Program, rows: &[usize]) -> Self {
        let variables = program.form.variables;
        let mut coefficients = vec![0.0; rows.len() * variables];
        rows.iter().zip(coefficients.chunks_mut(variables)).for_each(|(&row, line)| program.spread(row, 1.0, line));
        Self { coefficients, variables, ..Self::default() }
    }

    /// Of A J A'.
    pub(super) fn diagonal(&self, gives: &[f64]) -> Vec<f64> {
        let entry = |line: &[f64]| line.iter().zip(gives).map(|(by, give)| by * by * give).sum();
        self.coefficients.chunks(self.variables).map(entry).collect()
    }

    #[inline(always)]
    pub(super) fn multiply(&self, x: &[f64], values: &mut [f64]) {
        for (value, line) in values.iter_mut().zip(self.coefficients.chunks(self.variables)) {
            *value = dot(x, line);
        }
    }

    #[inline(always)]
    pub(super) fn add_transposed(&self, u: &[f64], sums: &mut [f64]) {
        for (&u, line) in u.iter().zip(self.coefficients.chunks(self.variables)) {
            if u != 0.0 {
                add_scaled(sums, u, line);
            }
        }
    }

    /// Brings the products up to date from the `old` J, which is empty if there is none.
    #[inline(always)]
    pub(super) fn update(&mut self, old: &[f64], response: &Response) {
        let changes = || old.iter().zip(&response.gives).map(|(old, new)| new - old);
        let count = changes().filter(|change| *change != 0.0).count();
        let is_cheaper = CORRECTION_COST * count < response.gives.iter().filter(|give| **give > 0.0).count();
        if old.is_empty() || !response.couplings.is_empty() || count >= self.corrections_left || !is_cheaper {
            return self.multiply_out(response);
        }
        self.corrections_left -= count;
        for (at, change) in changes().enumerate().filter(|(_, change)| *change != 0.0) {
            self.scratch.clear();
            self.scratch.extend(self.coefficients[at..].iter().step_by(self.variables));
            for (row, entry) in self.scratch.iter().enumerate() {
                add_scaled(&mut self.products[ldl::start(row)..][..=row], change * entry, &self.scratch);
            }
        }
    }

    /// Only the variables that move count, and each group adds one column more.
    #[inline(always)]
    fn multiply_out(&mut self, Response { gives, couplings, vectors, .. }: &Response) {
        self.corrections_left = if couplings.is_empty() { MOST_CORRECTIONS } else { 0 };
        let moving = Vec::from_iter((0..self.variables).filter(|&at| gives[at] > 0.0));
        let weights =
            Vec::from_iter(moving.iter().map(|&at| gives[at]).chain(couplings.iter().map(|coupling| coupling.0)));
        let width = weights.len().next_multiple_of(8).max(8);
        let mut weighted = vec![0.0; width];
        self.products.clear();
        self.scratch.clear();
        for line in self.coefficients.chunks(self.variables) {
            let first = self.scratch.len();
            let along = |(_, range): &(f64, std::ops::Range<usize>)| {
                vectors[range.clone()].iter().map(|&(at, entry)| line[at] * entry).sum::<f64>()
            };
            self.scratch.extend(moving.iter().map(|&at| line[at]).chain(couplings.iter().map(along)));
            self.scratch.resize(first + width, 0.0);
            for (out, (weight, entry)) in weighted.iter_mut().zip(weights.iter().zip(&self.scratch[first..])) {
                *out = weight * entry;
            }
            for other in self.scratch.chunks_exact(width) {
                self.products.push(dot(&weighted, other));
            }
        }
    }

    #[inline(always)]
    pub(super) fn factor(&mut self, diagonal: &[f64], freedom: &[f64]) {
        let free = || (0..freedom.len()).filter(|&row| freedom[row] > 0.0);
        self.factors.clear();
        for row in free() {
            let line = &self.products[ldl::start(row)..][..=row];
            self.factors.extend(free().take_while(|&other| other < row).map(|other| line[other]));
            self.factors.push(line[row] + diagonal[row]);
        }
        ldl::factor(&mut self.factors, free().count(), true);
    }

    #[inline(always)]
    pub(super) fn solve(&mut self, freedom: &[f64], vector: &mut [f64]) {
        let free = || (0..freedom.len()).filter(|&row| freedom[row] > 0.0);
        self.scratch.clear();
        self.scratch.extend(free().map(|row| vector[row]));
        ldl::solve(&self.factors, &mut self.scratch);
        free().zip(&self.scratch).for_each(|(row, entry)| vector[row] = *entry);
    }
}
