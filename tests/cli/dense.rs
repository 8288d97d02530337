//! Dense matrices by value, so that a method can be written down as it is printed.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

#[derive(Clone, Copy)]
pub struct Matrix<const R: usize, const C: usize>(pub [[f64; C]; R]);

impl<const R: usize, const C: usize> Matrix<R, C> {
    pub const ZERO: Self = Self([[0.0; C]; R]);

    pub fn of(entry: impl Fn(usize, usize) -> f64) -> Self {
        Self(from_fn(|i| from_fn(|j| entry(i, j))))
    }

    pub fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self(self.0.map(|row| row.map(&change)))
    }

    pub fn zip(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self::of(|i, j| combine(self.0[i][j], other.0[i][j]))
    }

    /// The product entry by entry.
    pub fn times(self, other: Self) -> Self {
        self.zip(other, f64::mul)
    }

    pub fn row_sums(self) -> Matrix<R, 1> {
        Matrix(self.0.map(|row| [row.iter().sum()]))
    }

    pub fn column(self, j: usize) -> [f64; R] {
        self.0.map(|row| row[j])
    }
}

impl<const N: usize> Matrix<N, N> {
    pub fn identity() -> Self {
        Self::of(|i, j| f64::from(i == j))
    }

    /// Has `weight(i, j)` on the edges, which count from 0 here, and rows that sum to 1.
    pub fn mixing(edges: &[[usize; 2]], weight: impl Fn(usize, usize) -> f64) -> Self {
        let mut w = Self::identity();
        for &[i, j] in edges {
            let weight = weight(i, j);
            (w.0[i][j], w.0[j][i]) = (weight, weight);
            w.0[i][i] -= weight;
            w.0[j][j] -= weight;
        }
        w
    }

    pub fn metropolis(edges: &[[usize; 2]]) -> Self {
        let degree = |agent| edges.iter().filter(|edge| edge.contains(&agent)).count() as f64;
        Self::mixing(edges, |i, j| 1.0 / (1.0 + degree(i).max(degree(j))))
    }
}

impl<const R: usize, const C: usize> Add for Matrix<R, C> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        self.zip(other, f64::add)
    }
}

impl<const R: usize, const C: usize> Sub for Matrix<R, C> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.zip(other, f64::sub)
    }
}

impl<const R: usize, const K: usize, const C: usize> Mul<Matrix<K, C>> for Matrix<R, K> {
    type Output = Matrix<R, C>;
    fn mul(self, other: Matrix<K, C>) -> Matrix<R, C> {
        Matrix::of(|i, j| (0..K).map(|k| self.0[i][k] * other.0[k][j]).sum())
    }
}

impl<const R: usize, const C: usize> Mul<Matrix<R, C>> for f64 {
    type Output = Matrix<R, C>;
    fn mul(self, matrix: Matrix<R, C>) -> Matrix<R, C> {
        matrix.map(|entry| self * entry)
    }
}

impl<const R: usize, const C: usize> Div<f64> for Matrix<R, C> {
    type Output = Self;
    fn div(self, divisor: f64) -> Self {
        self.map(|entry| entry / divisor)
    }
}

/// The value of `graph.edges`, where agents count from 1.
pub fn edge_list(edges: &[[usize; 2]]) -> String {
    format!("{:?}", Vec::from_iter(edges.iter().map(|edge| edge.map(|agent| agent + 1))))
}

/// The resolvent at (x, lambda) of an agent with one bounded variable and one coupled inequality, by bisection.
///
/// `local` gives the slope of its cost, its share of the constraint, and the slope of that share.
pub fn resolvent(alpha: f64, [x, lambda]: [f64; 2], bounds: [f64; 2], local: impl Fn(f64) -> [f64; 3]) -> [f64; 2] {
    let multiplier = |y: f64| (lambda + alpha * local(y)[1]).max(0.0);
    let [mut low, mut high] = bounds;
    for _ in 0..64 {
        let y = low.midpoint(high);
        let [cost_slope, _, share_slope] = local(y);
        *if cost_slope + (y - x) / alpha + multiplier(y) * share_slope > 0.0 { &mut high } else { &mut low } = y;
    }
    [low, multiplier(low)]
}
