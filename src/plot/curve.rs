//! One column of one run, kept in bounded memory.

use super::{Point, extent};

/// Thinning leaves between half this many bins and this many: about one for each pixel of a panel.
const BINS: usize = 1024;
const CAPACITY: usize = 4 * BINS;

/// A sequence of points that keeps its ends, and the lowest and highest point of every narrow bin of x.
#[derive(Default)]
pub(super) struct Thinned(Vec<Point>);

impl Thinned {
    fn push(&mut self, point: Point, log_x: bool) {
        if self.0.len() >= CAPACITY {
            self.0 = self.thin(log_x);
        }
        self.0.push(point);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn is_a_line(&self) -> bool {
        self.0.len() > 1
    }

    pub(super) fn points(&self, log_x: bool) -> Vec<Point> {
        if self.0.len() > 2 * BINS { self.thin(log_x) } else { self.0.clone() }
    }

    fn thin(&self, log_x: bool) -> Vec<Point> {
        let points = &self.0;
        let place = |x: f64| if log_x { x.log2() } else { x };
        let (low, high) = extent(points.iter().map(|point| point.0)).unwrap_or_default();
        // Widths that are powers of two make bins nest, so thinning again and again loses no more than thinning once.
        let width = ((place(high) - place(low)) / BINS as f64).log2().ceil().exp2();
        let by_x = extremes(points, |index| (place(points[index].0) / width) as i64);
        let x_goes_back_and_forth = by_x.len() > 3 * BINS;
        if x_goes_back_and_forth { extremes(points, |index| index as i64 / 4) } else { by_x }
    }
}

/// The two ends, and the lowest and highest of each stretch of points that share a bin, in their order.
fn extremes(points: &[Point], bin_of: impl Fn(usize) -> i64) -> Vec<Point> {
    let mut kept = vec![0];
    let (mut bin, mut lowest, mut highest) = (bin_of(0), 0, 0);
    for (index, &(_, y)) in points.iter().enumerate() {
        let next_bin = bin_of(index);
        if next_bin != bin {
            kept.extend([lowest.min(highest), lowest.max(highest)]);
            (bin, lowest, highest) = (next_bin, index, index);
        } else if y < points[lowest].1 {
            lowest = index;
        } else if y > points[highest].1 {
            highest = index;
        }
    }
    kept.extend([lowest.min(highest), lowest.max(highest), points.len() - 1]);
    kept.dedup();
    kept.into_iter().map(|index| points[index]).collect()
}

#[derive(Default)]
pub(super) struct Curve {
    pub drawable: Thinned,
    /// What a logarithmic y cannot show. A panel with nothing else shows these on a linear one.
    pub not_positive: Thinned,
    pub not_positive_count: u64,
    pub not_finite_count: u64,
}

impl Curve {
    pub(super) fn push(&mut self, (x, y): Point, log_x: bool, log_y: bool) {
        if !y.is_finite() {
            self.not_finite_count += 1;
        } else if log_y && y <= 0.0 {
            self.not_positive_count += 1;
            self.not_positive.push((x, y), log_x);
        } else {
            self.drawable.push((x, y), log_x);
        }
    }

    /// All that is finite, by ascending x.
    pub(super) fn sorted(&self, log_x: bool) -> Vec<Point> {
        let mut points = [self.drawable.points(log_x), self.not_positive.points(log_x)].concat();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points
    }

    pub(super) fn has_numbers(&self) -> bool {
        !self.drawable.is_empty() || !self.not_positive.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn thinned(points: impl Iterator<Item = Point>, log_x: bool) -> Vec<Point> {
        let mut thinned = Thinned::default();
        for point in points {
            thinned.push(point, log_x);
            assert!(thinned.0.len() <= CAPACITY);
        }
        thinned.points(log_x)
    }

    #[test]
    fn a_million_points_keep_their_ends_spikes_and_envelope() {
        let y = |k: u32| match k {
            123_457 => 9.0,
            876_543 => -9.0,
            _ => f64::from(k % 3) - 1.0,
        };
        let points = thinned((1..=1_000_000).map(|k| (f64::from(k), y(k))), false);
        for point in [(1.0, 0.0), (123_457.0, 9.0), (876_543.0, -9.0), (1e6, 0.0)] {
            assert!(points.contains(&point), "{point:?}");
        }
        assert!(points.is_sorted_by(|a, b| a.0 < b.0));
        for start in (0..1_000_000).step_by(4000).map(f64::from) {
            let window = points.iter().filter(|point| (start..start + 4000.0).contains(&point.0));
            let (low, high) = extent(window.map(|point| point.1)).unwrap();
            assert!(low <= -1.0 && high >= 1.0, "at {start}");
        }
    }

    #[test]
    fn a_logarithmic_x_keeps_every_early_point() {
        let points = thinned((1..=200_000).map(|k| (f64::from(k), 1.0 / f64::from(k))), true);
        assert!(points.iter().map(|point| point.0).take(40).eq((1..=40).map(f64::from)));
    }

    #[test]
    fn memory_stays_bounded_whatever_x_does() {
        for x in [|k: u32| f64::from(k % 7), |_| 0.0, |k| [-f64::MAX, f64::MAX][k as usize % 2]] {
            thinned((0..50_000).map(|k| (x(k), f64::from(k))), false);
        }
    }
}
