//! Arranges the collected curves into a chart, and says what it leaves out.

use super::chart::{Chart, MAX_PANELS};
use super::columns::ITERATION;
use super::curve::Curve;
use super::panel::{Line, Panel};
use super::style::Style;
use super::traces::{DEFAULT_COLUMNS, Group, Kind, MAX_LINES, MAX_SEEDS, Traces};
use super::wording::{abridged, count, uneven_sums};
use super::{PlotError, band, labels};

/// Beyond this many, agents share colours and a legend would mislead.
const MAX_NAMED_AGENTS: usize = 8;

impl Traces {
    /// Each run's curve of a quantity.
    fn curves(&self, quantity: usize) -> impl Iterator<Item = &Curve> {
        self.runs.iter().filter_map(move |run| run.curves.get(quantity))
    }

    pub(super) fn chart(&self, notes: &mut Vec<String>) -> Result<Chart, PlotError> {
        if self.request.y.len() > MAX_PANELS {
            return Err(PlotError(format!("a figure holds at most {MAX_PANELS} panels; ask for fewer y columns")));
        }
        let has_numbers = |&quantity: &usize| self.curves(quantity).any(Curve::has_numbers);
        let all = 0..self.quantities.len();
        let first = all.clone().find(has_numbers).ok_or_else(|| self.why_empty())?;
        let shown = match self.request.y.is_empty() && self.kind != Kind::Trajectory {
            true => vec![self.instead_of_error(notes).unwrap_or(first)],
            false => all.collect(),
        };

        self.note_what_is_left_out(notes);
        let (styles, mut labels) = self.styles_and_labels();
        self.mark_sums(&mut labels, notes);
        let mut panels: Vec<_> = shown.into_iter().map(|quantity| self.panel(quantity, &styles, notes)).collect();
        self.cut_at_floor(&mut panels, notes)?;
        Ok(Chart { panels, legend: labels.into_iter().filter(|(label, _)| !label.is_empty()).collect() })
    }

    /// Where the optimum is not unique, the distance from one optimum would show a good run as a failure.
    fn instead_of_error(&self, notes: &mut Vec<String>) -> Option<usize> {
        self.runs.iter().find(|run| run.plateau.is_reached())?;
        let can_draw = |&quantity: &usize| self.curves(quantity).any(|curve| curve.drawable.is_a_line());
        let quantity = (1..DEFAULT_COLUMNS.len()).rfind(can_draw)?;
        notes.push(format!(
            "solution_error levels off while the residual falls, as it does where the optimum is not unique, so the \
             figure shows {}; -y solution_error draws the error",
            DEFAULT_COLUMNS[quantity]
        ));
        Some(quantity)
    }

    fn note_what_is_left_out(&self, notes: &mut Vec<String>) {
        notes.extend_from_slice(&self.notes);
        if self.has_too_many_lines {
            let what = if self.kind == Kind::Trajectory { "agents" } else { "curves" };
            notes.push(format!("only the first {MAX_LINES} {what} are drawn"));
        }
        if let Some(seeds @ 2..) = self.groups.iter().map(|group| group.runs.len()).max() {
            let seeds = if self.has_too_many_seeds { format!("the first {MAX_SEEDS}") } else { seeds.to_string() };
            notes.push(format!(
                "a curve is the median of {seeds} seeds, in a band between the quartiles; --each draws every run"
            ));
        }
        if self.rows_without_x > 0 {
            notes.push(format!("left out {} {}", count(self.rows_without_x, "row"), self.lack_of_x()));
        }
    }

    /// No axis shows network-wide sums, so the legend does, if only some runs have them.
    fn mark_sums(&self, labels: &mut [(String, Style)], notes: &mut Vec<String>) {
        let runs = |group: usize| self.groups[group].runs.iter().map(|&run| &self.runs[run]);
        let drawn = (0..self.groups.len()).filter(|&group| runs(group).any(|run| !run.curves.is_empty()));
        let (with, without): (Vec<_>, Vec<_>) = drawn.partition(|&group| runs(group).any(|run| run.uses_sums));
        if let (Some(&one), Some(&other)) = (with.first(), without.first()) {
            // A sweep says this itself, with or without a figure.
            if !self.files.is_empty() {
                notes.push(uneven_sums(&abridged(&labels[one].0), &abridged(&labels[other].0)));
            }
            with.into_iter().for_each(|group| labels[group].0 += " (network-wide sums)");
        }
    }

