//! For each column of the state: the mean and spread of the agents' copies, and of their operators' values.

use std::ops::Range;

use rayon::prelude::*;

use crate::linalg::{Flat, add_scaled, vectorised, worst};
use crate::model::Layout;
use crate::network::Cluster;
use crate::resolvent::State;

/// About how many entries one thread sums at a time.
const BLOCK: usize = 16_384;
const LANES: usize = 8;
/// The shift from the first copy and its square, alpha V and its square, and the squared step.
const SUMS: usize = 5;

/// Sums over the agents that hold a column.
#[derive(Clone, Copy, Default)]
pub(super) struct Column {
    pub holders: f64,
    pub mean: f64,
    /// Of the squared distances from the mean.
    pub spread: f64,
    /// Of the operators' values V, and of their squares.
    pub value: f64,
    pub value_squares: f64,
    pub step_squares: f64,
    pub inverse_alphas: f64,
}

#[derive(Default)]
pub(super) struct Moments {
    pub columns: Vec<Column>,
    blocks: Vec<Vec<[f64; SUMS]>>,
}

impl Moments {
    /// Sums over all processes. In the same message, `totals` become their sums and `peaks` their largest.
    pub(super) fn take(
        &mut self,
        state: &State,
        layout: &Layout,
        cluster: &Cluster,
        totals: &mut [f64],
        peaks: &mut [f64],
    ) {
        self.columns.clear();
        if layout.is_full() && state.alphas.len() == layout.columns() {
            self.sum_in_blocks(state)
        } else {
            self.sum_in_turn(state, layout)
        }
        if cluster.ranks() == 1 {
            return;
        }
        let own =
            Vec::from_iter(self.columns.iter().flat_map(Column::encoded).chain(totals.iter().chain(&*peaks).copied()));
        self.columns.fill(Column::default());
        totals.fill(0.0);
        for message in cluster.all_gather(&own).chunks(own.len()) {
            let (columns, rest) = message.split_at(own.len() - totals.len() - peaks.len());
            self.columns.iter_mut().zip(columns.as_chunks().0).for_each(|(column, more)| column.merge(more));
            add_scaled(totals, 1.0, rest);
            peaks.iter_mut().zip(&rest[totals.len()..]).for_each(|(peak, other)| *peak = peak.max(*other));
        }
    }

    pub(super) fn means(&self) -> Vec<f64> {
        self.columns.iter().map(|column| column.mean).collect()
    }

    /// For rows that are all alike, and so are their alphas.
    fn sum_in_blocks(&mut self, state: &State) {
        let (width, length) = (state.alphas.len(), state.z.len());
        let period = width * LANES / (1 << width.trailing_zeros()).min(LANES);
        let block = period * BLOCK.max(32 * width).div_ceil(period);
        self.blocks.resize_with(length.div_ceil(block), Vec::new);
        self.blocks.par_iter_mut().enumerate().for_each(|(index, sums)| {
            sums.clear();
            sums.resize(width, [0.0; SUMS]);
            vectorised(
                #[inline(always)]
                || add_block(state, index * block..length.min((index + 1) * block), period, sums),
            );
        });
        let holders = (length / width) as f64;
        self.columns.extend(state.alphas.iter().enumerate().map(|(column, alpha)| {
            let mut sums = [0.0; SUMS];
            self.blocks.iter().for_each(|block| add_scaled(&mut sums, 1.0, &block[column]));
            let [shift, spread, value, squares, step_squares] = sums;
            let (value, value_squares, inverse_alphas) = (value / alpha, squares / alpha / alpha, holders / alpha);
            Column { holders, mean: state.z[column], spread, value, value_squares, step_squares, inverse_alphas }
                .centred(shift)
        }));
    }

