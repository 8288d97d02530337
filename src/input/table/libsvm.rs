//! LIBSVM and SVMlight files: a label, then `index:value` pairs.

use super::numeric::Numeric;
use crate::input::comments::note_skipped_rows;
use crate::input::error::{InputError, Result, ensure_at_most, ensure_memory, shown};
use crate::input::number::plain;
use crate::input::text::{content_lines, numbered_lines};
use crate::limits::MAX_LENGTH;
use crate::linalg::SparseRows;

pub(super) fn resembles(text: &str) -> bool {
    let is_pair =
        |field: &str| field.split_once(':').is_some_and(|(index, value)| is_index(index) && !value.contains(':'));
    // A leading zero, as in 08:30, is a time of day.
    fn is_index(index: &str) -> bool {
        index.parse::<usize>().is_ok() && (index == "0" || !index.starts_with('0'))
    }
    let first = content_lines(text).take(100).find(|(_, line)| pairs(line).next().is_some());
    first.is_some_and(|(_, line)| pairs(line).all(is_pair))
}

fn is_row(line: &str) -> bool {
    fields(line).next().and_then(plain).is_some() && resembles(line)
}

fn fields(line: &str) -> impl Iterator<Item = &str> {
    line.split('#').next().unwrap_or("").split_whitespace()
}

fn pairs(line: &str) -> impl Iterator<Item = &str> {
    fields(line).skip(1).filter(|field| !field.starts_with("qid:"))
}

pub(super) fn parse(file: &str, text: &str, features: Option<usize>, notes: &mut Vec<String>) -> Result<Numeric> {
    let rows = content_lines(text).count();
    if rows == 0 {
        return Err(InputError::new(file, "it has no rows"));
    }
    ensure_at_most(file, rows, MAX_LENGTH, "rows")?;
    ensure_at_most(file, features.unwrap_or(0), MAX_LENGTH, "`features`")?;
    ensure_memory(file, 24.0 * text.matches(':').count() as f64 + 48.0 * rows as f64)?;
    let commented =
        numbered_lines(text).filter(|(_, line)| line.starts_with('#') && is_row(line.trim_start_matches('#')));
    note_skipped_rows(file, commented, "remove the `#`", notes);
    let first_zero = content_lines(text).find(|(_, line)| pairs(line).any(|pair| pair.starts_with("0:")));
    let from_zero = first_zero.is_some();
    if let Some((line, _)) = first_zero {
        notes.push(format!(
            "{file}: line {line} has a feature 0, so features count from 0 and that is column 1; another file of this \
             data with no feature 0 would count from 1, so put `0:0` after one of its labels"
        ));
    }

    let mut values = SparseRows::new(features.unwrap_or(0));
    let (mut labels, mut lines, mut row) = (Vec::new(), Vec::new(), Vec::new());
    for (line, content) in content_lines(text) {
        let fault = |cause: String| InputError::at(file, line, cause);
        let label = fields(content).next().unwrap_or("");
        labels.push(plain(label).ok_or_else(|| {
            fault(format!("the label {} is not a number", shown(label))).fix("start each line with one numeric label")
        })?);
        lines.push(line);
        for pair in pairs(content) {
            let (index, value) = pair.split_once(':').unwrap_or(("", ""));
            let column = index.parse::<usize>().ok().and_then(|index| index.checked_sub(usize::from(!from_zero)));
            let column = column.ok_or_else(|| {
                fault(format!("{} is not of the form `index:value`", shown(pair)))
                    .fix("correct it, or set `format` if this is not a LIBSVM file")
            })?;
            match features {
                Some(count) if column >= count => {
                    return Err(
                        fault(format!("feature {index} is beyond `features = {count}`")).fix("raise `features`")
                    );
                }
                _ if column >= MAX_LENGTH => {
                    return Err(fault(format!("feature {index} is beyond the limit of {MAX_LENGTH} columns")));
                }
                _ => {}
            }
            let unread = || fault(format!("feature {index} holds {}, which is not a number", shown(value)));
            row.push((column, plain(value).ok_or_else(unread)?));
        }
        row.sort_by_key(|entry| entry.0);
        if let Some(pair) = row.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(fault(format!("feature {} is given twice", pair[0].0 + usize::from(!from_zero))));
        }
        values.push_row(row.drain(..));
    }
    Ok(Numeric { values, label: Some(labels), lines })
}
