//! With no variable, each share of a coupled constraint is a number, and the step only moves the multipliers.

use super::solver::{BatchSolver, Cost, Job};
use super::{Effort, Rows, Solver, project_multiplier};

pub(super) const SOLVER: Solver = Solver {
    description: "closed form",
    cost: |batch| (batch.form.variables == 0).then_some(Cost { nanoseconds: 10.0, bytes: 0.0 }),
    new: || Box::new(Explicit),
};

struct Explicit;

impl BatchSolver for Explicit {
    fn resolve(&mut self, Job { batch, .. }: Job, rows: &mut Rows) -> Effort {
        for (column, (share, &equality)) in batch.form.coupled().zip(&batch.form.equalities).enumerate() {
            let shares = batch.lanes(batch.form.offset(share));
            for (lane, &member) in batch.members.iter().enumerate() {
                let row = rows.map.row(member.into());
                let (at, alpha) = (row.start + column, rows.alphas_at(row)[column]);
                rows.z[at] = project_multiplier(rows.input[at] + alpha * shares.at(lane), equality);
            }
        }
        Effort::default()
    }
}
