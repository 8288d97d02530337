//! Tells the hub of a star from its leaves.

use crate::formula::Atom;
use crate::model::Form;
use crate::resolvent::own::is_separable;

pub(super) struct Shape {
    /// Variables, ascending.
    pub hub: Vec<usize>,
    /// One variable for each row of a spoke.
    pub leaves: Vec<usize>,
    /// The hub is one variable, and each spoke one row.
    pub is_scalar: bool,
}

impl Shape {
    /// `None` if the form is no star.
    pub(super) fn of(form: &Form) -> Option<Self> {
        let is_known = |atom: Atom| matches!(atom, Atom::Square | Atom::Abs | Atom::Norm2);
        let fits = form.shared == form.variables
            && form.rows() == form.objective + 1
            && form.calls.iter().all(|call| is_known(call.atom) && call.rows().all(|row| form.is_affine(row)));
        let spokes = || form.calls.iter().filter(|call| call.atom != Atom::Square && !is_separable(form, call));
        let is_pair = |row: usize| form.slots(row).len() == 2;
        if !fits || spokes().count() == 0 || !spokes().all(|call| call.rows().all(is_pair)) {
            return None;
        }
        let mut is_plain = Vec::from_iter(form.origins.iter().map(|origins| *origins == <[_; 2]>::default()));
        let mut uses = vec![0; form.variables];
        for call in form.calls.iter() {
            for &variable in call.rows().flat_map(|row| form.slots(row)) {
                uses[variable as usize] += usize::from(!is_separable(form, call));
                is_plain[variable as usize] &= !(is_separable(form, call) && call.atom == Atom::Abs);
            }
        }
        let leaf_of =
            |row: usize| form.slots(row).iter().map(|&slot| slot as usize).rfind(|&at| uses[at] == 1 && is_plain[at]);
        let leaves: Vec<usize> = spokes().flat_map(|call| call.rows()).map(leaf_of).collect::<Option<_>>()?;
        let mut is_leaf = vec![false; form.variables];
        leaves.iter().for_each(|&leaf| is_leaf[leaf] = true);
        let hub = Vec::from_iter((0..form.variables).filter(|&variable| !is_leaf[variable]));
        let is_scalar = hub.len() == 1 && spokes().count() == leaves.len();
        (is_scalar || hub.iter().all(|&variable| is_plain[variable])).then_some(Self { hub, leaves, is_scalar })
    }

    /// Within the hub.
    pub(super) fn place(&self, variable: usize) -> Option<usize> {
        self.hub.binary_search(&variable).ok()
    }
}
