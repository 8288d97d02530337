//! Rows collected for a figure, or for the text plot.

use super::trace::{COLUMNS, measures};
use crate::driver::Row;
use crate::plot::{Format, PlotError, Request, Traces};

pub(crate) struct Curves(Traces);

impl Curves {
    /// Draws a trial row first, so that a misspelt column is refused before the run and not after it.
    pub(crate) fn new(request: Request) -> Result<Self, PlotError> {
        let mut trial = Traces::new(Request { x_max: None, ..request.clone() });
        trial.push("", &COLUMNS, &[1.0; COLUMNS.len()]);
        trial.figure(&mut Vec::new())?;
        Ok(Self(Traces::new(request)))
    }

    /// `label` names the run in the legend.
    pub(crate) fn push(&mut self, label: &str, row: &Row) {
        self.0.push(label, &COLUMNS, &measures(row));
    }

    pub(crate) fn render(&self, format: Format, notes: &mut Vec<String>) -> Result<Vec<u8>, PlotError> {
        self.0.figure(notes)?.render(format)
    }

    /// The convergence as text that fits the terminal.
    pub(crate) fn sketch(&self) -> Option<String> {
        let (rows, columns) = console::Term::stderr().size();
        self.0.sketch(usize::from(columns).min(72), usize::from(rows / 2).min(12))
    }
}
