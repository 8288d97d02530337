//! Reads the three kinds of CSV: a trace, a sweep and a trajectory.

use std::collections::HashMap;
use std::io::Read;

use csv::StringRecord;

use super::PlotError;
use super::chart::MAX_PANELS;
use super::columns::{self, ITERATION};
use super::traces::{Kind, Traces};
use super::wording::{abridged, advice, count};

const TRAJECTORY_COLUMNS: [&str; 3] = ["agent", "variable", "value"];
const DEFAULT_VARIABLES: usize = 4;
/// How many of a trajectory's variables are remembered, to suggest one after a misspelling.
const REMEMBERED_VARIABLES: usize = 64;

impl Traces {
    /// Streams UTF-8 CSV. `name` is for messages and legends.
    pub(crate) fn read_csv(&mut self, name: &str, csv: impl Read) -> Result<(), PlotError> {
        let mut reader = csv::Reader::from_reader(csv);
        let header = reader.headers().map_err(|error| unreadable(name, &error))?.clone();
        if header.is_empty() {
            return Err(PlotError(format!("{name} is empty; give a CSV that `pcsolve run` or `pcsolve sweep` wrote")));
        }
        let table = Table { name, header: &header, columns: header.iter().map(str::trim).collect() };
        self.files.push(name.to_owned());
        match TRAJECTORY_COLUMNS.map(|column| table.position(column)) {
            [Some(agent), Some(variable), Some(value)] => {
                self.read_trajectory(&table, &mut reader, [agent, variable, value])
            }
            _ => self.read_runs(&table, &mut reader),
        }
    }

    fn read_runs(&mut self, table: &Table, reader: &mut csv::Reader<impl Read>) -> Result<(), PlotError> {
        let (iteration, status) = (table.position(ITERATION), table.position("status"));
        let key_count = iteration.unwrap_or(0);
        let (mut row, mut next) = (StringRecord::new(), StringRecord::new());
        let mut has_row = table.read(reader, &mut row)?;
        if let Some(status) = status.filter(|_| has_row && self.files.len() == 1) {
            let keys = &table.columns[..key_count];
            self.choose_final_x(keys, |key| &row[key] == "auto" || parse(&row[key]).is_some_and(f64::is_finite));
            self.choose_final_y(keys, &row[status]);
        }
        let places = self.locate(table.name, &table.columns, key_count)?;

        let mut run = None;
        let (mut starts_run, mut unfinished) = (true, 0);
        while has_row {
            has_row = table.read(reader, &mut next)?;
            let ends_run = !has_row || !table.continues(&row, &next, iteration)?;
            if starts_run {
                run = self.run_for(&places, row.iter());
            }
            if let Some(run) = run.filter(|_| ends_run || !places.x_is_a_key())
                && self.add_row(&places, run, |column| table.number(&row, column))?
            {
                unfinished += u64::from(status.is_some_and(|at| !matches!(&row[at], "converged" | "finished")));
            }
            starts_run = ends_run;
            std::mem::swap(&mut row, &mut next);
        }
        if unfinished > 0 {
            let runs = count(unfinished, "run");
            self.notes.push(format!("{}: {runs} stopped without converging; see `status`", table.name));
        }
        Ok(())
    }

