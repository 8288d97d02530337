//! One agent's solver, what it remembers between steps, and what it falls back on.

use super::quadratic::{self, Quadratic};
use super::regression::tall::{self, Tall};
use super::regression::wide::{self, Wide};
use super::{Allowance, Solver, Tally, Task, Trouble, conic, newton};
use crate::linalg::distance;
use crate::model::Program;

/// Room that the solvers of one thread share.
#[derive(Default)]
pub(super) struct Work {
    quadratic: quadratic::Work,
    tall: tall::Work,
    wide: wide::Work,
    newton: newton::Work,
}

pub(super) struct AgentSolver {
    memory: Memory,
    /// Under an absolute allowance: the input and then the alphas of the last step that was solved in full.
    anchor: Vec<f64>,
}

enum Memory {
    Quadratic(Box<Quadratic>),
    Tall(Box<Tall>),
    Wide(Box<Wide>),
    Newton(newton::Memory),
    /// What Newton's method kept of its refinement.
    Conic(newton::Memory),
}

impl AgentSolver {
    pub(super) fn new(solver: Solver) -> Self {
        let memory = match solver {
            Solver::Quadratic => Memory::Quadratic(Box::default()),
            Solver::Tall => Memory::Tall(Box::default()),
            Solver::Wide => Memory::Wide(Box::default()),
            Solver::Conic => Memory::Conic(newton::Memory::default()),
            _ => Memory::Newton(newton::Memory::default()),
        };
        Self { memory, anchor: Vec::new() }
    }

    /// Whether the next step reads the program's numbers, and not only its form.
    #[inline(always)]
    pub(super) fn needs_numbers(&self, alphas: &[f64]) -> bool {
        match &self.memory {
            Memory::Quadratic(cached) => !cached.suffices_for(alphas),
            Memory::Tall(cached) => !cached.is_prepared(),
            Memory::Wide(cached) => !cached.is_prepared(),
            _ => true,
        }
    }

    pub(super) fn write_affine(&self, maps: &mut Vec<[f64; 4]>) -> bool {
        matches!(&self.memory, Memory::Quadratic(cached) if cached.write_affine(maps))
    }

    pub(super) fn write_duals(&self, program: Program, duals: &mut [f64]) {
        match &self.memory {
            Memory::Quadratic(cached) => cached.write_duals(program, duals),
            Memory::Newton(memory) | Memory::Conic(memory) => memory.write_duals(program.form, duals),
            Memory::Tall(_) | Memory::Wide(_) => {}
        }
    }

    /// Gives up a specialised solver for the general one. Says whether there was one to give up.
    pub(super) fn step_down(&mut self) -> bool {
        let specialised = !matches!(self.memory, Memory::Newton(_) | Memory::Conic(_));
        if specialised {
            *self = Self::new(Solver::Newton);
        }
        specialised
    }

    #[inline(always)]
    pub(super) fn solve(
        &mut self,
        task: Task,
        z: &mut [f64],
        private: &mut [f64],
        work: &mut Work,
        tally: &mut Tally,
    ) -> Result<(), Trouble> {
        if let (Allowance::Absolute(allowance), Some((input, alphas))) =
            (task.allowance, self.anchor.split_at_checked(z.len()))
        {
            // The last result is the exact step from the old input, so its error is at most how far the input moved.
            let moved = distance(input, task.input);
            if moved <= allowance && alphas == task.alphas {
                z.copy_from_slice(task.previous);
                tally.error += moved * moved;
                return Ok(());
            }
        }
        let error = match &mut self.memory {
            Memory::Quadratic(cached) => {
                cached.solve(task, z, private, &mut work.quadratic, &mut tally.steps).map(|()| 0.0)
            }
            Memory::Tall(cached) => cached.solve(task, z, &mut work.tall, &mut tally.steps),
            Memory::Wide(cached) => cached.solve(task, z, &mut work.wide, &mut tally.steps).map(|()| 0.0),
            _ if !task.input.iter().all(|entry| entry.is_finite()) => Err(Trouble::NotFinite),
            Memory::Newton(memory) => match work.newton.resolve(task, memory, z, private, &mut tally.steps) {
                None if task.program.form.operator().is_empty() => by_cones(task, memory, z, private, work, tally),
                None => Err(Trouble::Unsolved),
                Some(error) => Ok(error),
            },
            Memory::Conic(memory) => by_cones(task, memory, z, private, work, tally),
        }?;
        tally.error += error * error;
        self.anchor.clear();
        if matches!(task.allowance, Allowance::Absolute(_)) && error == 0.0 {
            self.anchor.extend(task.input.iter().chain(task.alphas));
        }
        Ok(())
    }
}

/// Solves by Clarabel, and refines the result if Newton's method can. Returns a bound on the error.
fn by_cones(
    task: Task,
    memory: &mut newton::Memory,
    z: &mut [f64],
    private: &mut [f64],
    work: &mut Work,
    tally: &mut Tally,
) -> Result<f64, Trouble> {
    let (form, mut best) = (task.program.form, None::<conic::Solution>);
    // The variables' estimated sizes, and then the units that they were written in.
    for sizes in [task.scales.of(form).map(|scale| scale.size).collect(), vec![1.0; form.variables]] {
        let Ok(rough) = conic::solve(task, &sizes) else { continue };
        tally.steps += rough.steps;
        if let Some(error) = work.newton.refine(task, memory, &rough, z, private, &mut tally.steps) {
            return Ok(error);
        } else if rough.is_finished {
            best = Some(rough);
            break;
        }
    }
    let solution = best.ok_or(Trouble::Unsolved)?;
    memory.adopt(form, &solution);
    let (shared, own) = solution.point.split_at(form.shared);
    private.copy_from_slice(own);
    let mut tape = crate::model::Tape::default();
    tape.forward(task.program, shared, own);
    z[..shared.len()].copy_from_slice(shared);
    task.write_multipliers(&tape.rows, &mut z[shared.len()..]);
    Ok((2.0 * task.alphas.iter().copied().fold(0.0, f64::max) * solution.gap).sqrt())
}
