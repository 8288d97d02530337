//! A matrix as alpha, as a change of variables.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use crate::linalg::{Flat, cholesky, lower_inverse, product};

/// With 1 / alpha = L L', a row x becomes y = x L. In those coordinates alpha is 1, and a row v of derivatives is v / L'.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Frame {
    /// How many frames came before this one.
    pub serial: u32,
    lower: Array2<f64>,
    inverse: Array2<f64>,
    /// Their transposes.
    upper: Array2<f64>,
    upper_inverse: Array2<f64>,
}

impl Frame {
    /// `metric` is 1 / alpha. It fails unless that is definite.
    pub(crate) fn new(metric: &Array2<f64>, serial: u32) -> Option<Self> {
        let lower = cholesky(metric.view())?.as_standard_layout().into_owned();
        let inverse = lower_inverse(&lower);
        let [upper, upper_inverse] = [&lower, &inverse].map(|matrix| matrix.t().as_standard_layout().into_owned());
        inverse.iter().all(|entry| entry.is_finite()).then_some(Self { serial, lower, inverse, upper, upper_inverse })
    }

    pub(crate) fn order(&self) -> usize {
        self.lower.nrows()
    }

    pub(crate) fn metric(&self) -> Array2<f64> {
        let mut metric = Array2::zeros(self.lower.dim());
        product(self.lower.flat(), self.upper.flat(), metric.flat_mut());
        metric
    }

    /// The geometric mean of the metric's eigenvalues.
    pub(crate) fn stiffness(&self) -> f64 {
        (2.0 * self.lower.diag().ln().sum() / self.order() as f64).exp()
    }

    /// With its metric times `factor`.
    pub(crate) fn scaled(mut self, factor: f64) -> Self {
        [&mut self.lower, &mut self.upper].into_iter().for_each(|matrix| *matrix *= factor.sqrt());
        [&mut self.inverse, &mut self.upper_inverse].into_iter().for_each(|matrix| *matrix /= factor.sqrt());
        self
    }

    /// These four take any number of rows.
    pub(crate) fn points_in(&self, x: &[f64]) -> Array1<f64> {
        times(x, &self.lower)
    }

    pub(crate) fn points_out(&self, y: &[f64]) -> Array1<f64> {
        times(y, &self.inverse)
    }

    pub(crate) fn slopes_in(&self, slopes: &[f64]) -> Array1<f64> {
        times(slopes, &self.upper_inverse)
    }

    pub(crate) fn slopes_out(&self, slopes: &[f64]) -> Array1<f64> {
        times(slopes, &self.upper)
    }

    /// How large each coordinate can be, at a point whose entries have these sizes.
    pub(super) fn sizes_in(&self, sizes: &[f64]) -> Vec<f64> {
        let size = |line: &[f64]| line.iter().zip(sizes).map(|(entry, size)| entry.abs() * size).sum();
        self.upper.flat().chunks(self.order()).map(size).collect()
    }
}

fn times(rows: &[f64], matrix: &Array2<f64>) -> Array1<f64> {
    let mut result = Array1::zeros(rows.len());
    product(rows, matrix.flat(), result.flat_mut());
    result
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    /// L is [2 0; 1 3], and then twice that.
    #[test]
    fn points_and_slopes_change_in_opposite_ways() {
        let frame = Frame::new(&array![[4.0, 2.0], [2.0, 10.0]], 0).unwrap().scaled(4.0);
        let near = |found: Array1<f64>, expected: Array1<f64>| assert!((found - expected).abs().sum() < 1e-14);
        near(frame.points_in(&[1.0, 1.0, 0.0, 1.0]), array![6.0, 6.0, 2.0, 6.0]);
        near(frame.points_out(&[6.0, 6.0]), array![1.0, 1.0]);
        near(frame.slopes_in(&[4.0, 8.0]), array![1.0, 1.0]);
        near(frame.slopes_out(&[1.0, 1.0]), array![4.0, 8.0]);
        assert!((frame.stiffness() - 24.0).abs() < 1e-13 && frame.metric() == array![[16.0, 8.0], [8.0, 40.0]]);
        assert!(Frame::new(&array![[1.0, 2.0], [2.0, 1.0]], 0).is_none());
    }
}
