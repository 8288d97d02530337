//! Arranges the collected curves into a chart, and says what it leaves out.

use super::chart::{Chart, MAX_PANELS};
use super::columns::ITERATION;
use super::curve::Curve;
use super::panel::{Line, Panel};
use super::style::Style;
use super::traces::{Kind, MAX_RUNS, Traces};
use super::wording::{abridged, count};
use super::{PlotError, labels};

/// Beyond this many, agents share colours and a legend would mislead.
const MAX_NAMED_AGENTS: usize = 8;

impl Traces {
    /// Each curve of a quantity, with the index of its run.
    fn curves(&self, quantity: usize) -> impl Iterator<Item = (usize, &Curve)> {
        self.runs.iter().enumerate().filter_map(move |(index, run)| Some((index, run.curves.get(quantity)?)))
    }

    pub(super) fn chart(&self, notes: &mut Vec<String>) -> Result<Chart, PlotError> {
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
            abridged(self.x_column()),
            if self.request.log_x { "positive" } else { "finite" }
        )
    }

    fn why_empty(&self) -> PlotError {
        let has_rows = self.runs.iter().any(|run| !run.curves.is_empty());
        let cause = match self.request.x_max {
            _ if has_rows => {
                format!("every value of `{}` is NaN or infinite; choose another y", abridged(&self.quantities[0]))
            }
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
        let identities: Vec<_> = self.runs.iter().map(|run| &run.identity).collect();
        let total = identities.len();
        if self.kind == Kind::Trajectory && total > MAX_NAMED_AGENTS {
            if self.files.len() == 1 {
                return ((0..total).map(Style::thin).collect(), Vec::new());
            }
            let legend = labels::of_files(&self.files).into_iter().zip((0..).map(Style::thin));
            return (identities.iter().map(|run| Style::thin(run.file)).collect(), legend.collect());
        }
        // Lone points have no dashes to tell a table's columns by.
        let has_lines = self.runs.iter().flat_map(|run| &run.curves).any(|curve| curve.drawable.is_a_line());
        let grid = labels::grid_places(&identities).and_then(|places| places.into_iter().map(Style::in_grid).collect());
        let styles: Vec<_> = match grid {
            Some(styles) if has_lines => styles,
            _ if total == 1 => vec![Style::LONE],
            _ => (0..total).map(|index| Style::marked(index, index)).collect(),
        };
        let legend = labels::of_runs(&identities, &self.files).into_iter().zip(styles.clone());
        (styles, legend.filter(|(label, _)| !label.is_empty()).collect())
    }

    fn panel(&self, quantity: usize, styles: &[Style], notes: &mut Vec<String>) -> Panel {
        let name = abridged(&self.quantities[quantity]);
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
            y_title: match self.kind {
                Kind::Trajectory => name,
                Kind::Outcomes if name == ITERATION => "iterations".to_owned(),
                _ => labels::of_axis(&name),
            },
            log_x: self.request.log_x,
            log_y: self.is_logarithmic(quantity) && !falls_back,
            marks_every_point: self.kind == Kind::Outcomes,
            lines: self.curves(quantity).map(line).filter(|line| !line.points.is_empty()).collect(),
        }
    }
}
