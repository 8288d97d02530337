//! Steps shaped like a regression: smooth losses of affine rows, plus terms in one variable each.
//!
//! With few variables and no kink, [`tall`] takes Newton steps in the variables. With few rows, [`wide`] takes them
//! in the rows, and so handles an l1 penalty and bounds on any number of variables in closed form.

pub(super) mod tall;
pub(super) mod wide;

use crate::formula::Atom;
use crate::model::{Form, Program, Step, clip};

const MOST_TALL_VARIABLES: usize = 128;
const MOST_WIDE_ROWS: usize = 400;
const MOST_STEPS: usize = 100;

#[derive(Clone, Copy)]
pub(super) enum Shape {
    Tall,
    Wide,
}

pub(super) fn shape(form: &Form) -> Option<Shape> {
    let is_loss = |step: &Step| matches!(step.atom, Atom::Square | Atom::Logistic | Atom::Exp | Atom::Huber);
    let fits = form.shared == form.variables
        && form.rows() == form.objective + 1
        && form
            .steps
            .iter()
            .all(|step| form.is_affine(step.rows().start) && (is_loss(step) || is_separable(form, step)));
    let rows = form.steps.iter().filter(|step| !is_separable(form, step));
    let (count, entries) =
        rows.fold((0, 0), |(count, entries), step| (count + 1, entries + form.slots(step.rows().start).len()));
    let is_smooth = !form.has_limits && form.steps.iter().all(|step| is_loss(step) && step.atom != Atom::Huber);
    match form.variables {
        _ if !fits => None,
        variables @ ..=MOST_TALL_VARIABLES
            if is_smooth && count > 0 && variables <= 16.max(2 * count) && count * variables <= 16 * entries =>
        {
            Some(Shape::Tall)
        }
        variables => (count <= MOST_WIDE_ROWS.min(4 * variables)).then_some(Shape::Wide),
    }
}

fn is_separable(form: &Form, step: &Step) -> bool {
    matches!(step.atom, Atom::Square | Atom::Abs) && form.slots(step.rows().start).len() == 1
}

/// One variable's own terms: `slope x + bend x^2 / 2 + weight |x - kink|`, within limits.
#[derive(Clone, Copy, PartialEq)]
struct Own {
    slope: f64,
    bend: f64,
    weight: f64,
    kink: f64,
    limits: [f64; 2],
}

impl Own {
    /// The proximal step from `input`, and its derivative by that.
    #[inline(always)]
    fn prox(&self, input: f64, alpha: f64) -> (f64, f64) {
        let give = 1.0 / (1.0 + alpha * self.bend);
        let (free, pull) = (give * (input - alpha * self.slope), give * alpha * self.weight);
        let shrunk = clip(self.kink, [free - pull, free + pull]);
        let result = clip(shrunk, self.limits);
        (result, if result == shrunk && (free - self.kink).abs() >= pull { give } else { 0.0 })
    }
}

/// `weight` times an atom of a row.
#[derive(Clone, Copy)]
struct Loss {
    atom: Atom,
    weight: f64,
    row: usize,
}

/// Fails if a variable has two kinks.
fn split(program: Program) -> Option<(Vec<Own>, Vec<Loss>)> {
    let form = program.form;
    let plain =
        |variable: usize| Own { slope: 0.0, bend: 0.0, weight: 0.0, kink: 0.0, limits: program.limits(variable) };
    let (mut owns, mut losses): (Vec<Own>, _) = ((0..form.variables).map(plain).collect(), Vec::new());
    for (slot, weight) in program.terms(form.objective) {
        let Some(step) = slot.checked_sub(form.variables).map(|index| &form.steps[index]) else {
            owns[slot].slope += weight;
            continue;
        };
        let (row, offset) = (step.rows().start, program.offset(step.rows().start));
        match program
            .terms(row)
            .next()
            .filter(|_| is_separable(form, step))
            .map(|(variable, by)| (&mut owns[variable], by))
        {
            None => losses.push(Loss { atom: step.atom, weight, row }),
            Some((own, by)) if step.atom == Atom::Square => {
                (own.slope, own.bend) = (own.slope + 2.0 * weight * by * offset, own.bend + 2.0 * weight * by * by);
            }
            Some((own, by)) if own.weight == 0.0 || own.kink == -offset / by => {
                (own.weight, own.kink) = (own.weight + weight * by.abs(), 0.0 - offset / by);
            }
            Some(_) => return None,
        }
    }
    Some((owns, losses))
}
