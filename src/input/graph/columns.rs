//! Finds an edge list's header, and the columns that hold the two ends.

use crate::input::delimited::{Grid, Row, SPACES, has_row_names};
use crate::input::error::{InputError, Result, shown};
use crate::input::number::{is_number, is_text};

/// Words for the two ends, as in `from`, `Source ID` or `from_bus`.
const ENDS: [(&str, &str); 14] = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("origin", "destination"),
    ("fbus", "tbus"),
    ("f", "t"),
    ("start", "end"),
    ("tail", "head"),
    ("parent", "child"),
    ("u", "v"),
    ("i", "j"),
];

pub(super) struct Columns {
    pub header: bool,
    /// The header says which columns hold the ends.
    pub named: bool,
    pub source: usize,
    pub target: usize,
    /// Gephi's `Type`, which is `Directed` or `Undirected`.
    pub kind: Option<usize>,
    /// The length of a row that carries no edge values.
    pub without_values: usize,
}

impl Columns {
    /// The grid must have a row.
    pub(super) fn find(file: &str, grid: &Grid, stated: Option<bool>, notes: &mut Vec<String>) -> Result<Self> {
        let first = grid.row(0);
        let named = named_ends(first);
        if !stated.map_or_else(|| is_header(file, grid, named), Ok)? {
            return Ok(Self { header: false, named: false, source: 0, target: 1, kind: None, without_values: 2 });
        }
        let is_index = |name: &str| ["", "id", "index", "unnamed: 0"].contains(&name.to_lowercase().as_str());
        let start = usize::from(first.used() > 2 && is_index(first.cell(0)));
        let (source, target) = named.unwrap_or((start, start + 1));
        if named.is_none() && first.used() > 2 {
            let (from, to) = (shown(first.cell(source)), shown(first.cell(target)));
            notes.push(format!(
                "{file}: edges join columns {from} and {to}; name two others `source` and `target` to use those"
            ));
        }
        let shift = usize::from(has_row_names(grid, 0));
        let too_long = |row: &Row| grid.delimiter != SPACES && row.used() > first.len() + shift;
        if let Some(row) = grid.rows().find(too_long) {
            return Err(InputError::at(file, row.line(), "the row has more cells than the header")
                .fix("quote any name that holds the delimiter"));
        }
        let kind = first.cells().position(|name| name.eq_ignore_ascii_case("type"));
        Ok(Self {
            header: true,
            named: named.is_some(),
            source: source + shift,
            target: target + shift,
            kind: kind.map(|column| column + shift),
            without_values: 2 + start + shift + usize::from(kind.is_some()),
        })
    }
}

/// Removes rows of words above a header such as `Source,Target`, which among named nodes look like edges.
pub(super) fn drop_rows_above_header(file: &str, grid: &mut Grid, notes: &mut Vec<String>) {
    let is_wordy = |row: &Row| !row.cells().any(is_number);
    let found = grid
        .rows()
        .take(5)
        .take_while(is_wordy)
        .enumerate()
        .find_map(|(index, row)| Some((index, row, named_ends(row)?)));
    let Some((index, header, (source, target))) = found else { return };
    let names = [header.cell(source), header.cell(target)];
    if index > 0 && grid.rows().filter(|row| row.cells().any(|cell| names.contains(&cell))).count() == 1 {
        notes.push(format!("{file}: skipped the rows above the header on line {}", header.line()));
        grid.keep_rows(index..grid.len());
    }
}

/// The columns whose names say that they hold an edge's ends.
pub(super) fn named_ends(header: Row) -> Option<(usize, usize)> {
    let names: Vec<String> = header.cells().take(100).map(str::to_lowercase).collect();
    let exact = |word: &str| names.iter().position(|name| name == word);
    // Both names must go on in the same way, so that `from_bus` pairs with `to_bus`, and not with `total`.
    let alike = |from: &str, to: &str| {
        names.iter().enumerate().find_map(|(source, name)| {
            let rest_after = name.strip_prefix(from).and_then(|rest| exact(&format!("{to}{rest}")));
            let rest_before = name.strip_suffix(from).and_then(|rest| exact(&format!("{rest}{to}")));
            Some((source, rest_after.or(rest_before)?))
        })
    };
    let numbered = || {
        let mut stems = ["node", "node_", "node ", "bus", "vertex"].into_iter();
        let pair = |stem: &str, (from, to)| exact(&format!("{stem}{from}")).zip(exact(&format!("{stem}{to}")));
        stems.find_map(|stem| [('0', '1'), ('1', '2'), ('a', 'b')].into_iter().find_map(|ends| pair(stem, ends)))
    };
    let whole_words = ENDS.iter().find_map(|(from, to)| exact(from).zip(exact(to)));
    whole_words
        .or_else(|| ENDS.iter().filter(|(from, _)| from.len() > 1).find_map(|(from, to)| alike(from, to)))
        .or_else(numbered)
}

fn is_header(file: &str, grid: &Grid, named: Option<(usize, usize)>) -> Result<bool> {
    let first = grid.row(0);
    let below = grid.rows().skip(1);
    let (source, target) = named.unwrap_or((0, 1));
    let names = [first.cell(source), first.cell(target)];
    if first.used() > 2 && first.cell(0).is_empty() {
        return Ok(true);
    }
    if !names.into_iter().all(is_text) {
        return Ok(false);
    }
    if below.clone().any(|row| names.contains(&row.cell(source)) || names.contains(&row.cell(target))) {
        return Ok(false);
    }
    let names_numbers = |column: usize| {
        let mut cells = below.clone().take(100).map(|row| row.cell(column)).filter(|cell| !cell.is_empty()).peekable();
        is_text(first.cell(column)) && cells.peek().is_some() && cells.all(is_number)
    };
    if named.is_some() || (0..first.len()).any(names_numbers) {
        return Ok(true);
    }
    if first.cells().any(is_number) || below.clone().all(|row| row.len() != first.len()) {
        return Ok(false);
    }
    let cause =
        format!("{} and {} occur only here, so this may be a header or an edge", shown(names[0]), shown(names[1]));
    Err(InputError::at(file, first.line(), cause)
        .fix("set `header = true` if it names the columns, or `header = false` if it is an edge"))
}
