//! Finds the character between cells.

use super::grid::{Grid, SPACES};
use crate::input::number::is_number;

const SAMPLE_ROWS: usize = 100;
const SAMPLE_BYTES: usize = 1 << 20;

/// The delimiter that a first line such as Excel's `sep=;` names.
pub(in crate::input) fn declared_delimiter(text: &str) -> Option<char> {
    let (key, value) = text.lines().next()?.trim_matches('"').split_once('=')?;
    let delimiter = value.chars().next().filter(|&c| c != '"')?;
    (key.eq_ignore_ascii_case("sep") && value.chars().all(|c| c == delimiter)).then_some(delimiter)
}

/// The delimiter that splits the first rows most evenly and into most numbers; nothing for a single column.
pub(in crate::input) fn guess_delimiter(text: &str, skip: usize) -> Option<char> {
    let skipped: usize = text.split_inclusive('\n').take(skip).map(str::len).sum();
    let text = &text[skipped..];
    let sample = &text[..text.floor_char_boundary(SAMPLE_BYTES)];
    // A tie goes to the last: commas and spaces also occur within cells, and tabs hardly do.
    [SPACES, ',', '|', ';', '\t']
        .into_iter()
        .filter_map(|delimiter| Some((delimiter, fit(sample, delimiter)?)))
        .max_by_key(|&(_, fit)| fit)
        .map(|(delimiter, _)| delimiter)
}

fn fit(sample: &str, delimiter: char) -> Option<usize> {
    let (grid, _) = Grid::split_some(sample, delimiter, 0, SAMPLE_ROWS);
    let length = grid.usual_length();
    // Spaces within names split rows evenly too, but leave the real delimiter inside the cells.
    let splits_names = delimiter == SPACES
        && grid.rows().all(|row| {
            !row.starts_quoted() && row.cells().any(|cell| cell.contains([',', ';', '|']) && !is_number(cell))
        });
    if length < 2 || splits_names {
        return None;
    }
    let even = grid.rows().filter(|row| row.len() == length || row.used() == length).count();
    let numbers = grid.rows().map(|row| row.cells().take(200).filter(|cell| is_number(cell)).count());
    // Numbers within names, as in `Unit 1`, must not make spaces beat tabs.
    let numbers = if delimiter == SPACES && grid.len() <= sample.matches('\t').count() { 0 } else { numbers.sum() };
    Some((2 * even + numbers).saturating_sub(grid.misquoted))
}
