//! The three differences of I, W and W~, as weights on one rank's edges.

use super::Mixing;
use super::adjacency::{Adjacency, Link};
use super::mixing::{Tilde, Weights};
use super::stencil::Coefficients;

/// Each has rows that sum to 0, so it can be applied to differences of values, and is exactly 0 at consensus.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Difference {
    IMinusW,
    IMinusWTilde,
    WTildeMinusW,
}

#[derive(Debug)]
pub(super) enum Differences {
    /// All three are multiples of I - W, whose weights are `factor` times `each`, or `factor` alone if they are equal.
    Proportional {
        theta: f64,
        factor: f64,
        each: Option<Vec<f64>>,
    },
    Separate {
        laplacian: Vec<f64>,
        lazy: Vec<f64>,
        correction: Vec<f64>,
    },
}

impl Differences {
    /// Whether the weights are equal is judged on the whole graph, so that every rank rounds alike.
    pub(super) fn new(mixing: &Mixing, whole: &Adjacency, members: &[u32]) -> Self {
        let list = |weight: &dyn Fn(Link) -> f64| {
            let mut weights = Vec::with_capacity(members.iter().map(|&agent| whole.degree(agent as usize)).sum());
            members.iter().for_each(|&agent| weights.extend(whole.links_from(agent as usize).map(weight)));
            weights
        };
        let w = |link| mixing.w.on(whole, link);
        match (&mixing.w, &mixing.w_tilde) {
            (&Weights::Equal(factor), &Tilde::Theta(theta)) => Self::Proportional { theta, factor, each: None },
            (_, &Tilde::Theta(theta)) => Self::Proportional { theta, factor: 1.0, each: Some(list(&w)) },
            (_, Tilde::Given(w_tilde)) => Self::Separate {
                laplacian: list(&w),
                lazy: list(&|link| w_tilde.on(whole, link)),
                correction: list(&|link| w(link) - w_tilde.on(whole, link)),
            },
        }
    }

    pub(super) fn bytes_per_link(mixing: &Mixing) -> usize {
        match (&mixing.w, &mixing.w_tilde) {
            (Weights::Equal(_), Tilde::Theta(_)) => 0,
            (_, Tilde::Theta(_)) => size_of::<f64>(),
            (_, Tilde::Given(_)) => 3 * size_of::<f64>(),
        }
    }

    pub(super) fn theta(&self) -> Option<f64> {
        match self {
            Self::Proportional { theta, .. } => Some(*theta),
            Self::Separate { .. } => None,
        }
    }

    pub(super) fn get(&self, which: Difference) -> Coefficients<'_> {
        match self {
            Self::Proportional { theta, factor, each } => {
                let share = match which {
                    Difference::IMinusW => 1.0,
                    Difference::IMinusWTilde => 1.0 - theta,
                    Difference::WTildeMinusW => *theta,
                };
                Coefficients { factor: share * factor, each: each.as_deref() }
            }
            Self::Separate { laplacian, lazy, correction } => {
                let each = match which {
                    Difference::IMinusW => laplacian,
                    Difference::IMinusWTilde => lazy,
                    Difference::WTildeMinusW => correction,
                };
                Coefficients { factor: 1.0, each: Some(each) }
            }
        }
    }
}
