//! The envelope of `rel_entr` and `quad_over_lin`, which smooths both their kink and the edge of their domain.

use crate::formula::Perspective;
use crate::model::clip;

/// Bisection alone would need fewer steps than this.
const MOST_STEPS: usize = 200;
/// A relative entropy's slope stays below this, so that its exponential can be squared.
const STEEPEST: f64 = 300.0;

/// The two arguments may have different units, so each has a width of its own. `sizes` are theirs.
pub(super) fn widths(first: f64, sizes: &[f64]) -> [f64; 2] {
    [first, first * (size(sizes[1]) / size(sizes[0])).powi(2)]
}

/// An argument that is always 0 has no size, and any will do.
pub(super) fn size(size: f64) -> f64 {
    if size > 0.0 { size } else { 1.0 }
}

/// The largest u . t - sum of `widths / 2 (u - duals)^2` over the atom's slopes u.
///
/// Writes the best u. Returns the value, and the curvature c of the Hessian c (1, -ratio)(1, -ratio)'. That is 0 where
/// u is inside the set, and the Hessian is 1 / `widths`.
pub(super) fn envelope(atom: Perspective, t: &[f64], duals: &[f64], widths: [f64; 2], best: &mut [f64]) -> (f64, f64) {
    let free = [0, 1].map(|at| duals[at] + t[at] / widths[at]);
    // Minus the derivative along the boundary and its own derivative, which is positive.
    let along = |a: f64| {
        let [conjugate, ratio, bend] = atom.conjugate(a);
        let y = (t[1] + widths[1] * (duals[1] + conjugate)).max(0.0);
        let rise = widths[0] + if y > 0.0 { widths[1] * ratio * ratio + y * bend } else { 0.0 };
        (widths[0] * (a - duals[0]) - t[0] + ratio * y, rise)
    };
    let curvature = if free[1] + atom.conjugate(free[0])[0] <= 0.0 {
        best.copy_from_slice(&free);
        0.0
    } else {
        let bracket = match atom {
            Perspective::QuadOverLin => [free[0].min(0.0), free[0].max(0.0)],
            Perspective::RelEntr => [(-along(0.0).0 / widths[0]).min(0.0), free[0].min(STEEPEST)],
        };
        let a = root(along, bracket, duals[0]);
        best.copy_from_slice(&[a, -atom.conjugate(a)[0]]);
        1.0 / along(a).1
    };
    let term = |at: usize| best[at] * t[at] - 0.5 * widths[at] * (best[at] - duals[at]).powi(2);
    (term(0) + term(1), curvature)
}

/// Newton's method on a rising function, with bisection where that leaves the bracket or slows down.
fn root(function: impl Fn(f64) -> (f64, f64), mut bracket: [f64; 2], start: f64) -> f64 {
    let (mut at, mut steps) = (clip(start, bracket), [f64::INFINITY; 2]);
    for _ in 0..MOST_STEPS {
        let (value, slope) = function(at);
        bracket[usize::from(value > 0.0)] = at;
        let newton = at - value / slope;
        if (newton - at).abs() <= 1e-9 * at.abs() {
            return newton;
        }
        let is_sound = (bracket[0]..=bracket[1]).contains(&newton) && 2.0 * (newton - at).abs() < steps[0];
        let next = if is_sound { newton } else { bracket[0].midpoint(bracket[1]) };
        if next == at {
            break;
        }
        (steps, at) = ([steps[1], (next - at).abs()], next);
    }
    at
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_envelope_has_the_derivatives_of_its_values_and_is_exact_at_the_true_slopes() {
        let (widths, duals) = ([0.01, 0.04], [0.3, -0.9]);
        for atom in [Perspective::QuadOverLin, Perspective::RelEntr] {
            let at = |t: [f64; 2], duals: [f64; 2]| {
                let mut best = [0.0; 2];
                (envelope(atom, &t, &duals, widths, &mut best), best)
            };
            for [x, y] in [[0.7, 1.9], [-0.02, 0.5], [40.0, -3.0], [0.001, -0.2]] {
                let (((_, curvature), best), ahead, behind) =
                    (at([x, y], duals), at([x + 1e-7, y], duals), at([x - 1e-7, y], duals));
                assert!(((ahead.0.0 - behind.0.0) / 2e-7 - best[0]).abs() < 1e-5, "{atom:?} at {x}, {y}");
                let expected = if curvature > 0.0 { curvature } else { 1.0 / widths[0] };
                assert!(((ahead.1[0] - behind.1[0]) / 2e-7 / expected - 1.0).abs() < 1e-5, "{atom:?} at {x}, {y}");
            }
            let (value, slopes) = atom.at([0.7, 1.9]);
            assert!((at([0.7, 1.9], slopes).0.0 - value).abs() < 1e-15);
        }
    }
}
