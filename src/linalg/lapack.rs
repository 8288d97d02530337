//! The LAPACK routines that ndarray-linalg calls, written on faer so that building needs no system library.
//!
//! Every function's safety contract is LAPACK's own: valid pointers, and column-major matrices of the stated size.

use std::ffi::{c_char, c_int};
use std::slice;

use faer::linalg::solvers::LltError;
use faer::{MatMut, Side};

unsafe fn matrix<'a>(data: *mut f64, rows: *const c_int, cols: *const c_int, stride: *const c_int) -> MatMut<'a, f64> {
    unsafe { MatMut::from_raw_parts_mut(data, *rows as usize, *cols as usize, 1, *stride as isize) }
}

unsafe fn is(flag: *const c_char, letter: u8) -> bool {
    unsafe { (*flag as u8).eq_ignore_ascii_case(&letter) }
}

/// The matrix, turned if need be so that the triangle `uplo` is its lower one.
unsafe fn as_lower<'a>(uplo: *const c_char, matrix: MatMut<'a, f64>) -> MatMut<'a, f64> {
    if unsafe { is(uplo, b'L') } { matrix } else { matrix.transpose_mut() }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dsyev_(
    jobz: *const c_char,
    uplo: *const c_char,
    n: *const c_int,
    a: *mut f64,
    lda: *const c_int,
    w: *mut f64,
    work: *mut f64,
    lwork: *const c_int,
    info: *mut c_int,
) {
    unsafe {
        if *lwork == -1 {
            (*work, *info) = (1.0, 0);
            return;
        }
        let values = slice::from_raw_parts_mut(w, *n as usize);
        let symmetric = as_lower(uplo, matrix(a, n, n, lda));
        let outcome = if is(jobz, b'V') {
            symmetric.self_adjoint_eigen(Side::Lower).map(|eigen| {
                matrix(a, n, n, lda).copy_from(eigen.U());
                values.iter_mut().zip(eigen.S().column_vector().iter()).for_each(|(to, from)| *to = *from);
            })
        } else {
            symmetric.self_adjoint_eigenvalues(Side::Lower).map(|found| values.copy_from_slice(&found))
        };
        // LAPACK counts the off-diagonal entries that did not converge. Any of them may not have.
        *info = if outcome.is_err() { (*n - 1).max(1) } else { 0 };
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dpotrf_(uplo: *const c_char, n: *const c_int, a: *mut f64, lda: *const c_int, info: *mut c_int) {
    unsafe {
        let mut lower = as_lower(uplo, matrix(a, n, n, lda));
        let outcome = lower.llt(Side::Lower).map(|factor| lower.copy_from_triangular_lower(factor.L()));
        // LAPACK gives the order of the first leading minor that is not positive.
        *info = outcome.map_or_else(|LltError::NonPositivePivot { index }| index as c_int + 1, |()| 0);
    }
}
