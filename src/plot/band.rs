//! The median and the quartiles of runs that differ only in their seeds.

use super::Point;

/// About two for each pixel of a panel.
const MOST_PLACES: usize = 2048;

/// The lower and the upper quartile at one x.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Span {
    pub x: f64,
    pub low: f64,
    pub high: f64,
}

/// Of points that each stand for a whole run: those with the same x are pooled.
pub(super) fn of_outcomes(runs: &[Vec<Point>]) -> (Vec<Point>, Vec<Span>) {
    let mut points = runs.concat();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let pools = points.chunk_by(|a, b| a.0 == b.0);
    pools.map(|pool| quartiles(pool[0].0, pool.iter().map(|point| point.1).collect())).unzip()
}

/// Of curves that ascend in x and are not empty.
///
/// A run that has ended keeps its last value, since without it the slow runs would pull the median up. The median
/// stops once half have ended and the band after three quarters, since from there they would show only those values.
pub(super) fn of_curves(runs: &[Vec<Point>], log_y: bool) -> (Vec<Point>, Vec<Span>) {
    let ends = ascending(runs.iter().map(|run| run[run.len() - 1].0).collect());
    let (median_end, band_end) = (ends[ends.len() / 2], ends[3 * ends.len() / 4]);
    let start = runs.iter().map(|run| run[0].0).fold(f64::MIN, f64::max).min(median_end);
    let mut places = ascending(runs.iter().flatten().map(|point| point.0).collect());
    places.retain(|x| (start..=band_end).contains(x));
    places.dedup();
    let stride = places.len().div_ceil(MOST_PLACES);
    let kept = places.into_iter().enumerate().filter(|&(at, x)| at % stride == 0 || x == median_end || x == band_end);
    let at = |(_, x)| quartiles(x, runs.iter().map(|run| value_at(run, x, log_y)).collect());
    let (mut median, band): (Vec<Point>, _) = kept.map(at).unzip();
    median.retain(|point| point.0 <= median_end);
    (median, band)
}

/// On the line that would be drawn through the points, and level beyond them.
fn value_at(points: &[Point], x: f64, log_y: bool) -> f64 {
    let next = points.partition_point(|point| point.0 <= x);
    let (before, after) = (points[next.saturating_sub(1)], points[next.min(points.len() - 1)]);
    let share = (x - before.0) / (after.0 - before.0);
    match share > 0.0 && share < 1.0 {
        false => before.1,
        true if log_y && before.1 > 0.0 && after.1 > 0.0 => between(before.1.ln(), after.1.ln(), share).exp(),
        true => between(before.1, after.1, share),
    }
}

/// Interpolated between the two nearest values, as NumPy and R do by default.
fn quartiles(x: f64, values: Vec<f64>) -> (Point, Span) {
    let values = ascending(values);
    let [low, median, high] = [0.25, 0.5, 0.75].map(|share| {
        let place = share * (values.len() - 1) as f64;
        between(values[place as usize], values[place.ceil() as usize], place.fract())
    });
    ((x, median), Span { x, low, high })
}

/// Stays between the two, whatever overflows or rounds.
pub(super) fn between(from: f64, to: f64, share: f64) -> f64 {
    (from * (1.0 - share) + to * share).max(from.min(to)).min(from.max(to))
}

fn ascending(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quartiles_interpolate_between_the_sorted_values() {
        let runs = [9.0, 1.0, 5.0, 3.0].map(|y| vec![(2.0, y), (1.0, -y)]);
        let (median, band) = of_outcomes(&runs);
        assert_eq!(median, [(1.0, -4.0), (2.0, 4.0)]);
        assert_eq!(band[1], Span { x: 2.0, low: 2.5, high: 6.0 });
    }

    #[test]
    fn a_run_that_has_ended_keeps_its_last_value() {
        // Run n counts down from n to 1.
        let runs = Vec::from_iter((1..=5).map(|n| (1..=n).map(|k| (f64::from(k), f64::from(n + 1 - k))).collect()));
        let (median, band) = of_curves(&runs, true);
        assert_eq!(median, [(1.0, 3.0), (2.0, 2.0), (3.0, 1.0)]);
        let spans = Vec::from_iter(band.iter().map(|span| (span.low, span.high)));
        assert_eq!(spans, [(2.0, 4.0), (1.0, 3.0), (1.0, 2.0), (1.0, 1.0)]);
    }

    #[test]
    fn rows_at_other_places_are_joined_as_they_are_drawn() {
        let points = [(0.0, 1.0), (2.0, 100.0)];
        assert_eq!(value_at(&points, 1.0, false), 50.5);
        assert!((value_at(&points, 1.0, true) - 10.0).abs() < 1e-12);
    }
}
