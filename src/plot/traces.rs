//! Collects the rows of runs.

use super::columns::{self, ITERATION};
use super::curve::Curve;
use super::labels::{CASE, Identity};
use super::{Figure, PlotError, Point, Request, sketch};

pub(super) const MAX_RUNS: usize = 100;
/// The first of these that has numbers is drawn when no column is asked for.
const DEFAULT_COLUMNS: [&str; 2] = ["solution_error", "residual"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A curve follows one run.
    Convergence,
    /// x is a varied key, and a curve joins the last rows of several runs.
    Outcomes,
    /// A curve follows one agent.
    Trajectory,
}

pub(super) struct Run {
    pub identity: Identity,
    /// One for each of the quantities.
    pub curves: Vec<Curve>,
}

/// Collects rows in memory that does not grow with their number.
pub(crate) struct Traces {
    pub(super) request: Request,
    pub(super) kind: Kind,
    pub(super) files: Vec<String>,
    /// The columns, or a trajectory's variables, that are collected.
    pub(super) quantities: Vec<String>,
    pub(super) runs: Vec<Run>,
    pub(super) notes: Vec<String>,
    pub(super) has_too_many_runs: bool,
    pub(super) rows_without_x: u64,
    last_pushed: usize,
    /// `push` cannot fail, so `figure` reports this for it.
    pub(super) push_error: Option<PlotError>,
}

impl Traces {
    pub(crate) fn new(request: Request) -> Self {
        let quantities =
            if request.y.is_empty() { DEFAULT_COLUMNS.map(String::from).to_vec() } else { request.y.clone() };
        Self {
            request,
            kind: Kind::Convergence,
            files: Vec::new(),
            quantities,
            runs: Vec::new(),
            notes: Vec::new(),
            has_too_many_runs: false,
            rows_without_x: 0,
            last_pushed: 0,
            push_error: None,
        }
    }

    /// Adds one row of the run called `label`, which is empty for a lone run.
    pub(crate) fn push(&mut self, label: &str, columns: &[&str], values: &[f64]) {
        let Some(run) = self.run_labelled(label, columns) else { return };
        self.last_pushed = run;
        let value = |name: &str| columns::find(columns, name).and_then(|at| values.get(at)).map_or(f64::NAN, |v| *v);
        let x = value(self.x_column());
        if self.admits(x) {
            for quantity in 0..self.quantities.len() {
                self.record(run, quantity, (x, value(&self.quantities[quantity])));
            }
        }
    }

    /// Draws what was collected. `notes` receives what had to be left out.
    pub(crate) fn figure(&self, notes: &mut Vec<String>) -> Result<Figure, PlotError> {
        self.chart(notes)?.draw(&self.request, notes)
    }

    /// The first curve of the first panel, as text that fits in `columns` by `rows` characters.
    pub(crate) fn sketch(&self, columns: usize, rows: usize) -> Option<String> {
        sketch::draw(self.chart(&mut Vec::new()).ok()?.panels.first()?, columns, rows)
    }

    fn run_labelled(&mut self, label: &str, columns: &[&str]) -> Option<usize> {
        let has_label = |run: &Run| run.identity.value(CASE) == Some(label);
        if self.runs.get(self.last_pushed).is_some_and(has_label) {
            return Some(self.last_pushed);
        }
        self.runs.iter().position(has_label).or_else(|| {
            let run = self.start_run(vec![(CASE.to_owned(), label.to_owned())])?;
            self.push_error = self.push_error.take().or(self.locate("the trace", columns).err());
            Some(run)
        })
    }

    pub(super) fn x_column(&self) -> &str {
        self.request.x.as_deref().unwrap_or(ITERATION)
    }

    /// Where x and each quantity are among `columns`. One of the default quantities may be absent.
    pub(super) fn locate(&self, source: &str, columns: &[&str]) -> Result<(usize, Vec<Option<usize>>), PlotError> {
        let missing = |name: &str| columns::missing(source, columns, name);
        let x = columns::find(columns, self.x_column()).ok_or_else(|| missing(self.x_column()))?;
        let ys: Vec<_> = self.quantities.iter().map(|name| columns::find(columns, name)).collect();
        let has_a_default = self.request.y.is_empty() && ys.iter().any(Option::is_some);
        match ys.iter().position(Option::is_none) {
            Some(absent) if !has_a_default => Err(missing(&self.quantities[absent])),
            _ => Ok((x, ys)),
        }
    }

    /// Starts a run in the latest file, unless that has its fill.
    pub(super) fn start_run(&mut self, keys: Vec<(String, String)>) -> Option<usize> {
        let file = self.files.len().saturating_sub(1);
        if self.runs.iter().rev().nth(MAX_RUNS - 1).is_some_and(|run| run.identity.file == file) {
            self.has_too_many_runs = true;
            return None;
        }
        self.runs.push(Run { identity: Identity { file, keys }, curves: Vec::new() });
        Some(self.runs.len() - 1)
    }

    /// Whether a row at `x` belongs in the figure.
    pub(super) fn admits(&mut self, x: f64) -> bool {
        let is_placeable = x.is_finite() && (x > 0.0 || !self.request.log_x);
        self.rows_without_x += u64::from(!is_placeable);
        is_placeable && !self.request.x_max.is_some_and(|max| x > max)
    }

    pub(super) fn record(&mut self, run: usize, quantity: usize, point: Point) {
        let log_y = self.is_logarithmic(quantity);
        let curves = &mut self.runs[run].curves;
        if curves.len() <= quantity {
            curves.resize_with(quantity + 1, Curve::default);
        }
        curves[quantity].push(point, self.request.log_x, log_y);
    }

    pub(super) fn is_logarithmic(&self, quantity: usize) -> bool {
        !self.request.linear_y && self.kind != Kind::Trajectory && self.quantities[quantity] != "objective"
    }
}
