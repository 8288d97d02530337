//! The LAPACK routines that ndarray-linalg calls, written on faer so that building needs no system library.
//!
//! Every function's safety contract is LAPACK's own: valid pointers, and column-major matrices of the stated size.

use std::ffi::{c_char, c_int};
use std::slice;

use faer::linalg::solvers::LltError;
use faer::{MatMut, MatRef, Side};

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

#[unsafe(no_mangle)]
unsafe extern "C" fn dgetrf_(
    m: *const c_int,
    n: *const c_int,
    a: *mut f64,
    lda: *const c_int,
    ipiv: *mut c_int,
    info: *mut c_int,
) {
    let mut a = unsafe { matrix(a, m, n, lda) };
    let swaps = unsafe { slice::from_raw_parts_mut(ipiv, a.nrows().min(a.ncols())) };
    let factors = a.partial_piv_lu();
    a.as_mut().subcols_mut(0, swaps.len()).copy_from(factors.L());
    a.as_mut().subrows_mut(0, swaps.len()).copy_from_triangular_upper(factors.U());

    // LAPACK states the permutation as successive row swaps, counted from 1.
    let mut order: Vec<usize> = (0..a.nrows()).collect();
    for (row, (swap, wanted)) in swaps.iter_mut().zip(factors.P().arrays().0).enumerate() {
        let found = order.iter().position(|held| held == wanted).unwrap_or(row);
        order.swap(row, found);
        *swap = found as c_int + 1;
    }
    unsafe { *info = (0..swaps.len()).position(|row| a[(row, row)] == 0.0).map_or(0, |row| row as c_int + 1) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dgetrs_(
    trans: *const c_char,
    n: *const c_int,
    nrhs: *const c_int,
    a: *const f64,
    lda: *const c_int,
    ipiv: *const c_int,
    b: *mut f64,
    ldb: *const c_int,
    info: *mut c_int,
) {
    unsafe {
        let factors = MatRef::from_raw_parts(a, *n as usize, *n as usize, 1, *lda as isize);
        let swaps = slice::from_raw_parts(ipiv, *n as usize).iter().enumerate();
        let swap = |(row, &other): (usize, &c_int)| {
            faer::perm::swap_rows_idx(matrix(b, n, nrhs, ldb), row, other as usize - 1);
        };
        if is(trans, b'N') {
            swaps.for_each(swap);
            factors.solve_unit_lower_triangular_in_place(matrix(b, n, nrhs, ldb));
            factors.solve_upper_triangular_in_place(matrix(b, n, nrhs, ldb));
        } else {
            factors.transpose().solve_lower_triangular_in_place(matrix(b, n, nrhs, ldb));
            factors.transpose().solve_unit_upper_triangular_in_place(matrix(b, n, nrhs, ldb));
            swaps.rev().for_each(swap);
        }
        *info = 0;
    }
}
