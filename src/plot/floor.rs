//! Cuts a line off at the bottom of its panel.

use super::Point;
use super::band::{Span, between};
use super::panel::{Line, Panel};

impl Panel {
    pub(super) fn cut_at(&mut self, floor: f64) {
        self.floor = Some(floor);
        let mut lines = std::mem::take(&mut self.lines);
        for Line { points, band, .. } in &mut lines {
            if self.marks_every_point {
                points.retain(|point| point.1 >= floor);
            } else {
                *points = self.above(points, floor);
            }
            let shown = band.iter().rposition(|span| span.high >= floor).map_or(0, |last| last + 2);
            band.truncate(shown);
            for span in band {
                *span = Span { x: span.x, low: span.low.max(floor), high: span.high.max(floor) };
            }
        }
        lines.retain(|line| !line.points.is_empty());
        self.lines = lines;
    }

    /// A curve that dips below the floor runs along it until it comes up again.
    fn above(&self, points: &[Point], floor: f64) -> Vec<Point> {
        let mut kept = Vec::new();
        for (before, &point) in points.iter().take(1).chain(points).zip(points) {
            if (before.1 < floor) != (point.1 < floor) {
                kept.push((self.crossing(*before, point, floor), floor));
            }
            kept.extend((point.1 >= floor).then_some(point));
        }
        kept
    }

    /// The x at which the line drawn between two points meets the floor.
    fn crossing(&self, from: Point, to: Point, floor: f64) -> f64 {
        let height = |y: f64| if self.log_y { y.ln() } else { y / 2.0 };
        let share = (height(floor) - height(from.1)) / (height(to.1) - height(from.1));
        if self.log_x { between(from.0.ln(), to.0.ln(), share).exp() } else { between(from.0, to.0, share) }
    }
}
