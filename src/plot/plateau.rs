//! Spots a run that settles away from the reference, as it may where the optimum is not unique.

/// Below the first residual a run is near its end, and below the second it has settled.
const NEAR: f64 = 1e-3;
const SETTLED: f64 = 1e-5;
/// As a part of its peak, the error must exceed both a least value and a multiple of the residual.
const APART: [f64; 2] = [1e-4, 1e4];

#[derive(Default)]
pub(super) struct Plateau {
    peak: f64,
    /// Without such a row, the peak says nothing of the problem's size.
    was_far: bool,
    /// The error when the run last came near.
    on_arrival: Option<f64>,
    latest: (f64, f64),
}

impl Plateau {
    pub(super) fn observe(&mut self, error: f64, residual: f64) {
        if error.is_finite() && residual.is_finite() {
            (self.peak, self.latest) = (self.peak.max(error), (error, residual));
            self.was_far |= residual >= NEAR;
            self.on_arrival = (residual < NEAR).then(|| self.on_arrival.unwrap_or(error));
        }
    }

    /// The residual went on falling, and the error did not even halve.
    pub(super) fn is_reached(&self) -> bool {
        let (error, residual) = self.latest;
        let is_apart = error > self.peak * APART[0].max(APART[1] * residual);
        self.was_far && residual < SETTLED && is_apart && self.on_arrival.is_some_and(|earlier| error > earlier / 2.0)
    }
}
