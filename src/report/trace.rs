//! The CSV of a run, or of a sweep with the keys of each run in front.

use super::{Sink, WriteError, cell};
use crate::driver::Row;

pub(super) const COLUMNS: [&str; 9] = [
    "iteration",
    "solution_error",
    "constraint_violation",
    "consensus_error",
    "objective",
    "residual",
    "rounds",
    "inner_iterations",
    "seconds",
];

pub(crate) struct Trace {
    sink: Sink,
    timing: bool,
    /// The cells that start every row of the current run.
    keys: Vec<u8>,
}

impl Trace {
    /// Writes the header: `keys`, the measures, then `seconds` and `status` if asked for.
    pub(crate) fn new(mut sink: Sink, keys: &[&str], timing: bool, status: bool) -> Self {
        let measures = COLUMNS.iter().filter(|&&column| timing || column != "seconds");
        let columns = keys.iter().chain(measures).chain(status.then_some(&"status"));
        sink.row(|header| columns.for_each(|column| cell::text(header, column)));
        sink.flush();
        Self { sink, timing, keys: Vec::new() }
    }

    /// Sets the value of each key for the rows that follow.
    pub(crate) fn start_run(&mut self, values: &[String]) {
        self.keys.clear();
        values.iter().for_each(|value| cell::text(&mut self.keys, value));
    }

    pub(crate) fn write(&mut self, row: &Row, status: Option<&str>) {
        self.sink.row(|cells| {
            cells.extend_from_slice(&self.keys);
            cell::count(cells, row.iteration);
            for measure in [row.solution_error, row.constraint_violation, row.consensus_error, row.objective] {
                cell::number(cells, measure);
            }
            cell::number(cells, row.residual);
            cell::count(cells, row.rounds);
            cell::count(cells, row.inner_iterations);
            if self.timing {
                cell::number(cells, row.seconds);
            }
            if let Some(status) = status {
                cell::text(cells, status);
            }
        });
    }

    pub(crate) fn flush(&mut self) {
        self.sink.flush();
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.sink.has_failed()
    }

    pub(crate) fn finish(self) -> Result<(), WriteError> {
        self.sink.finish()
    }
}

/// A row's measures in the order of `COLUMNS`.
pub(super) fn measures(row: &Row) -> [f64; COLUMNS.len()] {
    [
        row.iteration as f64,
        row.solution_error,
        row.constraint_violation,
        row.consensus_error,
        row.objective,
        row.residual,
        row.rounds as f64,
        row.inner_iterations as f64,
        row.seconds,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_measure_is_under_its_name_between_the_keys_and_the_status() {
        let row = Row {
            iteration: 1,
            solution_error: 2.0,
            constraint_violation: 3.0,
            consensus_error: 4.0,
            objective: 5.0,
            residual: 6.0,
            rounds: 7,
            inner_iterations: 8,
            seconds: 9.0,
            last: true,
            ..Row::default()
        };
        assert_eq!(measures(&row), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]);

        let file = tempfile::NamedTempFile::new().unwrap();
        let mut trace = Trace::new(Sink::new(String::new(), file.reopen().unwrap()), &["case"], true, true);
        trace.start_run(&["a, b".to_owned()]);
        trace.write(&row, Some("time-limit"));
        trace.finish().unwrap();
        let expected =
            format!("case,{},status\n\"a, b\",1,2.0,3.0,4.0,5.0,6.0,7,8,9.0,time-limit\n", COLUMNS.join(","));
        assert_eq!(std::fs::read_to_string(file.path()).unwrap(), expected);
    }
}
