//! Decides whether a table's first row names its columns.

use std::collections::HashSet;

use crate::input::delimited::{Grid, Row, has_row_names};
use crate::input::error::{InputError, Result, shown};
use crate::input::number::{DecimalMark, integer, is_number, is_text, parse};

const SAY_WHICH: &str = "set `header = true` if it names the columns, or `header = false` if it is data";

/// Removes the header from a grid of at least one row, and gives its names.
pub(super) fn take_header(
    file: &str,
    grid: &mut Grid,
    stated: Option<bool>,
    notes: &mut Vec<String>,
) -> Result<Option<Vec<String>>> {
    if !stated.map_or_else(|| is_header(file, grid, notes), Ok)? {
        return Ok(None);
    }
    let index = has_row_names(grid, 0).then_some("");
    let names = index.into_iter().chain(grid.row(0).cells()).map(str::to_owned).collect();
    grid.keep_rows(1..grid.len());
    Ok(Some(names))
}

fn is_header(file: &str, grid: &Grid, notes: &mut Vec<String>) -> Result<bool> {
    let first = grid.row(0);
    let below = grid.rows().skip(1).take(100);
    // `5%` and `$3` are data that cannot be read, not names.
    let is_name =
        |cell: &str| is_text(cell) && (cell.contains(char::is_alphabetic) || !cell.contains(char::is_numeric));
    let taken_for_header =
        || format!("{file}: line {} is taken for the header; if it is data, set `header = false`", first.line());
    if !first.cells().any(is_number) {
        let named = first.cells().any(is_name);
        // `1kg` may be a value with its unit, and `1st` a name.
        if named && first.filled().all(|cell| cell.starts_with(|c: char| c.is_ascii_digit())) {
            notes.push(taken_for_header());
        }
        return Ok(named);
    }
    let numeric_below =
        |column: usize| 2 * below.clone().filter(|row| is_number(row.cell(column))).count() > below.len();
    let mut names = (0..first.len()).filter(|&column| is_name(first.cell(column)) && numeric_below(column));
    let numbered: Option<Vec<i64>> =
        first.cells().filter(|cell| is_number(cell)).map(|cell| cell.parse().ok()).collect();
    let numbered = numbered.unwrap_or_default();
    let consecutive = !numbered.is_empty() && numbered.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
    let from_zero = consecutive && numbered[0] == 0;
    let series = from_zero || (consecutive && numbered.len() > 1);
    let unclear = |cause: String| Err(InputError::at(file, first.line(), cause).fix(SAY_WHICH));

    if let Some(column) = names.next() {
        // One bad cell in a row of data looks the same as one name among numbered columns.
        if names.next().is_none() && !(series && numbered.len() > 1) {
            return unclear(format!("the first row has both numbers and the text {}", shown(first.cell(column))));
        }
        notes.push(taken_for_header());
        return Ok(true);
    }
    if first.cell(0).is_empty() && ((series && numbered.len() + 1 == first.used()) || labels_repeat_down(grid, first)) {
        return Ok(true);
    }
    // pandas numbers the columns of a plain array from 0.
    let counts = from_zero && numbered.len() == first.used() && below.len() > 0;
    let unlike = |column: usize| below.clone().all(|row| row.cell(column).parse::<i64>().is_err());
    let stands_out = counts && (0..numbered.len()).all(unlike);
    if stands_out && numbered.len() > 1 {
        return unclear("the first row counts 0, 1, ..., which may be column numbers or data".into());
    }
    if stands_out || (counts && numbered.len() > 2) || may_be_ids(first, below) {
        notes.push(format!("{file}: line {} is taken for data; {SAY_WHICH}", first.line()));
    }
    Ok(false)
}

/// Whether the first row's numbers are whole and distinct, as years or the ids of sensors are, above fractions.
fn may_be_ids<'a>(first: Row, below: impl ExactSizeIterator<Item = Row<'a>>) -> bool {
    let columns: Vec<usize> = (0..first.len()).filter(|&column| is_number(first.cell(column))).collect();
    let mut seen = HashSet::new();
    if !columns.iter().all(|&column| integer(first.cell(column)).is_some_and(|id| seen.insert(id))) {
        return false;
    }
    let is_fraction = |cell: &str| {
        let mut readings = [DecimalMark::Point, DecimalMark::Comma].into_iter().filter_map(|mark| parse(cell, mark));
        readings.any(|value| value.fract().abs() > 0.0)
    };
    // One whole number is only remarkable where most are not.
    let usual = if columns.len() > 1 { 0 } else { below.len() / 2 };
    below.filter(|row| columns.iter().any(|&column| is_fraction(row.cell(column)))).count() > usual
}

/// Whether the first column repeats the first row, as in a square matrix with labels.
fn labels_repeat_down(grid: &Grid, first: Row) -> bool {
    first.used() > 2 && first.filled().eq(grid.rows().skip(1).map(|row| row.cell(0)))
}
