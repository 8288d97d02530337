//! Rows collected for a figure, or for the text plot.

use std::convert::Infallible;

use super::trace::{COLUMNS, measures};
use crate::driver::{Row, Status};
use crate::plot::{Format, Places, PlotError, Request, Traces};

pub(crate) struct Curves {
    traces: Traces,
    places: Places,
    /// The columns that tell a sweep's runs apart.
    keys: Vec<String>,
    /// The run under way, and its keys as numbers.
    run: Option<usize>,
    numbers: Vec<f64>,
    has_outcome: bool,
}

impl Curves {
    /// Draws a trial row first, so that a misspelt column is refused before the run and not after it.
    pub(crate) fn new(request: Request, keys: &[&str]) -> Result<Self, PlotError> {
        let mut trial = Self::untried(Request { x_max: None, ..request.clone() }, keys)?;
        trial.start_run(&vec!["1".to_owned(); keys.len()]);
        trial.add([1.0; COLUMNS.len()]);
        trial.traces.figure(&mut Vec::new())?;
        Self::untried(request, keys)
    }

    fn untried(request: Request, keys: &[&str]) -> Result<Self, PlotError> {
        let mut traces = Traces::new(request);
        let places = locate(&mut traces, keys)?;
        let run = keys.is_empty().then(|| traces.run_for(&places, std::iter::empty())).flatten();
        let keys = keys.iter().map(|&key| key.to_owned()).collect();
        Ok(Self { traces, places, keys, run, numbers: Vec::new(), has_outcome: false })
    }

    /// In a sweep, gives the value of each key for the rows that follow.
    pub(crate) fn start_run(&mut self, values: &[String]) {
        self.run = self.traces.run_for(&self.places, values.iter().map(String::as_str));
        self.numbers = values.iter().map(|value| value.parse().unwrap_or(f64::NAN)).collect();
    }

    pub(crate) fn push(&mut self, row: &Row) {
        if !self.places.x_is_a_key() {
            self.add(measures(row));
        }
    }

    /// Against a varied key, a run is drawn as its last row.
    pub(crate) fn end_run(&mut self, row: &Row, status: Status) {
        if !self.places.x_is_a_key() || row.iteration == 0 {
            return;
        }
        if !std::mem::replace(&mut self.has_outcome, true) {
            let keys = Vec::from_iter(self.keys.iter().map(String::as_str));
            self.traces.choose_final_y(&keys, status.name());
            if let Ok(places) = locate(&mut self.traces, &keys) {
                self.places = places;
            }
        }
        self.add(measures(row));
    }

    fn add(&mut self, measures: [f64; COLUMNS.len()]) {
        let number = |at: usize| self.numbers.get(at).copied().unwrap_or_else(|| measures[at - self.numbers.len()]);
        if let Some(run) = self.run {
            let Ok(_) = self.traces.add_row(&self.places, run, |at| Ok::<_, Infallible>(number(at)));
        }
    }

    pub(crate) fn render(&self, format: Format, notes: &mut Vec<String>) -> Result<Vec<u8>, PlotError> {
        self.traces.figure(notes)?.render(format)
    }

    /// The convergence as text that fits the terminal.
    pub(crate) fn sketch(&self) -> Option<String> {
        let (rows, columns) = console::Term::stderr().size();
        self.traces.sketch(usize::from(columns).min(72), usize::from(rows / 2).min(12))
    }
}

fn locate(traces: &mut Traces, keys: &[&str]) -> Result<Places, PlotError> {
    traces.locate("the trace", &[keys, &COLUMNS].concat(), keys.len())
}
