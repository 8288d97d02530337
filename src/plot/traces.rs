//! Collects the rows of runs.

use std::collections::HashMap;

use super::columns::ITERATION;
use super::curve::Curve;
use super::labels::Identity;
use super::plateau::Plateau;
use super::{Figure, PlotError, Point, Request, sketch};

/// Of one file.
pub(super) const MAX_LINES: usize = 100;
/// Of one line.
pub(super) const MAX_SEEDS: usize = 1000;
/// When no column is asked for, these are collected and one of them is drawn.
pub(super) const DEFAULT_COLUMNS: [&str; 3] = ["solution_error", "residual", "objective_gap"];
/// Runs that differ only in these keys make one line.
pub(super) const SEEDS: [&str; 2] = ["seed", "graph.seed"];

type Keys = Vec<(String, String)>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A curve follows one run.
    Convergence,
    /// x is a varied key, and a curve joins the last rows of several runs.
    Outcomes,
    /// A curve follows one agent.
    Trajectory,
}

/// What one entry of the legend stands for: a run, or one for each seed.
pub(super) struct Group {
    pub identity: Identity,
    pub runs: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Run {
    /// One for each of the quantities.
    pub curves: Vec<Curve>,
    pub plateau: Plateau,
    pub uses_sums: bool,
}

/// Collects rows in memory that does not grow with their number.
pub(crate) struct Traces {
    pub(super) request: Request,
    pub(super) kind: Kind,
    pub(super) files: Vec<String>,
    /// The columns, or a trajectory's variables, that are collected.
    pub(super) quantities: Vec<String>,
    pub(super) groups: Vec<Group>,
    pub(super) runs: Vec<Run>,
    /// The run of each group and its seeds.
    seeded: HashMap<(usize, Keys), usize>,
    pub(super) notes: Vec<String>,
    pub(super) has_too_many_lines: bool,
    pub(super) has_too_many_seeds: bool,
    pub(super) rows_without_x: u64,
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
            groups: Vec::new(),
            runs: Vec::new(),
            seeded: HashMap::new(),
            notes: Vec::new(),
            has_too_many_lines: false,
            has_too_many_seeds: false,
            rows_without_x: 0,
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

    pub(super) fn x_column(&self) -> &str {
        self.request.x.as_deref().unwrap_or(ITERATION)
    }

    pub(super) fn agree_on(&mut self, kind: Kind) -> Result<(), PlotError> {
        match self.files.as_slice() {
            [first, .., latest] if kind != self.kind => Err(PlotError(format!(
                "{first} and {latest} hold different kinds of rows, which cannot share a figure; plot them apart"
            ))),
            _ => {
                self.kind = kind;
                Ok(())
            }
        }
    }

    /// Starts a run in the latest file, unless that has its fill. Outcomes with the same keys join one.
    pub(super) fn start_run(&mut self, keys: Keys) -> Option<usize> {
        let is_seed = |(key, _): &(String, String)| !self.request.each && SEEDS.contains(&key.as_str());
        let (seeds, keys): (Keys, Keys) = keys.into_iter().partition(is_seed);
        let identity = Identity { file: self.files.len().saturating_sub(1), keys };
        let may_join = self.kind == Kind::Outcomes || !seeds.is_empty();
        let group = match self.groups.iter().position(|group| may_join && group.identity == identity) {
            Some(group) => group,
            None => self.start_group(identity)?,
        };
        let key = (group, seeds);
        if let Some(&run) = self.seeded.get(&key).filter(|_| self.kind == Kind::Outcomes) {
            return Some(run);
        } else if self.groups[group].runs.len() == MAX_SEEDS {
            self.has_too_many_seeds = true;
            return None;
        }
        let run = self.runs.len();
        self.runs.push(Run::default());
        self.groups[group].runs.push(run);
        self.seeded.insert(key, run);
        Some(run)
    }

    fn start_group(&mut self, identity: Identity) -> Option<usize> {
        if self.groups.iter().rev().nth(MAX_LINES - 1).is_some_and(|group| group.identity.file == identity.file) {
            self.has_too_many_lines = true;
            return None;
        }
        self.groups.push(Group { identity, runs: Vec::new() });
        Some(self.groups.len() - 1)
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
