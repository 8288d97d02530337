//! L D L' factors of a definite matrix with a narrow band.
//!
//! Each row must wait for the one before, so the rows are eliminated from both ends at once, in the two lanes of a
//! register. The few that are left in the middle make a dense system.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::ldl;

/// Of the diagonals below the main one.
pub(crate) const WIDEST_BAND: usize = 4;

/// From the first row down, and from the last row up.
type Pair = [f64; 2];

#[derive(Serialize, Deserialize)]
pub(crate) struct Banded {
    order: usize,
    width: usize,
    /// For each row of an end, and the middle's rows that it reaches: the entries of L, from the diagonal outwards.
    lower: Vec<Pair>,
    /// 0 in the middle, which takes no part in the ends' elimination.
    inverse_pivots: Vec<Pair>,
    middle: Vec<f64>,
}

impl Banded {
    /// `width` is from 1 to [`WIDEST_BAND`].
    pub(crate) fn new(order: usize, width: usize) -> Self {
        let rows = order.saturating_sub(width) / 2 + width;
        Self {
            order,
            width,
            lower: vec![[0.0; 2]; rows * width],
            inverse_pivots: vec![[0.0; 2]; rows],
            middle: Vec::new(),
        }
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    /// `entry` takes a row and how far to the left of the diagonal, within the band. At either end, as many rows and
    /// columns as are `kept` must be as they were last time.
    pub(crate) fn factor(&mut self, kept: usize, entry: impl Fn(usize, usize) -> f64 + Copy) {
        let of_width = [Self::factor_ends::<1>, Self::factor_ends::<2>, Self::factor_ends::<3>, Self::factor_ends::<4>];
        if self.end() > 0 {
            of_width[self.width - 1](self, kept.min(self.end()), entry);
        }
        self.factor_middle(entry);
    }

    pub(crate) fn solve(&self, vector: &mut [f64]) {
        let of_width = [Self::solve_with::<1>, Self::solve_with::<2>, Self::solve_with::<3>, Self::solve_with::<4>];
        if self.end() > 0 { of_width[self.width - 1](self, vector) } else { ldl::solve(&self.middle, vector) }
    }

    /// The rows of each end.
    fn end(&self) -> usize {
        self.inverse_pivots.len() - self.width
    }

    fn factor_ends<const W: usize>(&mut self, first: usize, entry: impl Fn(usize, usize) -> f64) {
        let (end, last, lower) = (self.end(), self.order - 1, self.lower.as_chunks_mut::<W>().0);
        let mut above: [([Pair; W], Pair); W] = from_fn(|back| {
            first.checked_sub(back + 1).map_or(([[0.0; 2]; W], [0.0; 2]), |row| (lower[row], self.inverse_pivots[row]))
        });
        for (row, (line, inverse_pivot)) in lower.iter_mut().zip(&mut self.inverse_pivots).enumerate().skip(first) {
            let entries =
                |gap: usize| if gap <= row { [entry(row, gap), entry(last - row + gap, gap)] } else { [0.0; 2] };
            let (mut pivot, mut unscaled): (Pair, [Pair; W]) = (entries(0), from_fn(|back| entries(back + 1)));
            for back in (0..W).rev() {
                for further in back + 1..W {
                    unscaled[back] = less(unscaled[back], unscaled[further], above[back].0[further - back - 1]);
                }
                pivot = less(pivot, times(unscaled[back], unscaled[back]), above[back].1);
            }
            *line = from_fn(|back| times(unscaled[back], above[back].1));
            *inverse_pivot = if row < end { [pivot[0].recip(), pivot[1].recip()] } else { [0.0; 2] };
            above = shifted((*line, *inverse_pivot), above);
        }
    }

    fn factor_middle(&mut self, entry: impl Fn(usize, usize) -> f64) {
        let (end, width, size) = (self.end(), self.width, self.order - 2 * self.end());
        // What one end has taken from an entry, whose row and column are so far into the middle from that end.
        let taken = |lane: usize, [near, far]: [usize; 2]| {
            let lower = |row: usize, column: usize| self.lower[(end + row) * width + end + row - column - 1][lane];
            let term = |column| lower(near, column) * lower(far, column) / self.inverse_pivots[column][lane];
            ((end + far).saturating_sub(width)..end).map(term).sum::<f64>()
        };
        self.middle.clear();
        for (row, column) in (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let own = if row - column <= width { entry(end + row, row - column) } else { 0.0 };
            self.middle.push(own - taken(0, [column, row]) - taken(1, [size - 1 - row, size - 1 - column]));
        }
        ldl::factor(&mut self.middle, size, true);
    }

    fn solve_with<const W: usize>(&self, vector: &mut [f64]) {
        let (end, lower, mut last) = (self.end(), self.lower.as_chunks::<W>().0, [[0.0; 2]; W]);
        let (top, rest) = vector.split_at_mut(end);
        let (middle, bottom) = rest.split_at_mut(rest.len() - end);
        let mut forward = |given: Pair, line: &[Pair; W]| {
            last = shifted((0..W).rev().fold(given, |rest, back| less(rest, line[back], last[back])), last);
            last[0]
        };
        for ((top, bottom), (line, inverse_pivot)) in
            top.iter_mut().zip(bottom.iter_mut().rev()).zip(lower.iter().zip(&self.inverse_pivots))
        {
            [*top, *bottom] = times(forward([*top, *bottom], line), *inverse_pivot);
        }
        for (row, line) in lower[end..].iter().enumerate() {
            let [down, up] = forward([0.0; 2], line);
            middle[row] += down;
            middle[middle.len() - 1 - row] += up;
        }
        ldl::solve(&self.middle, middle);
        last = from_fn(|row| [middle[row], middle[middle.len() - 1 - row]]);
        for ((top, bottom), below) in top.iter_mut().rev().zip(bottom).zip(lower.windows(W).rev()) {
            last = shifted(
                (0..W).rev().fold([*top, *bottom], |rest, ahead| less(rest, below[ahead][ahead], last[ahead])),
                last,
            );
            [*top, *bottom] = last[0];
        }
    }
}

#[inline(always)]
fn times(left: Pair, right: Pair) -> Pair {
    [left[0] * right[0], left[1] * right[1]]
}

#[inline(always)]
fn less(from: Pair, left: Pair, right: Pair) -> Pair {
    [from[0] - left[0] * right[0], from[1] - left[1] * right[1]]
}

#[inline(always)]
fn shifted<T: Copy, const W: usize>(newest: T, older: [T; W]) -> [T; W] {
    from_fn(|at| if at == 0 { newest } else { older[at - 1] })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_size_solves_its_system_also_after_a_change_to_its_inner_rows() {
        for (order, width) in (1..16).flat_map(|order| (1..=WIDEST_BAND).map(move |width| (order, width))) {
            let mut factors = Banded::new(order, width);
            for (kept, boost) in [(0, 0.0), (3, 7.0)] {
                let entry = |row: usize, column: usize| match row.abs_diff(column) {
                    0 => 9.0 + if row >= kept && row + kept < order { boost } else { 0.0 },
                    gap if gap <= width => ((row + column) as f64).sin(),
                    _ => 0.0,
                };
                factors.factor(kept, |row, gap| entry(row, row - gap));
                let image = |row| (0..order).map(|column| entry(row, column) * column as f64).sum();
                let mut vector: Vec<f64> = (0..order).map(image).collect();
                factors.solve(&mut vector);
                assert!((0..order).all(|row| (vector[row] - row as f64).abs() < 1e-13), "{order}, {width}: {vector:?}");
            }
        }
    }
}
