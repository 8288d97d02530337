//! The rows' coefficients A, dense or sparse, and factors of A J A' + softness among the free rows.

use serde::{Deserialize, Serialize};

use super::rows::Size;
use super::separable::Response;
use crate::linalg::{SparseLdl, SparseRows, add_scaled, dot, ldl, zeroed};
use crate::model::Program;

/// Rows may depend on one another, so each is given this part of the curvature that it would have with no variable held.
const RIDGE: f64 = 1e-13;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Matrix {
    /// Row by row, unless they are sparse.
    dense: Vec<f64>,
    sparse: Option<Sparse>,
    variables: usize,
    diagonal: Vec<f64>,
    /// A J A': packed if A is dense, else in the pattern of the factors.
    products: Vec<f64>,
    factors: Vec<f64>,
    /// What the products and the factors were made for.
    gives: Vec<f64>,
    is_free: Vec<bool>,
    scratch: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct Sparse {
    rows: SparseRows,
    /// A variable, a place among the products, and what a unit of its give adds there.
    pairs: Vec<(u32, u32, f64)>,
    factors: SparseLdl,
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

fn sparse_cost(&Size { rows, entries, pairs, .. }: &Size) -> (f64, f64, f64) {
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
        let mut matrix = Self { variables: program.form.variables, ..Self::default() };
        if is_dense(size) || rows.is_empty() {
            matrix.dense = vec![0.0; rows.len() * matrix.variables];
            rows.iter()
                .zip(matrix.dense.chunks_mut(matrix.variables))
                .for_each(|(&row, line)| program.spread(row, 1.0, line));
        } else {
            matrix.sparse = Some(Sparse::new(program, rows));
        }
        matrix
    }

    /// `give` is J where no variable is held.
    pub(super) fn set_metric(&mut self, give: &[f64], softness: impl Iterator<Item = f64>) {
        let full = |row: usize| match &self.sparse {
            Some(sparse) => sparse.rows.row(row).map(|(at, by)| by * by * give[at]).sum::<f64>(),
            None => self.dense[row * self.variables..].iter().zip(give).map(|(by, give)| by * by * give).sum(),
        };
        self.diagonal =
            softness.enumerate().map(|(row, softness)| softness + RIDGE * full(row) + f64::MIN_POSITIVE).collect();
        self.gives.clear();
    }

    #[inline(always)]
    pub(super) fn multiply(&self, x: &[f64], values: &mut [f64]) {
        for (row, value) in values.iter_mut().enumerate() {
            *value = match &self.sparse {
                Some(sparse) => sparse.rows.row(row).fold(0.0, |sum, (at, by)| sum + by * x[at]),
                None => dot(x, &self.dense[row * self.variables..]),
            };
        }
    }

    #[inline(always)]
    pub(super) fn add_transposed(&self, u: &[f64], sums: &mut [f64]) {
        for (row, &u) in u.iter().enumerate() {
            match &self.sparse {
                _ if u == 0.0 => {}
                Some(sparse) => sparse.rows.row(row).for_each(|(at, by)| sums[at] += u * by),
                None => add_scaled(sums, u, &self.dense[row * self.variables..]),
            }
        }
    }

    /// Does only what has changed. A group's J changes all the time, and is renewed only if it `is_stale`.
    #[inline(always)]
    pub(super) fn factor(&mut self, response: &Response, is_free: &[bool], is_stale: bool) {
        let is_same = self.gives.len() == response.gives.len()
            && (!is_stale || response.couplings.is_empty())
            && self
                .gives
                .iter()
                .zip(&response.gives)
                .fold(true, |all, (old, new)| all & ((*old == 0.0) == (*new == 0.0)));
        if is_same && self.is_free == is_free {
            return;
        }
        is_free.clone_into(&mut self.is_free);
        if !is_same {
            self.gives.clone_from(&response.gives);
            self.multiply_out(response);
        }
        self.factors.clear();
        let Some(Sparse { factors, .. }) = &mut self.sparse else {
            let free = || (0..is_free.len()).filter(|&row| is_free[row]);
            for row in free() {
                let line = self.products[ldl::start(row)..][..row].iter().zip(is_free).filter(|(_, is_free)| **is_free);
                self.factors.extend(line.map(|(product, _)| *product));
                self.factors.push(self.products[ldl::start(row) + row] + self.diagonal[row]);
            }
            return ldl::factor(&mut self.factors, free().count(), true);
        };
        // A row that is held keeps its place, so that the ordering serves for ever.
        let (starts, rows) = factors.pattern();
        for (column, ends) in starts.windows(2).enumerate() {
            let line = self.products[ends[0]..ends[1]].iter().zip(&rows[ends[0]..]);
            self.factors
                .extend(line.map(|(product, &row)| if is_free[row] & is_free[column] { *product } else { 0.0 }));
            self.factors[ends[1] - 1] += if is_free[column] { self.diagonal[column] } else { 1.0 };
        }
        factors.factor(&self.factors);
    }

    /// The rows that are held get 0.
    #[inline(always)]
    pub(super) fn solve(&mut self, is_free: &[bool], vector: &mut [f64]) {
        if let Some(sparse) = &self.sparse {
            vector.iter_mut().zip(is_free).for_each(|(entry, &is_free)| *entry = if is_free { *entry } else { 0.0 });
            return sparse.factors.solve(vector);
        }
        self.scratch.clear();
        self.scratch.extend(vector.iter().zip(is_free).filter(|(_, is_free)| **is_free).map(|(entry, _)| *entry));
        ldl::solve(&self.factors, &mut self.scratch);
        let mut solved = self.scratch.iter();
        vector.iter_mut().zip(is_free).for_each(|(entry, &is_free)| {
            *entry = is_free.then(|| solved.next()).flatten().map_or(0.0, |value| *value)
        });
    }

    #[inline(always)]
    fn multiply_out(&mut self, Response { gives, couplings, vectors, .. }: &Response) {
        if let Some(sparse) = &self.sparse {
            zeroed(&mut self.products, sparse.factors.pattern().1.len());
            return sparse
                .pairs
                .iter()
                .for_each(|&(at, place, product)| self.products[place as usize] += product * gives[at as usize]);
        }
        // Only the variables that move count, and each group adds one column more.
        let moving = Vec::from_iter((0..self.variables).filter(|&at| gives[at] > 0.0));
        let weights =
            Vec::from_iter(moving.iter().map(|&at| gives[at]).chain(couplings.iter().map(|coupling| coupling.0)));
        let (width, mut weighted) = (weights.len().next_multiple_of(8).max(8), weights.clone());
        self.products.clear();
        self.scratch.clear();
        for line in self.dense.chunks(self.variables) {
            let first = self.scratch.len();
            let along = |(_, range): &(f64, std::ops::Range<usize>)| {
                vectors[range.clone()].iter().map(|&(at, entry)| line[at] * entry).sum::<f64>()
            };
            self.scratch.extend(moving.iter().map(|&at| line[at]).chain(couplings.iter().map(along)));
            self.scratch.resize(first + width, 0.0);
            weighted.resize(width, 0.0);
            weighted
                .iter_mut()
                .zip(weights.iter().zip(&self.scratch[first..]))
                .for_each(|(out, (weight, entry))| *out = weight * entry);
            for other in self.scratch.chunks_exact(width) {
                self.products.push(dot(&weighted, other));
            }
        }
    }
}

impl Sparse {
    fn new(program: Program, sources: &[usize]) -> Self {
        let (mut rows, mut columns) =
            (SparseRows::new(program.form.variables), vec![Vec::new(); program.form.variables]);
        let (mut starts, mut pattern, mut pairs) = (vec![0], Vec::new(), Vec::new());
        for (row, &source) in sources.iter().enumerate() {
            rows.push_row(program.terms(source));
            program.terms(source).for_each(|(at, by)| columns[at].push((row, by)));
            let meeting = || {
                program
                    .terms(source)
                    .flat_map(|(at, by)| columns[at].iter().map(move |&(other, entry)| (at, other, by * entry)))
            };
            let mut others = Vec::from_iter(meeting().map(|(_, other, _)| other).chain([row]));
            others.sort_unstable();
            others.dedup();
            let place = |other: usize| (pattern.len() + others.partition_point(|earlier| *earlier < other)) as u32;
            pairs.extend(meeting().map(|(at, other, product)| (at as u32, place(other), product)));
            pattern.extend(others);
            starts.push(pattern.len());
        }
        let mut factors = SparseLdl::default();
        factors.set_pattern(starts, pattern);
        Self { rows, pairs, factors }
    }
}
