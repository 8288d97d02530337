//! Takes in the rows of runs, whether from a CSV or from the solver.

use super::PlotError;
use super::columns::{self, ITERATION};
use super::labels::CASE;
use super::traces::{DEFAULT_COLUMNS, Kind, SEEDS, Traces};

/// Where a table has what the figure needs.
pub(crate) struct Places {
    /// The columns in front, which tell runs apart.
    keys: Vec<String>,
    x: usize,
    ys: Vec<Option<usize>>,
    /// `solution_error` and `residual`, if they may decide what is drawn.
    progress: Option<(usize, usize)>,
    reductions: Option<usize>,
}

impl Places {
    /// If so, only the last row of a run counts.
    pub(crate) fn x_is_a_key(&self) -> bool {
        self.x < self.keys.len()
    }
}

impl Traces {
    /// One row for each run makes no curve over iterations, so x defaults to the last varied number, seeds aside.
    pub(super) fn choose_final_x(&mut self, keys: &[&str], is_numeric: impl Fn(usize) -> bool) {
        let numbers = (0..keys.len()).filter(|&key| keys[key] != CASE && is_numeric(key)).map(|key| keys[key]);
        let best = numbers.max_by_key(|key| self.request.each || !SEEDS.contains(key));
        self.request.x = self.request.x.take().or(best.map(str::to_owned));
    }

    /// Runs that stop at a tolerance end with much the same error, and differ in how long they took.
    pub(crate) fn choose_final_y(&mut self, keys: &[&str], status: &str) {
        let x_is_a_key = self.x_column() != "iterations" && columns::find(keys, self.x_column()).is_some();
        if x_is_a_key && self.request.y.is_empty() && matches!(status, "converged" | "iteration-limit") {
            self.quantities = vec![ITERATION.to_owned()];
        }
    }

    /// The first `keys` of the columns tell runs apart. Some of the default quantities may be absent.
    pub(crate) fn locate(&mut self, source: &str, columns: &[&str], keys: usize) -> Result<Places, PlotError> {
        let missing = |name: &str| columns::missing(source, columns, name);
        let find = |name: &str| columns::find(columns, name);
        let x = find(self.x_column());
        self.agree_on(if x.is_some_and(|x| x < keys) { Kind::Outcomes } else { Kind::Convergence })?;
        let x = x.ok_or_else(|| missing(self.x_column()))?;
        let ys: Vec<_> = self.quantities.iter().map(|name| find(name)).collect();
        let has_a_default = self.request.y.is_empty() && ys.iter().any(Option::is_some);
        if let Some(absent) = ys.iter().position(Option::is_none).filter(|_| !has_a_default) {
            return Err(missing(&self.quantities[absent]));
        }
        let progress = find(DEFAULT_COLUMNS[0]).zip(find(DEFAULT_COLUMNS[1]));
        Ok(Places {
            keys: columns[..keys].iter().map(|&key| key.to_owned()).collect(),
            x,
            ys,
            progress: progress.filter(|_| has_a_default && self.kind == Kind::Convergence),
            reductions: find("reductions"),
        })
    }

    /// The run whose keys have these values, unless the figure has its fill.
    pub(crate) fn run_for<'a>(&mut self, places: &Places, values: impl Iterator<Item = &'a str>) -> Option<usize> {
        let keys = places.keys.iter().zip(values).enumerate().filter(|&(at, _)| at != places.x);
        self.start_run(keys.map(|(_, (key, value))| (key.clone(), value.to_owned())).collect())
    }

    /// `number` gives the row's value in a column. Says whether the row is within the figure.
    pub(crate) fn add_row<E>(
        &mut self,
        places: &Places,
        run: usize,
        number: impl Fn(usize) -> Result<f64, E>,
    ) -> Result<bool, E> {
        if let Some((error, residual)) = places.progress {
            self.runs[run].plateau.observe(number(error)?, number(residual)?);
        }
        // A varied key may mix words with numbers, as alpha does with "auto".
        let x = if places.x_is_a_key() { number(places.x).unwrap_or(f64::NAN) } else { number(places.x)? };
        if !self.admits(x) {
            return Ok(false);
        }
        for (quantity, y) in places.ys.iter().enumerate() {
            self.record(run, quantity, (x, y.map_or(Ok(f64::NAN), &number)?));
        }
        self.runs[run].uses_sums |= places.reductions.is_some_and(|at| number(at).is_ok_and(|sums| sums > 0.0));
        Ok(true)
    }
}
