//! Matrix Market files, which serve as tables and as graphs.

use super::error::{InputError, Result, ensure_at_most, ensure_memory, shown};
use super::number;
use super::text::{content_lines, numbered_lines};

/// A row, a column, both counted from 0, and the value there.
pub(super) type Entry = (u32, u32, f64);

pub(super) struct Market {
    pub rows: usize,
    pub cols: usize,
    /// The sign with which each entry off the diagonal also stands for its mirror image.
    pub mirror: Option<f64>,
    pub entries: Vec<Entry>,
}

struct Banner {
    dense: bool,
    pattern: bool,
    mirror: Option<f64>,
}

pub(super) fn has_banner(text: &str) -> bool {
    let start = text.trim_start();
    let word = start.trim_start_matches('%').trim_start().get(..12);
    start.starts_with('%') && word.is_some_and(|word| word.eq_ignore_ascii_case("matrixmarket"))
}

/// Reads a matrix of at most `limit` rows and as many columns.
pub(super) fn parse(file: &str, text: &str, limit: usize) -> Result<Market> {
    let banner = read_banner(file, text)?;
    let mut lines = content_lines(text);
    let (size_line, sizes) = lines.next().ok_or_else(|| InputError::new(file, "the line of sizes is missing"))?;
    let sizes: Option<Vec<usize>> = sizes.split_whitespace().take(4).map(|size| size.parse().ok()).collect();
    let (rows, cols, listed) = match (sizes.as_deref(), banner.dense) {
        (Some(&[rows, cols]), true) => (rows, cols, None),
        (Some(&[rows, cols, entries]), false) => (rows, cols, Some(entries)),
        (_, true) => return Err(InputError::at(file, size_line, "expected the numbers of rows and columns")),
        (_, false) => return Err(InputError::at(file, size_line, "expected the numbers of rows, columns and entries")),
    };
    ensure_at_most(file, rows, limit, "rows")?;
    ensure_at_most(file, cols, limit, "columns")?;
    if banner.mirror.is_some() && rows != cols {
        return Err(InputError::at(file, size_line, format!("a symmetric matrix is square, not {rows} by {cols}")));
    }

    let first_row = |column: usize| banner.mirror.map_or(0, |sign| column + usize::from(sign < 0.0));
    let promised = listed.unwrap_or(match banner.mirror {
        None => rows * cols,
        Some(_) => rows * (rows + 1) / 2 - first_row(0) * rows,
    });
    let found = if banner.dense { lines.clone().flat_map(words).count() } else { lines.clone().count() };
    if found != promised {
        return Err(InputError::at(
            file,
            size_line,
            format!("it promises {promised} entries, and the file has {found}"),
        )
        .fix("correct the sizes, or fetch the file again if it was cut short"));
    }
    ensure_memory(file, 80.0 * found as f64 + 24.0 * rows as f64)?;

    let value = |line: usize, field: &str| {
        // No field here is a name, so even `3d2` is Fortran's.
        let value = number::plain(field).or_else(|| number::plain(&field.replace(['d', 'D'], "e")));
        value.ok_or_else(|| InputError::at(file, line, format!("{} is not a number", shown(field))))
    };
    let mut entries = Vec::new();
    if banner.dense {
        let places = (0..cols).flat_map(|column| (first_row(column)..rows).map(move |row| (row, column)));
        for ((line, field), (row, column)) in lines.flat_map(words).zip(places) {
            let value = value(line, field)?;
            if value != 0.0 {
                entries.push((row as u32, column as u32, value));
            }
        }
    } else {
        for (line, content) in lines {
            let index = |field: &str, size: usize, axis: &str| match field.parse::<usize>() {
                Ok(index) if (1..=size).contains(&index) => Ok(index as u32 - 1),
                _ => Err(InputError::at(file, line, format!("{axis} {} is not one of 1 to {size}", shown(field)))),
            };
            let mut fields = content.split_whitespace();
            let (row, column, value) = match (std::array::from_fn(|_| fields.next()), banner.pattern) {
                ([Some(row), Some(column), None, None], true) => (row, column, 1.0),
                ([Some(row), Some(column), Some(field), None], false) => (row, column, value(line, field)?),
                (_, true) => return Err(InputError::at(file, line, "expected a row and a column, and no value")),
                (_, false) => return Err(InputError::at(file, line, "expected a row, a column and a value")),
            };
            entries.push((index(row, rows, "row")?, index(column, cols, "column")?, value));
        }
    }
    Ok(Market { rows, cols, mirror: banner.mirror, entries })
}

fn words((line, content): (usize, &str)) -> impl Iterator<Item = (usize, &str)> {
    content.split_whitespace().map(move |word| (line, word))
}

fn read_banner(file: &str, text: &str) -> Result<Banner> {
    let (line, content) = numbered_lines(text).find(|(_, content)| !content.is_empty()).unwrap_or((1, ""));
    let refuse = |cause: String| {
        Err(InputError::at(file, line, cause)
            .fix("start the file with a line such as `%%MatrixMarket matrix coordinate real general`"))
    };
    let lowered = content.trim_start_matches('%').to_lowercase();
    let words: Vec<&str> = lowered.split_whitespace().take(6).collect();
    let ["matrixmarket", "matrix", layout @ ("coordinate" | "array"), field, symmetry] = words[..] else {
        return refuse("this is not a Matrix Market banner".into());
    };
    let dense = layout == "array";
    let pattern = match field {
        "real" | "double" | "integer" | "unsigned-integer" => false,
        "pattern" if !dense => true,
        _ => return refuse(format!("the entries must be real, not {}", shown(field))),
    };
    let mirror = match symmetry {
        "general" => None,
        "symmetric" | "hermitian" => Some(1.0),
        "skew-symmetric" => Some(-1.0),
        _ => return refuse(format!("{} is not a known symmetry", shown(symmetry))),
    };
    Ok(Banner { dense, pattern, mirror })
}
