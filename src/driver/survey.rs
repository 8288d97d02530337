//! The means and spreads of the agents' states and forces, and the residual that comes from them.

use rayon::prelude::*;

use crate::linalg::{add_scaled, vectorised, worst};
use crate::method::Witness;
use crate::model::{Model, Scale, Scales};
use crate::network::Cluster;

/// A size or a force below this part of its typical value counts as zero.
const FLOOR: f64 = 1e-3;
/// An entry is judged by its own size, but by no less than this part of its variable's largest, whose
/// rounding it shares.
const BESIDE: f64 = 1e-5;
/// About how many entries one thread sums at a time.
const PAGE: usize = 16_384;

/// Sums over agents, for one column.
#[derive(Clone, Copy, Default)]
pub(super) struct Column {
    pub mean: f64,
    /// Of the squared distances from the mean.
    pub spread: f64,
    /// Of the forces V, and of their squares.
    force: f64,
    force_squares: f64,
    step_squares: f64,
}

const SUMS: usize = 5;
const LANES: usize = 8;

#[derive(Default)]
pub(super) struct Survey {
    pub columns: Vec<Column>,
    agents: f64,
    pages: Vec<Vec<[f64; SUMS]>>,
    /// This process's message: its agents, its columns, and the caller's extras.
    message: Vec<f64>,
    /// All processes' messages.
    messages: Vec<f64>,
}

impl Survey {
    /// Sums over all processes. Returns each one's `extras`.
    pub(super) fn take(
        &mut self,
        witness: &Witness,
        cluster: &Cluster,
        extras: &[f64],
    ) -> impl Iterator<Item = &[f64]> + Clone + use<'_> {
        let (width, length) = (witness.alphas.len(), witness.input.len());
        let period = width * LANES / (1 << width.trailing_zeros()).min(LANES);
        let page = period * PAGE.max(32 * width).div_ceil(period);
        self.pages.resize_with(length.div_ceil(page), Vec::new);
        self.pages.par_iter_mut().enumerate().for_each(|(index, sums)| {
            sums.clear();
            sums.resize(width, [0.0; SUMS]);
            vectorised(
                #[inline(always)]
                || add_page(witness, index * page..length.min((index + 1) * page), period, sums),
            );
        });

