//! A table from a format that holds only numbers, kept without its zeros.

use super::{no_such_column, position};
use crate::error::counted;
use crate::input::error::{InputError, Result, ensure_memory};
use crate::input::market::{self, Entry};
use crate::limits::MAX_LENGTH;
use crate::linalg::SparseRows;

pub(super) struct Numeric {
    pub values: SparseRows,
    /// LIBSVM's first field, as the column after the last of `values`.
    pub label: Option<Vec<f64>>,
    /// The line of each row; empty for a format whose rows are not lines.
    pub lines: Vec<usize>,
}

impl Numeric {
    pub(super) fn unlabelled(values: SparseRows) -> Self {
        Self { values, label: None, lines: Vec::new() }
    }

    pub(super) fn from_market(file: &str, text: &str, notes: &mut Vec<String>) -> Result<Self> {
        let market::Market { rows, cols, mirror, mut entries } = market::parse(file, text, MAX_LENGTH)?;
        let place = |&(row, column, _): &Entry| (row, column);
        entries.sort_by_key(place);
        let repeats = entries.windows(2).filter(|pair| place(&pair[0]) == place(&pair[1])).count();
        if repeats > 0 {
            notes.push(format!("{file}: added up the values of {}", counted(repeats, "repeated entry")));
        }
        if let Some(sign) = mirror {
            let off_diagonal = entries.iter().filter(|(row, column, _)| row != column);
            let mirrored: Vec<Entry> = off_diagonal.map(|&(row, column, value)| (column, row, sign * value)).collect();
            let is_listed = |entry: &&Entry| entries.binary_search_by_key(&place(entry), place).is_ok();
            if let Some((row, column, _)) = mirrored.iter().find(is_listed) {
                let (row, column) = (row + 1, column + 1);
                let cause = format!("a symmetric file lists both ({row}, {column}) and ({column}, {row})");
                return Err(InputError::new(file, cause).fix("keep one triangle, or write `general` in the banner"));
            }
            entries.extend(mirrored);
            entries.sort_by_key(place);
        }
        let mut values = SparseRows::new(cols);
        let mut rest = &entries[..];
        for row in 0..rows {
            let (own, later) = rest.split_at(rest.iter().take_while(|entry| entry.0 as usize == row).count());
            let cells = own.chunk_by(|left, right| left.1 == right.1);
            values.push_row(cells.map(|cell| (cell[0].1 as usize, cell.iter().map(|entry| entry.2).sum())));
            rest = later;
        }
        Ok(Self::unlabelled(values))
    }

    pub(super) fn rows(&self) -> usize {
        self.values.rows()
    }

    pub(super) fn find(&self, file: &str, name: &str) -> Result<usize> {
        let columns = self.values.cols();
        if self.label.is_some() && name.eq_ignore_ascii_case("label") {
            return Ok(columns);
        }
        let label = if self.label.is_some() { "`label` and " } else { "" };
        position(name, columns).ok_or_else(|| {
            no_such_column(file, name, &[]).fix(format!("the columns are {label}\"1\" to \"{columns}\""))
        })
    }

    pub(super) fn number(&self, file: &str, row: usize, column: usize) -> Result<f64> {
        match &self.label {
            Some(label) if column == self.values.cols() => Ok(label[row]),
            _ => {
                let value = self.values.row(row).find(|entry| entry.0 == column).map_or(0.0, |entry| entry.1);
                if value.is_nan() { Err(self.missing(file, row, column)) } else { Ok(value) }
            }
        }
    }

    /// `without` must ascend.
    pub(super) fn matrix(&self, file: &str, without: &[usize]) -> Result<SparseRows> {
        ensure_memory(file, 24.0 * self.values.nonzeros() as f64 + 16.0 * self.rows() as f64)?;
        let columns = self.values.cols();
        let mut matrix = SparseRows::new(columns - without.partition_point(|&column| column < columns));
        for row in 0..self.rows() {
            let kept = self.values.row(row).filter_map(|(column, value)| {
                without.binary_search(&column).err().map(|dropped| (column, dropped, value))
            });
            if let Some((column, ..)) = kept.clone().find(|entry| entry.2.is_nan()) {
                return Err(self.missing(file, row, column));
            }
            matrix.push_row(kept.map(|(column, dropped, value)| (column - dropped, value)));
        }
        Ok(matrix)
    }

    pub(super) fn error_at(&self, file: &str, row: usize, cause: String) -> InputError {
        match self.lines.get(row) {
            Some(&line) => InputError::at(file, line, cause),
            None => InputError::new(file, format!("in row {}, {cause}", row + 1)),
        }
    }

    fn missing(&self, file: &str, row: usize, column: usize) -> InputError {
        let cause = format!("column {} holds NaN, a missing value", column + 1);
        self.error_at(file, row, cause).fix("give a number, or remove the row")
    }
}
