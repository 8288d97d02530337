//! Settles whether `1,234` and `1.234` are fractions or thousands.

use super::TableOptions;
use crate::input::delimited::Grid;
use crate::input::error::{InputError, Result, shown};
use crate::input::number::{DecimalMark, Reading, parse, reading};
use crate::input::text::content_lines;

const SET_DECIMAL: &str = "set `decimal = \",\"` or `decimal = \".\"` to the file's decimal mark";

pub(super) enum Decimals {
    Known(DecimalMark),
    /// Each column's mark, where its cells or the rest of the file show it.
    ByColumn(Vec<Option<DecimalMark>>),
}

pub(super) enum Unread {
    Ambiguous,
    OtherMark,
    Text,
}

/// The marks seen in cells that can be read in only one way.
#[derive(Clone, Copy, Default)]
struct Evidence {
    point: bool,
    comma: bool,
}

impl Decimals {
    pub(super) fn new(file: &str, grid: &Grid, width: usize, stated: Option<char>) -> Result<Self> {
        match stated {
            Some('.') => return Ok(Self::Known(DecimalMark::Point)),
            Some(',') => return Ok(Self::Known(DecimalMark::Comma)),
            Some(other) => return Err(InputError::new(file, format!("`decimal` cannot be {other:?}")).fix(SET_DECIMAL)),
            // Semicolons come from the countries that write a thousand as 1.000.
            None if grid.delimiter != ';' && !grid.contains(',') => return Ok(Self::Known(DecimalMark::Point)),
            None => {}
        }
        let mut columns = vec![Evidence::default(); width];
        for row in grid.rows() {
            for (seen, cell) in columns.iter_mut().zip(row.cells()) {
                let telling = (!seen.point && cell.contains('.')) || (!seen.comma && cell.contains(','));
                match telling.then(|| reading(cell)) {
                    Some(Reading::Marked(_, DecimalMark::Point)) => seen.point = true,
                    Some(Reading::Marked(_, DecimalMark::Comma)) => seen.comma = true,
                    _ => {}
                }
            }
        }
        let anywhere =
            Evidence { point: columns.iter().any(|seen| seen.point), comma: columns.iter().any(|seen| seen.comma) };
        let mark = |(column, seen): (usize, &Evidence)| {
            let has_comma = || grid.rows().any(|row| row.cell(column).contains(','));
            match if seen.point || seen.comma { *seen } else { anywhere } {
                Evidence { point: true, comma: false } => Some(DecimalMark::Point),
                // Between commas, a quoted `1,2` elsewhere may be a list, and says too little about `1.234` here.
                Evidence { point: false, comma: true } if grid.delimiter != ',' || has_comma() => {
                    Some(DecimalMark::Comma)
                }
                Evidence { comma: false, .. } if grid.delimiter != ';' && !has_comma() => Some(DecimalMark::Point),
                _ => None,
            }
        };
        Ok(Self::ByColumn(columns.iter().enumerate().map(mark).collect()))
    }

    pub(super) fn value(&self, cell: &str, column: usize) -> std::result::Result<f64, Unread> {
        let mark = match self {
            Self::Known(mark) => Some(*mark),
            Self::ByColumn(marks) => marks.get(column).copied().flatten(),
        };
        if let Some(value) = mark.and_then(|mark| parse(cell, mark)) {
            return Ok(value);
        }
        match reading(cell) {
            Reading::Marked(..) if mark.is_some() => Err(Unread::OtherMark),
            Reading::Plain(value) | Reading::Marked(value, _) => Ok(value),
            Reading::Ambiguous => Err(Unread::Ambiguous),
            Reading::Text => Err(Unread::Text),
        }
    }
}

impl Unread {
    /// The end of a sentence that starts with the column's name, and the fix.
    pub(super) fn explain(&self, cell: &str) -> (String, &'static str) {
        let (fault, fix) = match self {
            Self::Ambiguous => ("which may be a fraction or thousands", SET_DECIMAL),
            Self::OtherMark => ("which has the other decimal mark", SET_DECIMAL),
            Self::Text => ("which is not a number", "write a plain number with no unit, or `exclude` a column of text"),
        };
        (format!("holds {}, {fault}", shown(cell)), fix)
    }
}

/// Whether lines such as `1,5` are one column with decimal commas, rather than two columns of integers.
pub(super) fn is_decimal_column(file: &str, text: &str, skip: usize, options: &TableOptions) -> Result<bool> {
    let fits = |line: &str| !line.contains(' ') && parse(line, DecimalMark::Comma).is_some();
    let mut lines = content_lines(text).filter(|&(number, _)| number > skip).peekable();
    let heading = lines.next_if(|(_, line)| !fits(line));
    let comma = lines.clone().take_while(|(_, line)| fits(line)).find(|(_, line)| line.contains(','));
    let Some((number, example)) = comma else { return Ok(false) };
    if heading.is_some_and(|(_, line)| line.contains(',')) || !lines.clone().all(|(_, line)| fits(line)) {
        return Ok(false);
    }
    let some_whole = lines.any(|(_, line)| !line.contains(','));
    match (options.decimal, heading) {
        (Some(mark), _) => Ok(mark == ','),
        (None, None) => Ok(false),
        (None, Some(_)) if some_whole || options.header == Some(true) => Ok(true),
        (None, Some(_)) => Err(InputError::at(file, number, format!("{} may be one number or two", shown(example)))
            .fix("set `decimal = \",\"` for one column, or `delimiter = \",\"` for two")),
    }
}
