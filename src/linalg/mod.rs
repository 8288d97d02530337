//! Linear algebra and elementary functions that know nothing of problems.

mod dense;
pub(crate) mod elementary;
#[cfg(not(feature = "openblas"))]
mod lapack;
pub(crate) mod ldl;
mod sparse;

pub(crate) use dense::{cholesky, eigen, eigenvalues, solve};
pub(crate) use sparse::SparseRows;

#[inline(always)]
pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    // Four running sums let the compiler use vector registers without reordering anything itself.
    let length = left.len().min(right.len());
    let ((left, left_rest), (right, right_rest)) = (left[..length].as_chunks::<4>(), right[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (left, right) in left.iter().zip(right) {
        for lane in 0..4 {
            sums[lane] += left[lane] * right[lane];
        }
    }
    let rest = left_rest.iter().zip(right_rest).fold(0.0, |sum, (left, right)| sum + left * right);
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

/// `target += factor * source`.
#[inline(always)]
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

pub(crate) fn distance(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).fold(0.0, |sum, (left, right)| sum + (left - right).powi(2)).sqrt()
}

/// The larger of two numbers, or NaN if either is: `f64::max` would hide it.
pub(crate) fn worst(left: f64, right: f64) -> f64 {
    if left > right || left.is_nan() { left } else { right }
}

/// Makes `buffer` hold `length` zeros, keeping its allocation.
pub(crate) fn zeroed(buffer: &mut Vec<f64>, length: usize) {
    buffer.clear();
    buffer.resize(length, 0.0);
}
