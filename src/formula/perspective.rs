//! The atoms y g(x / y), where g is t^2 or t log t.
//!
//! Each is the largest a x + b y over the slopes with b <= -g*(a), where g* is the conjugate of g. The ratio x / y picks
//! a point on the boundary of that set. At the origin, which is a kink, all of the set are slopes.

use serde::{Deserialize, Serialize};

use crate::linalg::elementary::{at_least, at_most};

/// The ratio at y = 0, which rounding can leave beside an x that is not quite 0.
const RATIO_AT_EDGE: f64 = 1e6;
/// Keeps a ratio's square and logarithm finite.
const RATIOS: [f64; 2] = [1e-300, 1e150];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Perspective {
    /// x^2 / y on y >= 0.
    QuadOverLin,
    /// x log(x / y) on x, y >= 0.
    RelEntr,
}

impl Perspective {
    /// The arguments that must not be negative.
    pub(crate) fn restricted(self) -> std::ops::Range<usize> {
        usize::from(self == Self::QuadOverLin)..2
    }

    /// The value and the slopes. Outside the domain they are those at its edge.
    pub(crate) fn at(self, [x, y]: [f64; 2]) -> (f64, [f64; 2]) {
        let x = if self == Self::RelEntr { at_least(x, 0.0) } else { x };
        let size = match x {
            _ if y > 0.0 => at_most(at_least(x.abs() / y, RATIOS[0]), RATIOS[1]),
            0.0 => 1.0,
            _ => RATIO_AT_EDGE,
        };
        match self {
            Self::QuadOverLin if x == 0.0 => (0.0, [0.0; 2]),
            Self::QuadOverLin => (x.abs() * size, [2.0 * size.copysign(x), -size * size]),
            Self::RelEntr => (x * size.ln(), [1.0 + size.ln(), -size]),
        }
    }

    /// g*(a) and its two derivatives. The first of those is the ratio at which the slope in x is a.
    pub(crate) fn conjugate(self, a: f64) -> [f64; 3] {
        match self {
            Self::QuadOverLin => [0.25 * a * a, 0.5 * a, 0.5],
            Self::RelEntr => [(a - 1.0).exp(); 3],
        }
    }

    /// How large the slopes are where the arguments have these sizes.
    pub(crate) fn typical_slopes(self, [x, y]: [f64; 2]) -> [f64; 2] {
        let [a, b] = self.at([x, y]).1;
        [if self == Self::RelEntr { 1.0 + a.abs() } else { a.abs() }, b.abs()]
    }
}
