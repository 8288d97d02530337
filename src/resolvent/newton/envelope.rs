//! Smooth stand-ins for the atoms that have a kink or a domain.

use crate::formula::Atom;
use crate::linalg::dot;
use crate::random::mixed;

/// An atom with a kink is the largest u . t over a set of u. Its envelope takes `width / 2 |u - duals|^2` off that.
///
/// Writes the best u, which is the envelope's gradient. Returns its value, and a code of the face that u lies on.
#[inline(always)]
pub(super) fn kinked(atom: Atom, arguments: &[f64], duals: &[f64], width: f64, best: &mut [f64]) -> (f64, u64) {
    // Only differences matter to a maximum, and taking them first keeps them exact.
    let top = if atom == Atom::Max { arguments.iter().copied().fold(f64::MIN, f64::max) } else { 0.0 };
    for ((best, argument), dual) in best.iter_mut().zip(arguments).zip(duals) {
        *best = dual + (argument - top) / width;
    }
    let face = match atom {
        Atom::Max => onto_simplex(best),
        Atom::Norm2 => {
            let norm = dot(best, best).sqrt();
            if norm > 1.0 {
                best.iter_mut().for_each(|entry| *entry /= norm);
            }
            u64::from(norm > 1.0)
        }
        _ => {
            let low = if atom == Atom::Abs { -1.0 } else { 0.0 };
            best[0] = crate::model::clip(best[0], [low, 1.0]);
            u64::from(best[0] == 1.0) + 2 * u64::from(best[0] == low)
        }
    };
    let moved: f64 = best.iter().zip(duals).map(|(best, dual)| (best - dual).powi(2)).sum();
    (dot(best, arguments) - 0.5 * width * moved, face)
}

/// Projects by Michelot's method: the threshold rises until the entries above it sum to 1.
fn onto_simplex(entries: &mut [f64]) -> u64 {
    let mut threshold = f64::NEG_INFINITY;
    loop {
        let (sum, count) = entries
            .iter()
            .filter(|&&entry| entry > threshold)
            .fold((0.0, 0.0), |(sum, count), entry| (sum + entry, count + 1.0));
        let next = (sum - 1.0) / count;
        if next.is_nan() || next <= threshold {
            break;
        }
        threshold = next;
    }
    entries.iter_mut().fold(0, |face, entry| {
        *entry = (*entry - threshold).max(0.0);
        mixed(face, u64::from(*entry > 0.0))
    })
}

/// An atom with a domain, continued below `edge` by its Taylor parabola.
#[inline(always)]
pub(super) fn continued(atom: Atom, argument: f64, edge: f64) -> [f64; 3] {
    let ([value, slope, curvature], below) = (atom.at(argument.max(edge)), (argument - edge).min(0.0));
    [value + below * (slope + 0.5 * curvature * below), slope + curvature * below, curvature]
}
