//! MATPOWER case files, which serve as tables and as graphs.

use super::error::{InputError, Result, ensure_memory, shown};
use super::file::extension;
use super::number;
use super::text::numbered_lines;

/// One matrix of a case. A cell that is no plain number, such as `1/3`, is NaN.
pub(super) struct Block {
    pub rows: Vec<Vec<f64>>,
    /// The line on which each row ends.
    pub lines: Vec<usize>,
}

pub(super) fn resembles(file: &str, text: &str) -> bool {
    let opens = |line: &str| line.starts_with("mpc.") && assigned(line, "bus").is_some();
    let first = code_lines(text).next().map_or("", |(_, line)| line);
    (extension(file) == "m" && code_lines(text).any(|(_, line)| assigned(line, "bus").is_some()))
        || ((first.starts_with("function ") || first.starts_with("mpc."))
            && code_lines(text).any(|(_, line)| opens(line)))
}

/// The lines without their comments, but for those left empty.
fn code_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut depth = 0usize;
    numbered_lines(text).filter_map(move |(number, line)| {
        depth = (depth + usize::from(line == "%{")).saturating_sub(usize::from(line == "%}"));
        let code = line.split(['%', '#']).next().unwrap_or("").trim_end();
        (depth == 0 && !code.is_empty()).then_some((number, code))
    })
}

/// What follows `mpc.NAME` at the start of a line. The first version of the format has no `mpc.`.
fn after<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let end = line.find(|c: char| !c.is_alphanumeric() && c != '_' && c != '.')?;
    (line[..end].rsplit('.').next() == Some(name)).then(|| line[end..].trim_start())
}

fn assigned<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    after(line, name)?.strip_prefix('=').map(str::trim_start)
}

pub(super) fn scalar(text: &str, name: &str) -> Option<f64> {
    code_lines(text).find_map(|(_, line)| number::plain(assigned(line, name)?.trim_end_matches(';').trim()))
}

/// The matrix of this name, whose rows must have at least `least` cells.
pub(super) fn block(file: &str, text: &str, name: &str, least: usize, notes: &mut Vec<String>) -> Result<Block> {
    ensure_memory(file, 16.0 * text.len() as f64)?;
    let mut lines = code_lines(text);
    let Some(first) = lines.find_map(|(number, line)| Some((number, assigned(line, name)?.strip_prefix('[')?))) else {
        return Err(InputError::new(file, format!("it has no `mpc.{name} = [...]`"))
            .fix("no code is run, so write the case out in full with MATPOWER's savecase"));
    };
    let block = read_rows(&mut std::iter::once(first).chain(&mut lines)).ok_or_else(|| {
        InputError::at(file, first.0, format!("the `[` of `mpc.{name}` is never closed"))
            .fix("fetch the file again if it was cut short")
    })?;
    // A cost takes as many cells as it has terms.
    let width = if name == "gencost" { None } else { block.rows.first().map(Vec::len) };
    for (row, &line) in block.rows.iter().zip(&block.lines) {
        if row.len() < least || width.is_some_and(|width| row.len() != width) {
            let expected = width.unwrap_or(least).max(least);
            return Err(InputError::at(
                file,
                line,
                format!("this row of `{name}` has {} cells, not {expected}", row.len()),
            ));
        }
    }
    let changes = |line: &str| after(line, name).is_some_and(|rest| rest.starts_with(['(', '=']) && rest.contains('='));
    if let Some((number, line)) = lines.find(|(_, line)| changes(line)) {
        let code = shown(line);
        notes.push(format!(
            "{file}: line {number}, {code}, changes `{name}` but is not run; savecase writes out the result"
        ));
    }
    Ok(block)
}