    fn read_trajectory(
        &mut self,
        table: &Table,
        reader: &mut csv::Reader<impl Read>,
        [agent, variable, value]: [usize; 3],
    ) -> Result<(), PlotError> {
        self.agree_on(Kind::Trajectory)?;
        if self.files.len() == 1 {
            self.quantities.clear();
        }
        let x = columns::find(&table.columns, self.x_column()).ok_or_else(|| {
            PlotError(format!("{} is a trajectory and has no `{}`; use iteration as x", table.name, self.x_column()))
        })?;
        let wanted = self.request.y.clone();
        let room = if wanted.is_empty() { DEFAULT_VARIABLES } else { MAX_PANELS };
        let mut runs: HashMap<String, usize> = HashMap::new();
        let mut stems: Vec<String> = Vec::new();
        let mut found = vec![false; wanted.len()];
        let mut has_too_many_variables = false;

        let mut row = StringRecord::new();
        while table.read(reader, &mut row)? {
            let (agent, variable) = (&row[agent], &row[variable]);
            let stem = variable.split('[').next().unwrap_or(variable);
            if stems.len() < REMEMBERED_VARIABLES && !stems.iter().any(|known| known == stem) {
                stems.push(stem.to_owned());
            }
            let mut is_wanted = wanted.is_empty();
            for (_, found) in wanted.iter().zip(&mut found).filter(|(name, _)| *name == variable || *name == stem) {
                (is_wanted, *found) = (true, true);
            }
            if !is_wanted {
                continue;
            }
            let Some(quantity) = self.quantity_for(variable, room) else {
                has_too_many_variables = true;
                continue;
            };
            let run = runs.get(agent).copied().or_else(|| {
                let run = self.start_run(vec![("agent".to_owned(), agent.to_owned())])?;
                runs.insert(agent.to_owned(), run);
                Some(run)
            });
            let point = (table.number(&row, x)?, table.number(&row, value)?);
            if let Some(run) = run.filter(|_| self.admits(point.0)) {
                self.record(run, quantity, point);
            }
        }

        if let Some((name, _)) = wanted.iter().zip(found).find(|(_, found)| !found && !stems.is_empty()) {
            let advice = advice(&stems.iter().map(String::as_str).collect::<Vec<_>>(), name);
            return Err(PlotError(format!("{} has no variable `{name}`; {advice}", table.name)));
        }
        if has_too_many_variables {
            self.notes.push(format!("{}: only the first {room} variables are drawn; name others as y", table.name));
        }
        Ok(())
    }

    fn quantity_for(&mut self, variable: &str, room: usize) -> Option<usize> {
        self.quantities.iter().position(|known| known == variable).or_else(|| {
            (self.quantities.len() < room).then(|| {
                self.quantities.push(variable.to_owned());
                self.quantities.len() - 1
            })
        })
    }
}

struct Table<'a> {
    name: &'a str,
    header: &'a StringRecord,
    columns: Vec<&'a str>,
}

impl Table<'_> {
    fn position(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|&column| column == name)
    }

    /// Reads the next row, passing over the headers that a shell loop of runs repeats.
    fn read(&self, reader: &mut csv::Reader<impl Read>, row: &mut StringRecord) -> Result<bool, PlotError> {
        while reader.read_record(row).map_err(|error| unreadable(self.name, &error))? {
            if row != self.header {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether `next` is a later row of the same run.
    fn continues(&self, row: &StringRecord, next: &StringRecord, iteration: Option<usize>) -> Result<bool, PlotError> {
        let Some(iteration) = iteration else { return Ok(true) };
        let has_same_keys = row.iter().take(iteration).eq(next.iter().take(iteration));
        Ok(has_same_keys && self.number(row, iteration)? < self.number(next, iteration)?)
    }

    fn number(&self, row: &StringRecord, column: usize) -> Result<f64, PlotError> {
        parse(&row[column]).ok_or_else(|| {
            PlotError(format!(
                "{}, line {}: `{}` in column `{}` is not a number; correct it, or plot another column",
                self.name,
                row.position().map_or(0, csv::Position::line),
                abridged(&row[column]),
                abridged(self.columns[column])
            ))
        })
    }
}

/// An empty cell counts as NaN, which is how spreadsheets and pandas save it.
fn parse(cell: &str) -> Option<f64> {
    match cell.trim().trim_start_matches('\'') {
        "" => Some(f64::NAN),
        number => number.parse().ok(),
    }
}

fn unreadable(name: &str, error: &csv::Error) -> PlotError {
    let line = error.position().map_or(1, csv::Position::line);
    PlotError(match error.kind() {
        csv::ErrorKind::UnequalLengths { expected_len, len, .. } => format!(
            "{name}, line {line}: {} where the header has {expected_len}; complete the row or remove it",
            count(*len, "field")
        ),
        csv::ErrorKind::Utf8 { .. } => format!("{name}, line {line}: this is not UTF-8 text; save it as UTF-8 CSV"),
        _ => format!("cannot read {name}: {error}"),
    })
}
