//! The note for rows that were taken for comments.

use super::error::shown;
use crate::error::counted;

const MOST_QUOTED: usize = 3;

/// `rows` are the comments that have the shape of data, each with its line. `fix` says how to make one data.
pub(super) fn note_skipped_rows<'a>(
    file: &str,
    mut rows: impl Iterator<Item = (usize, &'a str)>,
    fix: &str,
    notes: &mut Vec<String>,
) {
    let quoted = rows.by_ref().take(MOST_QUOTED).map(|(line, row)| format!("{} on line {line}", shown(row.trim_end())));
    let mut skipped = quoted.collect::<Vec<_>>().join(", ");
    if let more @ 1.. = rows.count() {
        skipped += &format!(" and {}", counted(more, "more row"));
    }
    if !skipped.is_empty() {
        notes.push(format!("{file}: `#` starts a comment, so skipped {skipped}; if such a row is data, {fix}"));
    }
}
