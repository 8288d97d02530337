//! Collects the rows of runs, and arranges them into a chart.

use super::chart::{Chart, MAX_PANELS};
use super::columns::{self, ITERATION};
use super::curve::Curve;
use super::labels::{self, CASE, Identity};
use super::panel::{Line, Panel};
use super::style::Style;
use super::{Figure, PlotError, Point, Request, sketch};

pub(super) const MAX_RUNS: usize = 100;
/// The first of these that has numbers is drawn when no column is asked for.
const DEFAULT_COLUMNS: [&str; 2] = ["solution_error", "residual"];
/// Beyond this many, agents share colours and a legend would mislead.
const MAX_NAMED_AGENTS: usize = 8;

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
    curves: Vec<Curve>,
}

/// Collects rows in memory that does not grow with their number.
pub(crate) struct Traces {
    pub(super) request: Request,
    pub(super) kind: Kind,
    pub(super) files: Vec<String>,
    /// The columns, or a trajectory's variables, that are collected.
    pub(super) quantities: Vec<String>,
    pub(super) runs: Vec<Run>,
    notes: Vec<String>,
    has_too_many_runs: bool,
    rows_without_x: u64,
    last_pushed: usize,
    /// `push` cannot fail, so `figure` reports this for it.
    push_error: Option<PlotError>,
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
            let run = self.start_run(|| vec![(CASE.to_owned(), label.to_owned())])?;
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
    pub(super) fn start_run(&mut self, keys: impl FnOnce() -> Vec<(String, String)>) -> Option<usize> {
        let file = self.files.len().saturating_sub(1);
        if self.runs.iter().rev().nth(MAX_RUNS - 1).is_some_and(|run| run.identity.file == file) {
            self.has_too_many_runs = true;
            return None;
        }
        self.runs.push(Run { identity: Identity { file, keys: keys() }, curves: Vec::new() });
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

    pub(super) fn note(&mut self, note: String) {
        self.notes.push(note);
    }

    fn is_logarithmic(&self, quantity: usize) -> bool {
        !self.request.linear_y && self.kind != Kind::Trajectory && self.quantities[quantity] != "objective"
    }

    /// Each curve of a quantity, with the index of its run.
    fn curves(&self, quantity: usize) -> impl Iterator<Item = (usize, &Curve)> {
        self.runs.iter().enumerate().filter_map(move |(index, run)| Some((index, run.curves.get(quantity)?)))
    }

    fn chart(&self, notes: &mut Vec<String>) -> Result<Chart, PlotError> {
        if let Some(PlotError(message)) = &self.push_error {
            return Err(PlotError(message.clone()));
        }
        if self.request.y.len() > MAX_PANELS {
            return Err(PlotError(format!("a figure holds at most {MAX_PANELS} panels; ask for fewer y columns")));
        }
        let has_numbers = |&quantity: &usize| self.curves(quantity).any(|(_, curve)| curve.has_numbers());
        let all = 0..self.quantities.len();
        let first = all.clone().find(has_numbers).ok_or_else(|| self.why_empty())?;
        let shown = if self.request.y.is_empty() && self.kind != Kind::Trajectory { first..first + 1 } else { all };

        notes.extend_from_slice(&self.notes);
        if self.has_too_many_runs {
            let what = if self.kind == Kind::Trajectory { "agents" } else { "curves" };
            notes.push(format!("only the first {MAX_RUNS} {what} are drawn"));
        }
        if self.rows_without_x > 0 {
            notes.push(format!("left out {} {}", count(self.rows_without_x, "row"), self.lack_of_x()));
        }
        let (styles, legend) = self.styles_and_legend();
        let panels = shown.map(|quantity| self.panel(quantity, &styles, notes)).collect();
        Ok(Chart { panels, legend })
    }

    fn lack_of_x(&self) -> String {
        format!(
            "where `{}` is not a {} number",
            self.x_column(),
            if self.request.log_x { "positive" } else { "finite" }
        )
    }

    fn why_empty(&self) -> PlotError {
        let has_rows = self.runs.iter().any(|run| !run.curves.is_empty());
        let cause = match self.request.x_max {
            _ if has_rows => format!("every value of `{}` is NaN or infinite; choose another y", self.quantities[0]),
            _ if self.rows_without_x > 0 => format!("there are only rows {}; choose another x", self.lack_of_x()),
            Some(max) if !self.runs.is_empty() => {
                format!("every `{}` is above {max}; raise that limit", self.x_column())
            }
            _ => "there are no rows; check that the run made at least one iteration".to_owned(),
        };
        let place = if self.files.is_empty() { String::new() } else { format!(" in {}", self.files.join(", ")) };
        PlotError(format!("nothing to plot{place}: {cause}"))
    }

    /// A style for each run, and the entries that explain them.
    fn styles_and_legend(&self) -> (Vec<Style>, Vec<(String, Style)>) {
        let count = self.runs.len();
        let style = |index| match self.kind {
            Kind::Trajectory => Style::thin(index),
            Kind::Convergence | Kind::Outcomes => Style::bold(index, count),
        };
        let has_many_agents = self.kind == Kind::Trajectory && count > MAX_NAMED_AGENTS;
        if has_many_agents && self.files.len() > 1 {
            let styles = self.runs.iter().map(|run| style(run.identity.file)).collect();
            return (styles, labels::of_files(&self.files).into_iter().zip((0..).map(style)).collect());
        }
        let identities: Vec<_> = self.runs.iter().map(|run| &run.identity).collect();
        let labels = if has_many_agents { Vec::new() } else { labels::of_runs(&identities, &self.files) };
        let legend = labels.into_iter().zip((0..).map(style)).filter(|(label, _)| !label.is_empty());
        ((0..count).map(style).collect(), legend.collect())
    }

    fn panel(&self, quantity: usize, styles: &[Style], notes: &mut Vec<String>) -> Panel {
        let name = &self.quantities[quantity];
        let total = |of: fn(&Curve) -> u64| self.curves(quantity).map(|(_, curve)| of(curve)).sum::<u64>();
        let (not_positive, not_finite) =
            (total(|curve| curve.not_positive_count), total(|curve| curve.not_finite_count));
        let falls_back = not_positive > 0 && self.curves(quantity).all(|(_, curve)| curve.drawable.is_empty());
        if falls_back {
            notes.push(format!("`{name}` is never positive, so its axis is linear"));
        } else if not_positive > 0 {
            let values = count(not_positive, "zero or negative value");
            notes.push(format!("left out {values} of `{name}`, which a logarithmic axis cannot show"));
        }
        if not_finite > 0 {
            notes.push(format!("left out {} of `{name}`", count(not_finite, "NaN or infinite value")));
        }
        let line = |(run, curve): (usize, &Curve)| {
            let mut points = if falls_back { &curve.not_positive } else { &curve.drawable }.points(self.request.log_x);
            if self.kind == Kind::Outcomes {
                points.sort_by(|a, b| a.0.total_cmp(&b.0));
            }
            Line { points, style: styles[run] }
        };
        Panel {
            x_title: labels::of_axis(self.x_column()),
            y_title: if self.kind == Kind::Trajectory { name.clone() } else { labels::of_axis(name) },
            log_x: self.request.log_x,
            log_y: self.is_logarithmic(quantity) && !falls_back,
            marks_every_point: self.kind == Kind::Outcomes,
            lines: self.curves(quantity).map(line).filter(|line| !line.points.is_empty()).collect(),
        }
    }
}

pub(super) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
