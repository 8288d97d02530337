//! How far an iterate is from a solution. Z is one when its rows agree and the operators' values V sum to 0.

use std::ops::Range;

use super::moments::Column;
use crate::linalg::{Flat, largest, vectorised, worst};
use crate::model::{Model, Scale, Scales};
use crate::resolvent::State;

/// A size or a value below this part of its typical one counts as zero.
const FLOOR: f64 = 1e-3;
/// An entry is judged by its own size, but by no less than this part of its variable's largest, whose rounding it shares.
const BESIDE: f64 = 1e-5;
/// Disagreement keeps changing V, by about this part of its size over alpha in each step.
const DISAGREEMENT: f64 = 0.01;

pub(super) struct Residual {
    /// The columns of each variable and multiplier.
    blocks: Vec<Range<usize>>,
    scales: Vec<Scale>,
    /// No entry is judged by more than the first, or the second times the largest entry.
    most_size: [f64; 2],
    /// Of any one column, in this process.
    most_holders: f64,
}

impl Residual {
    pub(super) fn new(model: &Model, scales: &Scales) -> Self {
        let scales = Vec::from_iter(scales.of_columns(model).copied());
        let [least, fineness] =
            [largest(scales.iter().map(|scale| scale.least)), largest(scales.iter().map(|scale| scale.size.recip()))];
        let (most_size, mut holders) = ([FLOOR * least, (BESIDE * least * fineness).max(1.0)], vec![0.0; scales.len()]);
        model.layout.entry_columns().for_each(|column| holders[column] += 1.0);
        Self { blocks: model.blocks(), scales, most_size, most_holders: largest(holders.into_iter()) }
    }

    /// A lower bound, from the longest step of any entry, if this process has all agents.
    pub(super) fn at_least(&self, state: &State) -> f64 {
        let (z, previous) = (state.z.flat(), state.previous.flat());
        let (step, extent) = vectorised(
            #[inline(always)]
            || (largest(z.iter().zip(previous).map(|(new, old)| new - old)), largest(z.iter().copied())),
        );
        step / self.most_holders.sqrt() / worst(self.most_size[0], self.most_size[1] * extent)
    }

    /// The worst relative miss over the columns, or the last relative step if that is larger. `error` is the root mean
    /// square of what inexact steps may have missed by.
    pub(super) fn of(&self, columns: &[Column], error: f64) -> f64 {
        let size_of = |column: &Column| (column.spread / column.holders + column.mean * column.mean).sqrt();
        let value_of = |column: &Column| (column.value_squares / column.holders).sqrt();
        let mut residual = 0.0;
        for block in &self.blocks {
            let columns = || columns[block.clone()].iter().zip(&self.scales[block.clone()]);
            let extent = columns().map(|(column, scale)| size_of(column) / scale.size).fold(0.0, worst);
            let work = columns().map(|(column, scale)| value_of(column) * scale.least).fold(0.0, worst);
            for (column, scale) in columns() {
                let (own, each) = (size_of(column), column.holders.recip());
                let size = own.max(scale.least * FLOOR.max(BESIDE * extent));
                // Within narrow bounds far from 0, what counts is the room between them.
                let size = size.min(scale.span.max(BESIDE * size));
                // This floor fades as the state runs away, so that a vanishing slope is not taken for an optimum.
                let floor = scale.gradient * FLOOR.min(1.0 / extent);
                let value = value_of(column).max(floor).max(BESIDE * work / scale.size);
                // A value too small to move the state by a rounding error cannot be seen, and so cannot be ruled out.
                let (stiffness, spread) = (each * column.inverse_alphas, (each * column.spread).sqrt());
                let unseen = (error + f64::EPSILON * own) * stiffness;
                let imbalance = worst(each * column.value.abs() + unseen, DISAGREEMENT * spread * stiffness);
                residual = worst(
                    residual,
                    worst(worst(spread, (each * column.step_squares).sqrt()) / size, imbalance / value),
                );
            }
        }
        residual
    }
}
