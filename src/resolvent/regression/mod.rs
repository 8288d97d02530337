//! Steps shaped like a regression: smooth losses of affine rows, plus terms in one variable each.
//!
//! With few variables and no kink, [`tall`] takes Newton steps in the variables. With few rows, [`wide`] takes them
//! in the rows, and so handles an l1 penalty and bounds on any number of variables in closed form.

mod tall;
mod wide;

pub(super) use tall::Tall;
pub(super) use wide::Wide;

use serde::{Deserialize, Serialize};

use crate::formula::Atom;
use crate::model::{Call, Form, Program, clip};

const MOST_STEPS: usize = 100;

/// The size of a regression.
struct Design {
    variables: f64,
    rows: f64,
    entries: f64,
    /// It has no kink, no bound and no Huber loss.
    is_smooth: bool,
}

impl Design {
    fn of(form: &Form) -> Option<Self> {
        let is_loss = |call: &Call| matches!(call.atom, Atom::Square | Atom::Logistic | Atom::Exp | Atom::Huber);
        let fits = form.shared == form.variables
            && form.rows() == form.objective + 1
            && form
                .calls
                .iter()
                .all(|call| form.is_affine(call.rows().start) && (is_loss(call) || is_separable(form, call)));
        let rows = || form.calls.iter().filter(|call| !is_separable(form, call));
        fits.then(|| Self {
            variables: form.variables as f64,
            rows: rows().count() as f64,
            entries: rows().map(|call| form.slots(call.rows().start).len() as f64).sum(),
            is_smooth: !form.has_limits && form.calls.iter().all(|call| is_loss(call) && call.atom != Atom::Huber),
        })
    }
}

fn is_separable(form: &Form, call: &Call) -> bool {
    matches!(call.atom, Atom::Square | Atom::Abs) && form.slots(call.rows().start).len() == 1
}

/// One variable's own terms: `slope x + curvature x^2 / 2 + weight |x - kink|`, within limits.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Own {
    slope: f64,
    curvature: f64,
    weight: f64,
    kink: f64,
    limits: [f64; 2],
}

impl Own {
    /// The proximal step from `input`, and its derivative by that.
    #[inline(always)]
    fn prox(&self, input: f64, alpha: f64) -> (f64, f64) {
        let give = 1.0 / (1.0 + alpha * self.curvature);
        let (free, inverse_alpha) = (give * (input - alpha * self.slope), give * alpha * self.weight);
        let shrunk = clip(self.kink, [free - inverse_alpha, free + inverse_alpha]);
        let result = clip(shrunk, self.limits);
        (result, if result == shrunk && (free - self.kink).abs() >= inverse_alpha { give } else { 0.0 })
    }
}

/// `weight` times an atom of a row.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Loss {
    atom: Atom,
    weight: f64,
    row: usize,
}

/// Fails if a variable has two kinks.
fn split(program: Program) -> Option<(Vec<Own>, Vec<Loss>)> {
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