    fn sum_in_turn(&mut self, state: &State, layout: &Layout) {
        self.columns.resize(layout.columns(), Column::default());
        self.blocks.resize_with(1, Vec::new);
        let sums = &mut self.blocks[0];
        sums.clear();
        sums.resize(layout.columns(), [0.0; SUMS]);
        let [z, input, previous, alphas] = [&state.z, &state.input, &state.previous, &state.alphas].map(Flat::flat);
        layout.entry_columns().enumerate().for_each(|(entry, at)| {
            let (column, weight) = (&mut self.columns[at], alphas[entry].recip());
            column.mean = if column.holders == 0.0 { z[entry] } else { column.mean };
            (column.holders, column.inverse_alphas) = (column.holders + 1.0, column.inverse_alphas + weight);
            add_scaled(&mut sums[at], 1.0, &terms(z[entry], input[entry], previous[entry], column.mean, weight));
        });
        for (column, &[shift, spread, value, value_squares, step_squares]) in self.columns.iter_mut().zip(&*sums) {
            *column = Column { spread, value, value_squares, step_squares, ..*column }.centred(shift);
        }
    }
}

impl Column {
    /// From sums about the first copy, which let a small spread survive rounding, to sums about the mean.
    fn centred(self, shift: f64) -> Self {
        let offset = shift / self.holders.max(1.0);
        Self { mean: self.mean + offset, spread: worst(self.spread - shift * offset, 0.0), ..self }
    }

    fn encoded(&self) -> [f64; 7] {
        [self.holders, self.mean, self.spread, self.value, self.value_squares, self.step_squares, self.inverse_alphas]
    }

    fn merge(&mut self, &[holders, mean, spread, value, value_squares, step_squares, inverse_alphas]: &[f64; 7]) {
        let (part, gap) = (holders / (self.holders + holders).max(1.0), mean - self.mean);
        self.mean += gap * part;
        self.spread += spread + gap * gap * self.holders * part;
        self.holders += holders;
        self.value += value;
        self.value_squares += value_squares;
        self.step_squares += step_squares;
        self.inverse_alphas += inverse_alphas;
    }
}

/// What one entry adds to each sum.
#[inline(always)]
fn terms(z: f64, input: f64, previous: f64, origin: f64, weight: f64) -> [f64; SUMS] {
    let (shift, value, step) = (z - origin, weight * (input - z), z - previous);
    [shift, shift * shift, value, value * value, step * step]
}

/// `entries` are whole rows.
#[inline(always)]
fn add_block(state: &State, entries: Range<usize>, period: usize, sums: &mut [[f64; SUMS]]) {
    let (width, first_row) = (sums.len(), state.z.flat());
    let [z, input, previous] =
        [&state.z, &state.input, &state.previous].map(|all| all.flat()[entries.clone()].as_chunks::<LANES>().0);
    // Packs that lie a period apart hold the same columns, and are summed in registers.
    for first in 0..z.len().min(period / LANES) {
        let (mut columns, mut origins, mut packed) = ([0; LANES], [0.0; LANES], [[0.0; LANES]; SUMS]);
        for (lane, column) in (0..LANES).zip((first * LANES % width..width).chain((0..width).cycle())) {
            (columns[lane], origins[lane]) = (column, first_row[column]);
        }
        for pack in (first..z.len()).step_by(period / LANES) {
            let (z, input, previous) = (&z[pack], &input[pack], &previous[pack]);
            let mut added = [[0.0; LANES]; SUMS];
            for lane in 0..LANES {
                [added[0][lane], added[1][lane], added[2][lane], added[3][lane], added[4][lane]] =
                    terms(z[lane], input[lane], previous[lane], origins[lane], 1.0);
            }
            add_scaled(packed.as_flattened_mut(), 1.0, added.as_flattened());
        }
        for (lane, column) in columns.into_iter().enumerate() {
            sums[column].iter_mut().zip(&packed).for_each(|(sum, lanes)| *sum += lanes[lane]);
        }
    }
    for at in entries.start + z.len() * LANES..entries.end {
        add_scaled(
            &mut sums[at % width],
            1.0,
            &terms(state.z[at], state.input[at], state.previous[at], first_row[at % width], 1.0),
        );
    }
}
