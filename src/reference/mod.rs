//! The reference solution: all agents' problems merged into one and solved centrally, apart from the run it judges.

mod merge;
mod spread;

pub(crate) use spread::{Reference, SharedReference};

use self::merge::Merged;
use crate::driver::{ReferenceQuality, Status};
use crate::formula::Atom;
use crate::model::{Model, Origins, Program, Scales, Tape};
use crate::network::Names;
use crate::resolvent::{Allowance, Task, Trouble, conic, newton};

/// Past either size the central solve would take longer than most runs, and is left out unless asked for.
const MOST_NUMBERS: f64 = 3e7;
const MOST_DENSE_ORDER: f64 = 2500.0;

/// What the central solve found.
pub(crate) enum Verdict {
    Solved {
        shared: Vec<f64>,
        private: Vec<f64>,
        quality: ReferenceQuality,
    },
    /// The status, and the evidence for it.
    NoSolution(Status, String),
    Unknown,
}

/// How large the merged problem would be: its numbers, and its rows that tie several variables together.
pub(crate) fn size(model: &Model) -> [f64; 2] {
    model.batches().fold([0.0; 2], |[numbers, ties], batch| {
        let (form, agents) = (&batch.form, batch.len() as f64);
        let tying = (0..form.objective).chain(form.constraints()).filter(|&row| form.slots(row).len() > 1).count();
        [numbers + agents * form.numbers() as f64, ties + agents * tying as f64]
    })
}

/// `size` is summed over all processes.
pub(crate) fn is_costly(model: &Model, [numbers, ties]: [f64; 2]) -> bool {
    numbers > MOST_NUMBERS || ties.min(model.shared as f64) > MOST_DENSE_ORDER
}

/// `model` must hold all agents. The private values come agent after agent.
pub(crate) fn solve(model: &Model, scales: &Scales, names: &Names) -> Verdict {
    let infeasible = |origins: Origins, whose: &str| {
        let cause = format!("no point meets {}{whose}", origins.describe(&model.constraints));
        Verdict::NoSolution(Status::Infeasible, cause)
    };
    let merged = match Merged::of(model, scales) {
        Ok(merged) => merged,
        Err(clash) if clash.agents[0] == clash.agents[1] => return infeasible(clash.origins, ""),
        Err(clash) => {
            return infeasible(
                clash.origins,
                &format!(" for both agent {} and agent {}", names.of(clash.agents[0]), names.of(clash.agents[1])),
            );
        }
    };
    let (program, scales) = (merged.batch.first(), &merged.scales);
    let task = Task { program, scales, alphas: &[], input: &[], previous: &[], allowance: Allowance::Exact };
    let (mut work, mut memory, mut point) =
        (newton::Work::default(), newton::Memory::default(), vec![0.0; program.form.variables]);
    let (source, accuracy) = if work.resolve(task, &mut memory, &mut [], &mut point, &mut 0).is_some() {
        ("newton", work.accuracy(task))
    } else {
        let solved = if model.has_operator {
            Err(conic::infeasibility(program, scales).unwrap_or(Trouble::Unsolved))
        } else {
            conic::solve(task)
        };
        match solved {
            Ok(rough) if work.refine(task, &mut memory, &rough.point, &mut [], &mut point, &mut 0).is_some() => {
                ("conic, refined", work.accuracy(task))
            }
            // One that has run far off is more likely chasing an optimum that does not exist.
            Ok(rough)
                if rough
                    .point
                    .iter()
                    .zip(scales.of(program.form))
                    .all(|(entry, scale)| entry.abs() < 1e4 * scale.size) =>
            {
                point = rough.point;
                ("conic", f64::NAN)
            }
            Err(Trouble::Infeasible(origins)) => return infeasible(origins, " for all agents at once"),
            Err(Trouble::Unbounded(name)) => {
                let cause = format!(
                    "the objective improves without limit as `{}` moves along a ray",
                    model.variables[name].name
                );
                let held = if model.constraints.is_empty() {
                    "there is no constraint".to_owned()
                } else {
                    format!("`{}` allows it", model.constraints.join("`, `"))
                };
                return Verdict::NoSolution(Status::Unbounded, format!("{cause}, and {held}"));
            }
            _ => return Verdict::Unknown,
        }
    };
    let mut tape = Tape::default();
    tape.forward(program, &point, &[]);
    if touches_pole(program, scales, &tape, if accuracy.is_nan() { 1e-8 } else { accuracy.max(1e-15) }) {
        return Verdict::Unknown;
    }
    let quality = ReferenceQuality { source, accuracy, objective: model.sense * tape.rows[program.form.objective] };
    let private = merged.private_slots.iter().map(|&slot| point[slot as usize]).collect();
    Verdict::Solved { shared: point[..model.shared].to_vec(), private, quality }
}

/// Whether the constraints hold a logarithm or a quotient at 0, where only a lack of `accuracy` keeps it finite.
fn touches_pole(program: Program, scales: &Scales, tape: &Tape, accuracy: f64) -> bool {
    let sizes: Vec<f64> = scales.of(program.form).map(|scale| scale.least).collect();
    let poles = program.form.steps.iter().filter(|step| matches!(step.atom, Atom::NegLog | Atom::InversePower(_)));
    poles.map(|step| step.rows().start).any(|row| {
        tape.rows[row]
            <= 10.0
                * accuracy
                * program.terms(row).map_while(|(slot, by)| Some(by.abs() * sizes.get(slot)?)).sum::<f64>()
    })
}
