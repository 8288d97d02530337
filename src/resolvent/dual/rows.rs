//! Sorts a program's terms into those that are separable and the rows.

use serde::{Deserialize, Serialize};

use super::matrix::Matrix;
use super::separable::Separable;
use crate::formula::Atom;
use crate::linalg::WIDEST_BAND;
use crate::model::{Call, Form};
use crate::resolvent::{Task, project_multiplier};

const ALL: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Each array has an entry for each row.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Rows {
    /// The offsets for u below 0 and above it. They differ for a constraint with two limits.
    pub below: Vec<f64>,
    pub above: Vec<f64>,
    pub has_sides: bool,
    /// The interval of u.
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub softness: Vec<f64>,
    /// The size of a . x when every variable has its typical size.
    pub reach: Vec<f64>,
    /// The program's row, and the weight of its function, unless it is a coupled constraint.
    pub sources: Vec<Option<(usize, f64)>>,
    /// Of a coupled constraint's share.
    own_offsets: Vec<f64>,
}

/// What decides the cost.
pub(super) struct Size {
    pub variables: f64,
    pub rows: f64,
    pub entries: f64,
    /// Of two rows that share a variable, once for each that they share.
    pub pairs: f64,
    pub has_groups: bool,
    /// Each row shares variables only with the few beside it.
    pub is_banded: bool,
}

impl Rows {
    /// For the coupled constraints, which come first. An alpha of 0 holds its multiplier at the input.
    pub(super) fn aim(&mut self, inputs: &[f64], alphas: &[f64], equalities: &[bool]) {
        for (row, ((&input, &alpha), &equality)) in inputs.iter().zip(alphas).zip(equalities).enumerate() {
            self.softness[row] = if alpha == 0.0 { 0.0 } else { alpha.recip() };
            [self.below[row], self.above[row]] = [self.own_offsets[row] + input * self.softness[row]; 2];
            [self.low[row], self.high[row]] =
                if alpha == 0.0 { [input; 2] } else { ALL }.map(|end| project_multiplier(end, equality));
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
    let (mut first_holders, mut is_banded) = (vec![f64::INFINITY; kinks.len()], true);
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
                for variable in slots.iter().map(|&variable| variable as usize) {
                    (holders[variable], first_holders[variable]) =
                        (holders[variable] + 1.0, first_holders[variable].min(rows));
                    is_banded &= rows - first_holders[variable] <= WIDEST_BAND as f64;
                }
                rows += 1.0;
            }
        }
    }
    let mut members = form.calls.iter().filter(|call| fits && call.atom == Atom::Norm2).flat_map(Call::rows).peekable();
    let has_groups = members.peek().is_some();
    let are_apart = members.all(|row| std::mem::replace(&mut kinks[form.slots(row)[0] as usize], 1) == 0);
    let (entries, pairs) = (holders.iter().sum(), holders.iter().map(|count| count * count / 2.0).sum());
    (fits && are_apart).then_some(Size {
        variables: form.variables as f64,
        rows,
        entries,
        pairs,
        has_groups,
        is_banded,
    })
}

pub(super) fn split(Task { program, scales, .. }: Task) -> Option<(Separable, Rows, Matrix)> {
    let (form, mut separable) = (program.form, Separable::new(program, scales));
    let (mut rows, mut sources, sizes) =
        (Rows::default(), Vec::new(), Vec::from_iter(scales.of(form).map(|scale| scale.size)));
    let mut add = |row: usize, offsets: [f64; 2], interval: [f64; 2], softness: f64, weight: Option<f64>| {
        rows.below.push(offsets[0]);
        rows.above.push(offsets[1]);
        rows.has_sides |= offsets[0] != offsets[1];
        rows.low.push(interval[0]);
        rows.high.push(interval[1]);
        rows.softness.push(softness);
        rows.reach.push(program.terms(row).map(|(variable, by)| by.abs() * sizes[variable]).sum());
        rows.sources.push(weight.map(|weight| (row, weight)));
        rows.own_offsets.push(offsets[0]);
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
