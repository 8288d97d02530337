//! Steps shaped like a regression: smooth losses of affine rows, plus terms in one variable each.
//!
//! With few variables and no kink, [`tall`] takes Newton steps in the variables. With few rows, [`wide`] takes them
//! in the rows, and so handles an l1 penalty and bounds on any number of variables in closed form.

mod columns;
mod tall;
mod wide;

pub(super) use tall::Tall;
pub(super) use wide::Wide;

use super::own::{Loss, Own, is_separable, split};
use crate::formula::Atom;
use crate::model::{Call, Form};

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
