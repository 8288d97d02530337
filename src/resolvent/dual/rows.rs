//! Sorts a program's terms into those that are separable and the rows.

use serde::{Deserialize, Serialize};

use super::matrix::Matrix;
use super::separable::Separable;
use crate::formula::Atom;
use crate::model::{Call, Form};
use crate::resolvent::{Task, project_multiplier};

const ALL: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Row {
    /// For u below 0 and above it. They differ for a constraint with two limits.
    offsets: [f64; 2],
    pub interval: [f64; 2],
    pub softness: f64,
    /// The size of a . x when every variable has its typical size.
    pub reach: f64,
    /// The program's row, and the weight of its function, unless it is a coupled constraint.
    pub source: Option<(usize, f64)>,
    /// Of a coupled constraint's share.
    own_offset: f64,
}

/// What decides the cost.
pub(super) struct Size {
    pub variables: f64,
    pub rows: f64,
    pub entries: f64,
    /// Of two rows that share a variable, once for each that they share.
    pub pairs: f64,
    pub has_groups: bool,
}

impl Row {
    /// For a coupled constraint. An alpha of 0 holds its multiplier at the input.
    pub(super) fn aim(&mut self, input: f64, alpha: f64, equality: bool) {
        self.softness = if alpha == 0.0 { 0.0 } else { alpha.recip() };
        self.offsets = [self.own_offset + input * self.softness; 2];
        self.interval = if alpha == 0.0 {
            [project_multiplier(input, equality); 2]
        } else {
            ALL.map(|end| project_multiplier(end, equality))
        };
    }

    /// The offset and the interval that hold from `u` on, where a . x has this `value`.
    #[inline(always)]
    pub(super) fn side(&self, u: f64, value: f64) -> (f64, [f64; 2]) {
        let ([below, above], [low, high]) = (self.offsets, self.interval);
        match u {
            _ if below == above => (above, self.interval),
            _ if u > 0.0 || (u == 0.0 && value + above > 0.0) => (above, [0.0, high]),
            _ => (below, [low, 0.0]),
        }
    }
}

/// The norm of some distinct variables, in the objective or alone under a limit.
fn is_group(form: &Form, call: &Call) -> bool {
    call.atom == Atom::Norm2 && call.rows().all(|row| form.is_affine(row) && form.slots(row).len() == 1)
}

/// `None` if the form does not fit.
pub(super) fn size(form: &Form) -> Option<Size> {
    let is_loss = |call: &Call| {
        matches!(call.atom, Atom::Square | Atom::Huber | Atom::Abs | Atom::Pos) && form.is_affine(call.rows().start)
    };
    let is_ball =
        |row: usize| matches!(form.slots(row), &[slot] if is_group(form, &form.calls[slot as usize - form.variables]));
    let fits = form.operator().is_empty()
        && form.calls.iter().all(|call| is_loss(call) || is_group(form, call))
        && form.coupled().all(|row| form.is_affine(row))
        && form.constraints().all(|row| form.is_affine(row) || is_ball(row));
    // A group's variables can have no other kink or bound.
    let is_bounded = |variable: usize| form.origins[variable] != <[_; 2]>::default();
    let mut kinks =
        Vec::from_iter((0..form.variables).filter(|_| fits).map(|variable| u32::from(is_bounded(variable))));
    let (mut holders, mut rows) = (vec![0.0; kinks.len()], 0.0);
    let arguments = form
        .calls
        .iter()
        .filter(|call| is_loss(call))
        .map(|call| (call.rows().start, call.atom != Atom::Huber, call.atom.has_kink()));
    for (row, can_be_separable, has_kink) in
        arguments.chain((form.coupled().start..form.rows()).map(|row| (row, false, false))).filter(|_| fits)
    {
        match form.slots(row) {
            _ if !form.is_affine(row) => {}
            &[variable] if can_be_separable => kinks[variable as usize] += u32::from(has_kink),
            slots => {
                slots.iter().for_each(|&variable| holders[variable as usize] += 1.0);
                rows += 1.0;
            }
        }
    }
    let mut members = form.calls.iter().filter(|call| fits && call.atom == Atom::Norm2).flat_map(Call::rows).peekable();
    let has_groups = members.peek().is_some();
    let are_apart = members.all(|row| std::mem::replace(&mut kinks[form.slots(row)[0] as usize], 1) == 0);
    let (entries, pairs) = (holders.iter().sum(), holders.iter().map(|count| count * count / 2.0).sum());
    (fits && are_apart).then_some(Size { variables: form.variables as f64, rows, entries, pairs, has_groups })
}

pub(super) fn split(Task { program, scales, .. }: Task) -> Option<(Separable, Vec<Row>, Matrix)> {
    let (form, mut separable) = (program.form, Separable::new(program, scales));
    let (mut rows, mut sources, sizes) =
        (Vec::new(), Vec::new(), Vec::from_iter(scales.of(form).map(|scale| scale.size)));
    let mut add = |row: usize, offsets: [f64; 2], interval: [f64; 2], softness: f64, weight: Option<f64>| {
        let reach = program.terms(row).map(|(variable, by)| by.abs() * sizes[variable]).sum();
        rows.push(Row {
            offsets,
            interval,
            softness,
            reach,
            source: weight.map(|weight| (row, weight)),
            own_offset: offsets[0],
        });
        sources.push(row);
    };
    form.coupled().for_each(|row| add(row, [program.offset(row); 2], ALL, 0.0, None));
    for (slot, weight) in program.terms(form.objective) {
        let Some(call) = slot.checked_sub(form.variables).map(|index| &form.calls[index]) else {
            separable.add_slope(slot, weight);
            continue;
        };
        let row = call.rows().start;
        let (interval, softness) = match call.atom {
            _ if separable.absorb(program, call, weight) => continue,
            Atom::Abs => ([-weight, weight], 0.0),
            Atom::Pos => ([0.0, weight], 0.0),
            Atom::Huber => ([-2.0 * weight, 2.0 * weight], 0.5 / weight),
            Atom::Square => (ALL, 0.5 / weight),
            _ => return None,
        };
        add(row, [program.offset(row); 2], interval, softness, Some(weight));
    }
    for row in form.constraints() {
        let limits = program.row_limits(row).map(|limit| limit - program.offset(row));
        match (program.terms(row).next().filter(|_| !form.is_affine(row)), limits) {
            (Some((slot, by)), _) => separable.add_ball(
                program,
                &form.calls[slot - form.variables],
                limits[usize::from(by > 0.0)] / by,
                (row, by),
            )?,
            (None, [f64::NEG_INFINITY, upper]) => add(row, [-upper; 2], [0.0, ALL[1]], 0.0, Some(1.0)),
            (None, [lower, f64::INFINITY]) => add(row, [-lower; 2], [ALL[0], 0.0], 0.0, Some(1.0)),
            (None, [lower, upper]) => add(row, [-lower, -upper], ALL, 0.0, Some(1.0)),
        }
    }
    separable.tie_flat_variables(form.shared);
    Some((separable, rows, Matrix::new(program, &sources, &size(form)?)))
}