        let agents = (length / width) as f64;
        self.message.clear();
        self.message.push(agents);
        for (column, alpha) in witness.alphas.iter().enumerate() {
            let mut sums = [0.0; SUMS];
            self.pages.iter().for_each(|page| add_scaled(&mut sums, 1.0, &page[column]));
            let [shift, squares, pull, pull_squares, steps] = sums;
            let spread = worst(squares - shift * shift / agents, 0.0);
            self.message.extend([
                witness.z[column] + shift / agents,
                spread,
                pull / alpha,
                pull_squares / alpha / alpha,
                steps,
            ]);
        }
        self.message.extend(extras);
        if cluster.ranks() == 1 {
            self.messages.clone_from(&self.message)
        } else {
            self.messages = cluster.all_gather(&self.message)
        }
        self.merge(width);
        self.messages.chunks(self.message.len()).map(move |message| &message[1 + SUMS * width..])
    }

    pub(super) fn means(&self) -> Vec<f64> {
        self.columns.iter().map(|column| column.mean).collect()
    }

    fn merge(&mut self, width: usize) {
        self.columns.clear();
        self.columns.resize(width, Column::default());
        self.agents = 0.0;
        for message in self.messages.chunks(self.message.len()) {
            let (before, share) = (self.agents, message[0] / (self.agents + message[0]));
            for (column, &[mean, spread, force, force_squares, steps]) in
                self.columns.iter_mut().zip(message[1..].as_chunks().0)
            {
                let gap = mean - column.mean;
                column.mean += gap * share;
                column.spread += spread + gap * gap * before * share;
                column.force += force;
                column.force_squares += force_squares;
                column.step_squares += steps;
            }
            self.agents += message[0];
        }
    }

    /// Z solves the problem when its rows agree and its forces sum to 0. This is the worst relative miss of that, or
    /// the last relative step if it is larger, over the columns. `error` and `drift` are the witnesses' sums.
    pub(super) fn residual(&self, units: &Units, alphas: &[f64], error: f64, drift: f64) -> f64 {
        let (each, root) = (1.0 / self.agents, |sum: f64| (sum / self.agents).sqrt());
        let size_of = |column: &Column| (each * column.spread + column.mean * column.mean).sqrt();
        let mut residual = root(drift);
        for block in &units.blocks {
            let columns = || self.columns[block.clone()].iter().zip(&units.scales[block.clone()]);
            let extent = columns().map(|(column, scale)| size_of(column) / scale.size).fold(0.0, worst);
            let work = columns().map(|(column, scale)| root(column.force_squares) * scale.least).fold(0.0, worst);
            for ((column, scale), alpha) in columns().zip(&alphas[block.clone()]) {
                let size = size_of(column).max(scale.least * FLOOR.max(BESIDE * extent));
                // Within narrow bounds far from 0, what counts is the room between them.
                let size = size.min(scale.span.max(BESIDE * size));
                // This floor fades as the state runs away, so that a vanishing slope is not taken for an optimum.
                let floor = scale.force * FLOOR.min(1.0 / extent);
                let force = root(column.force_squares).max(floor).max(BESIDE * work / scale.size);
                // A force too small to move the state by a rounding error cannot be seen, and so cannot be ruled out.
                let unseen = (root(error) + f64::EPSILON * size_of(column)) / alpha;
                // Disagreement keeps changing the forces, however large the state is beside it.
                let imbalance = worst(each * column.force.abs() + unseen, 0.01 * root(column.spread) / alpha);
                residual =
                    worst(residual, worst(root(column.spread.max(column.step_squares)) / size, imbalance / force));
            }
        }
        residual
    }
}

/// The columns of each shared variable and multiplier, and each column's scale.
pub(super) struct Units {
    blocks: Vec<std::ops::Range<usize>>,
    scales: Vec<Scale>,
}

impl Units {
    pub(super) fn of(model: &Model, scales: &Scales) -> Self {
        Self { blocks: model.blocks(), scales: scales.of_columns(model).copied().collect() }
    }
}

/// What one entry adds to each sum.
#[inline(always)]
fn terms(z: f64, input: f64, previous: f64, origin: f64, weight: f64) -> [f64; SUMS] {
    let (shift, pull, step) = (z - origin, weight * (input - z), z - previous);
    [shift, shift * shift, pull, pull * pull, step * step]
}

/// Sums by column, about the first agent's state, so that spreads survive rounding. `entries` are whole rows.
#[inline(always)]
fn add_page(witness: &Witness, entries: std::ops::Range<usize>, period: usize, sums: &mut [[f64; SUMS]]) {
    let width = sums.len();
    let [z, input, previous] =
        [witness.z, witness.input, witness.previous].map(|all| all[entries.clone()].as_chunks::<LANES>().0);
    let packs = if witness.factors.is_empty() { z.len() } else { 0 };
    // Packs that lie a period apart hold the same columns, and are summed in registers.
    for first in 0..packs.min(period / LANES) {
        let (mut columns, mut origins, mut packed) = ([0; LANES], [0.0; LANES], [[0.0; LANES]; SUMS]);
        for (lane, column) in (0..LANES).zip((first * LANES % width..width).chain((0..width).cycle())) {
            (columns[lane], origins[lane]) = (column, witness.z[column]);
        }
        for pack in (first..packs).step_by(period / LANES) {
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
    for at in entries.start + packs * LANES..entries.end {
        let weight = witness.factors.get(at / width).map_or(1.0, |factor| 1.0 / factor);
        add_scaled(
            &mut sums[at % width],
            1.0,
            &terms(witness.z[at], witness.input[at], witness.previous[at], witness.z[at % width], weight),
        );
    }
}
