//! Splits a cost into the terms that hold one variable each, whose proximal step has a closed form, and the rest.

use serde::{Deserialize, Serialize};

use crate::formula::Atom;
use crate::model::{Call, Form, Program, clip};

pub(super) fn is_separable(form: &Form, call: &Call) -> bool {
    matches!(call.atom, Atom::Square | Atom::Abs) && form.slots(call.rows().start).len() == 1
}

/// One variable's own terms: `slope x + curvature x^2 / 2 + weight |x - kink|`, within limits.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Own {
    pub slope: f64,
    pub curvature: f64,
    pub weight: f64,
    pub kink: f64,
    pub limits: [f64; 2],
}

impl Own {
    /// The proximal step from `input`, and its derivative by that.
    #[inline(always)]
    pub(super) fn prox(&self, input: f64, alpha: f64) -> (f64, f64) {
        let give = 1.0 / (1.0 + alpha * self.curvature);
        let (result, is_free) = self.restrain(give * (input - alpha * self.slope), give * alpha);
        (result, if is_free { give } else { 0.0 })
    }

    /// Applies the kink and the limits to a point that gives so much to a unit slope. Says whether neither holds it.
    #[inline(always)]
    pub(super) fn restrain(&self, free: f64, give: f64) -> (f64, bool) {
        let shrink = give * self.weight;
        let shrunk = clip(self.kink, [free - shrink, free + shrink]);
        let result = clip(shrunk, self.limits);
        (result, (result == shrunk) & ((free - self.kink).abs() >= shrink))
    }
}

/// `weight` times an atom of the rows from `row` on.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Loss {
    pub atom: Atom,
    pub weight: f64,
    pub row: usize,
}

/// Fails if a variable has two kinks.
pub(super) fn split(program: Program) -> Option<(Vec<Own>, Vec<Loss>)> {
    let form = program.form;
    let plain =
        |variable: usize| Own { slope: 0.0, curvature: 0.0, weight: 0.0, kink: 0.0, limits: program.limits(variable) };
    let (mut owns, mut losses): (Vec<Own>, _) = ((0..form.variables).map(plain).collect(), Vec::new());
    for (slot, weight) in program.terms(form.objective) {
        let Some(call) = slot.checked_sub(form.variables).map(|index| &form.calls[index]) else {
            owns[slot].slope += weight;
            continue;
        };
        let (row, offset) = (call.rows().start, program.offset(call.rows().start));
        match program
            .terms(row)
            .next()
            .filter(|_| is_separable(form, call))
            .map(|(variable, by)| (&mut owns[variable], by))
        {
            None => losses.push(Loss { atom: call.atom, weight, row }),
            Some((own, by)) if call.atom == Atom::Square => {
                (own.slope, own.curvature) =
                    (own.slope + 2.0 * weight * by * offset, own.curvature + 2.0 * weight * by * by);
            }
            Some((own, by)) if own.weight == 0.0 || own.kink == -offset / by => {
                (own.weight, own.kink) = (own.weight + weight * by.abs(), 0.0 - offset / by);
            }
            Some(_) => return None,
        }
    }
    Some((owns, losses))
}