    fn cut_at_floor(&self, panels: &mut [Panel], notes: &mut Vec<String>) -> Result<(), PlotError> {
        let Some(floor) = self.request.y_min else { return Ok(()) };
        let has_logarithmic = panels.iter().any(|panel| panel.log_y);
        if has_logarithmic && floor <= 0.0 {
            let fix = "give --y-min a positive number, or add --linear-y";
            return Err(PlotError(format!("a logarithmic axis cannot start at {floor}; {fix}")));
        }
        for panel in panels.iter_mut().filter(|panel| panel.log_y == has_logarithmic && !panel.lines.is_empty()) {
            let lines = panel.lines.len();
            panel.cut_at(floor);
            if panel.lines.len() < lines {
                let hidden = count((lines - panel.lines.len()) as u64, "curve");
                notes.push(format!("left out {hidden} of {}, wholly below --y-min", panel.y_title));
            }
        }
        Ok(())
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

    /// A style for each group, and the entries that explain them.
    fn styles_and_labels(&self) -> (Vec<Style>, Vec<(String, Style)>) {
        let identities: Vec<_> = self.groups.iter().map(|group| &group.identity).collect();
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
        (styles, legend.collect())
    }

    fn panel(&self, quantity: usize, styles: &[Style], notes: &mut Vec<String>) -> Panel {
        let name = abridged(&self.quantities[quantity]);
        let total = |of: fn(&Curve) -> u64| self.curves(quantity).map(of).sum::<u64>();
        let (not_positive, not_finite) =
            (total(|curve| curve.not_positive_count), total(|curve| curve.not_finite_count));
        let falls_back = not_positive > 0 && self.curves(quantity).all(|curve| curve.drawable.is_empty());
        if falls_back {
            notes.push(format!("`{name}` is never positive, so its axis is linear"));
        } else if not_positive > 0 {
            let values = count(not_positive, "zero or negative value");
            notes.push(format!("left out {values} of `{name}`, which a logarithmic axis cannot show"));
        }
        if not_finite > 0 {
            notes.push(format!("left out {} of `{name}`", count(not_finite, "NaN or infinite value")));
        }
        let log_y = self.is_logarithmic(quantity) && !falls_back;
        let line = |(group, &style): (&Group, &Style)| {
            let curves = group.runs.iter().filter_map(|&run| self.runs[run].curves.get(quantity));
            self.line(&Vec::from_iter(curves.filter(|curve| curve.has_numbers())), style, log_y, falls_back)
        };
        Panel {
            x_title: labels::of_axis(self.x_column()),
            y_title: match self.kind {
                Kind::Trajectory => name,
                Kind::Outcomes if name == ITERATION => "iterations".to_owned(),
                _ => labels::of_axis(&name),
            },
            log_x: self.request.log_x,
            log_y,
            floor: None,
            marks_every_point: self.kind == Kind::Outcomes,
            lines: self.groups.iter().zip(styles).map(line).filter(|line| !line.points.is_empty()).collect(),
        }
    }

    /// One run's curve, or the median of several.
    fn line(&self, curves: &[&Curve], style: Style, log_y: bool, falls_back: bool) -> Line {
        let sorted = || Vec::from_iter(curves.iter().map(|curve| curve.sorted(self.request.log_x)));
        let (mut points, mut band) = match (curves, self.kind) {
            ([], _) => (Vec::new(), Vec::new()),
            ([_], Kind::Outcomes) => (sorted().concat(), Vec::new()),
            ([only], _) if falls_back => (only.not_positive.points(self.request.log_x), Vec::new()),
            ([only], _) => (only.drawable.points(self.request.log_x), Vec::new()),
            (_, Kind::Outcomes) => band::of_outcomes(&sorted()),
            _ => band::of_curves(&sorted(), log_y),
        };
        if log_y {
            points.retain(|point| point.1 > 0.0);
            band.retain(|span| span.low > 0.0);
        }
        Line { points, band, style }
    }
}
