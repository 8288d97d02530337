//! The data of a wide regression, column by column, and the products of its rows.

use serde::{Deserialize, Serialize};

use crate::linalg::{add_scaled, dot, ldl, zeroed};

/// One variable's coefficients, with their rows ascending. A full one takes the vectorised loops.
#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    pub rows: &'a [u32],
    pub coefficients: &'a [f64],
}

impl Column<'_> {
    #[inline(always)]
    pub(super) fn dot(self, by_row: &[f64]) -> f64 {
        match self.rows.len() == by_row.len() {
            true => dot(self.coefficients, by_row),
            false => self.rows.iter().zip(self.coefficients).map(|(&row, by)| by * by_row[row as usize]).sum(),
        }
    }

    #[inline(always)]
    pub(super) fn add_to(self, by_row: &mut [f64], times: f64) {
        match self.rows.len() == by_row.len() {
            true => add_scaled(by_row, times, self.coefficients),
            false => self.rows.iter().zip(self.coefficients).for_each(|(&row, by)| by_row[row as usize] += times * by),
        }
    }
}

/// A gives A', packed.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Gram {
    pub products: Vec<f64>,
    gives: Vec<f64>,
    /// Of columns whose give has changed, since the products were made anew.
    corrections: usize,
}

impl Gram {
    /// Before it serves another agent.
    pub(super) fn forget(&mut self) {
        self.gives.clear();
    }

    /// Few variables start or stop moving in a step, so most columns need not be multiplied out again.
    #[inline(always)]
    pub(super) fn update<'a>(&mut self, order: usize, columns: impl Iterator<Item = Column<'a>>, gives: &[f64]) {
        self.corrections += self.gives.iter().zip(gives).filter(|(old, new)| old != new).count();
        if self.gives.is_empty() || self.corrections >= gives.iter().filter(|give| **give > 0.0).count() {
            zeroed(&mut self.products, ldl::start(order));
            zeroed(&mut self.gives, gives.len());
            self.corrections = 0;
        }
        for (column, (old, new)) in columns.zip(self.gives.iter_mut().zip(gives)).filter(|(_, (old, new))| *old != *new)
        {
            let change = new - std::mem::replace(old, *new);
            for (count, (&down, first)) in (1..).zip(column.rows.iter().zip(column.coefficients)) {
                let above = Column { rows: &column.rows[..count], coefficients: &column.coefficients[..count] };
                above.add_to(&mut self.products[ldl::start(down as usize)..][..=down as usize], change * first);
            }
        }
    }
}