/// Reads up to the closing bracket, if there is one.
fn read_rows<'a>(lines: &mut impl Iterator<Item = (usize, &'a str)>) -> Option<Block> {
    let (mut block, mut row) = (Block { rows: Vec::new(), lines: Vec::new() }, Vec::new());
    for (number, line) in lines.take_while(|(_, line)| !line.contains('=')) {
        let (line, continues) = line.split_once("...").map_or((line, false), |(line, _)| (line, true));
        let (line, closes) = line.split_once(']').map_or((line, false), |(line, _)| (line, true));
        let mut parts = line.split(';').peekable();
        while let Some(part) = parts.next() {
            let cells = part.split(|c: char| c.is_whitespace() || c == ',').filter(|cell| !cell.is_empty());
            row.extend(cells.map(|cell| number::plain(cell).unwrap_or(f64::NAN)));
            if !row.is_empty() && (closes || !continues || parts.peek().is_some()) {
                block.rows.push(std::mem::take(&mut row));
                block.lines.push(number);
            }
        }
        if closes {
            return Some(block);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Result;
    use crate::input::graph::parse_graph;
    use crate::input::testing::damaged;
    use crate::input::{CaseTable, GraphOptions, NodeNames, TableOptions, parse_table};
    use crate::random::seeded;

    const CASE: &str = "function mpc = three
        %{
        mpc.bus = [ 9 9 9 ];
        %}
        mpc.baseMVA = 100;
        mpc.bus = [ % bus_i type Pd
            30 3 0;  10, 1, 2.5e1
            20 1 ...
               1/3;
        ];
        mpc.gen = [ 30 0 0 0 0 1 100 1 Inf 0; 10 0 0 0 0 1 100 0 50 5 ];
        mpc.branch = [
            10 20 0 0.1 0 0 0 0 0 0 1;
            20 30 0 0.2 0 0 0 0 0 0 1;
        %   10 10 0 0.3 0 0 0 0 0 0 1;
            30 10 0 0.4 0 0 0 0 0 0 0;
        ];
        mpc.gencost = [ 2 0 0 3 0.5 20 7; 2 0 0 2 30 1 0 ];
        mpc.bus_name = { 'a'; 'b'; 'c' };
        mpc.branch(:, 4) = mpc.branch(:, 4) / 2;";

    fn column(text: &[u8], table: Option<CaseTable>, name: &str, notes: &mut Vec<String>) -> Result<Vec<f64>> {
        let table = parse_table("case", text, &TableOptions { table, ..TableOptions::default() }, notes)?;
        table.numbers(table.find(name)?)
    }

    #[test]
    fn columns_go_by_either_of_their_names() {
        let cases: [(_, _, &[f64]); 8] = [
            (CaseTable::Bus, "BUS_TYPE", &[3.0, 1.0, 1.0]),
            (CaseTable::Gen, "pmax", &[f64::INFINITY, 50.0]),
            (CaseTable::Branch, "x", &[0.1, 0.2, 0.4]),
            (CaseTable::Branch, "baseMVA", &[100.0; 3]),
            (CaseTable::Gencost, "bus", &[30.0, 10.0]),
            (CaseTable::Gencost, "c2", &[0.5, 0.0]),
            (CaseTable::Gencost, "c1", &[20.0, 30.0]),
            (CaseTable::Gencost, "c0", &[7.0, 1.0]),
        ];
        let mut notes = Vec::new();
        for (table, name, expected) in cases {
            assert_eq!(column(CASE.as_bytes(), Some(table), name, &mut notes).unwrap(), expected, "{name}");
        }
        assert!(["`gen` keeps 1 row out of service", "line 20"].iter().all(|said| notes.join("\n").contains(said)));
    }

    #[test]
    fn the_graph_has_the_branches_in_service() {
        let graph = parse_graph("case", CASE.as_bytes(), &GraphOptions::default(), &mut Vec::new()).unwrap();
        assert_eq!((graph.names, graph.edges), (NodeNames::Integers(vec![10, 20, 30]), vec![(0, 1), (1, 2)]));
    }

    #[test]
    fn what_cannot_be_read_is_an_error() {
        let cases = [
            (CASE.to_owned(), None, "1", "several tables"),
            (CASE.to_owned(), Some(CaseTable::Bus), "Pd", "line 9: column 3 holds no plain number"),
            (CASE.replace("2 0 0 2 30", "1 0 0 2 30"), Some(CaseTable::Gencost), "c1", "not a polynomial"),
            (CASE.replace("50 5 ]", "50 5"), Some(CaseTable::Gen), "Pg", "never closed"),
            (CASE.replace("50 5 ]", "50 ]"), Some(CaseTable::Gen), "Pg", "9 cells, not 10"),
        ];
        for (text, table, name, expected) in cases {
            let error = column(text.as_bytes(), table, name, &mut Vec::new()).unwrap_err().to_string();
            assert!(error.contains(expected), "{error}");
        }
    }

    proptest! {
        #![proptest_config(seeded(512))]

        #[test]
        fn damage_never_panics(bytes in damaged(CASE.into())) {
            let _ = parse_graph("case.m", &bytes, &GraphOptions::default(), &mut Vec::new());
            for (table, name) in [(CaseTable::Bus, "Pd"), (CaseTable::Branch, "baseMVA"), (CaseTable::Gencost, "c2")] {
                let _ = column(&bytes, Some(table), name, &mut Vec::new());
            }
        }
    }
}
