//! A [`Matrix`](super::matrix::Matrix) whose rows share few variables. A row that is held keeps its place, so that one
//! ordering serves for ever.

use serde::{Deserialize, Serialize};

use crate::linalg::{Banded, Diagonals, SparseLdl, WIDEST_BAND};
use crate::model::Program;

#[derive(Serialize, Deserialize)]
pub(super) struct Sparse {
    pub coefficients: Diagonals,
    /// Takes J to the entries of A J A', in the order that the factors read them.
    pairs: Diagonals,
    products: Vec<f64>,
    /// Where each row's own product is.
    diagonal_places: Vec<usize>,
    /// The matrix that was last factored, unless it is a band.
    entries: Vec<f64>,
    factors: Factors,
}

#[derive(Serialize, Deserialize)]
enum Factors {
    Banded(Banded),
    General(Box<SparseLdl>),
}

impl Sparse {
    pub(super) fn new(program: Program, sources: &[usize]) -> Self {
        let (order, mut columns) = (sources.len(), vec![Vec::new(); program.form.variables]);
        let (mut entries, mut meetings) = (Vec::new(), Vec::new());
        for (row, &source) in sources.iter().enumerate() {
            for (at, by) in program.terms(source).filter(|(_, by)| *by != 0.0) {
                entries.push((row as u32, at as u32, by));
                columns[at].push((row, by));
                meetings.extend(columns[at].iter().map(|&(other, entry)| ([row, other], at as u32, by * entry)));
            }
        }
        let width = meetings.iter().map(|([row, other], ..)| row - other).max().unwrap_or(0).max(1);
        let (mut pattern, is_banded) = (Vec::new(), width <= WIDEST_BAND);
        let (factors, length) = if is_banded {
            (Factors::Banded(Banded::new(order, width)), order * (width + 1))
        } else {
            pattern.extend(meetings.iter().map(|meeting| meeting.0).chain((0..order).map(|row| [row, row])));
            pattern.sort_unstable();
            pattern.dedup();
            let starts = (0..=order).map(|row| pattern.partition_point(|place| place[0] < row)).collect();
            let mut factors = Box::<SparseLdl>::default();
            factors.set_pattern(starts, pattern.iter().map(|place| place[1]).collect());
            (Factors::General(factors), pattern.len())
        };
        let place = |pair @ [row, other]: [usize; 2]| match is_banded {
            true => (row - other) * order + row,
            false => pattern.partition_point(|earlier| *earlier < pair),
        };
        Self {
            coefficients: Diagonals::new(entries),
            pairs: Diagonals::new(meetings.iter().map(|&(pair, at, by)| (place(pair) as u32, at, by)).collect()),
            products: vec![0.0; length],
            diagonal_places: (0..order).map(|row| place([row, row])).collect(),
            entries: Vec::new(),
            factors,
        }
    }

    pub(super) fn band(&self) -> Option<usize> {
        if let Factors::Banded(factors) = &self.factors { Some(factors.width()) } else { None }
    }

    /// Where A J A' is a band: its main diagonal and then those below, each with a place for every row.
    pub(super) fn products(&self) -> &[f64] {
        &self.products
    }

    /// Of A J A'.
    pub(super) fn diagonal(&mut self, gives: &[f64]) -> Vec<f64> {
        self.multiply_out(gives);
        self.diagonal_places.iter().map(|&place| self.products[place]).collect()
    }

    #[inline(always)]
    pub(super) fn multiply_out(&mut self, gives: &[f64]) {
        self.products.fill(0.0);
        self.pairs.add_product(gives, &mut self.products);
    }

    /// At either end, as many rows as are `kept` have not changed.
    #[inline(always)]
    pub(super) fn factor(&mut self, diagonal: &[f64], freedom: &[f64], kept: usize) {
        let (order, entries, products) = (freedom.len(), &mut self.entries, &self.products[..]);
        match &mut self.factors {
            Factors::Banded(factors) => factors.factor(kept, move |row, gap| match gap {
                0 if freedom[row] > 0.0 => products[row] + diagonal[row],
                0 => 1.0,
                _ => products[gap * order + row] * freedom[row] * freedom[row - gap],
            }),
            Factors::General(factors) => {
                let (starts, rows) = factors.pattern();
                entries.resize(products.len(), 0.0);
                for (column, ends) in starts.windows(2).enumerate() {
                    for place in ends[0]..ends[1] {
                        entries[place] = products[place] * freedom[rows[place]] * freedom[column];
                    }
                    entries[ends[1] - 1] += if freedom[column] > 0.0 { diagonal[column] } else { 1.0 };
                }
                factors.factor(entries);
            }
        }
    }

    pub(super) fn solve(&self, vector: &mut [f64]) {
        match &self.factors {
            Factors::Banded(factors) => factors.solve(vector),
            Factors::General(factors) => factors.solve(vector),
        }
    }
}
