//! Inexact steps under the criteria A1, A2, B1 and B2.
//!
//! The solvers bound a step's residual, which also bounds its distance from the exact step. So one test serves
//! criteria 1 and 2.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::error::Result;
use crate::formula::Schedule;
use crate::linalg::{add_scaled, distance, dot};
use crate::method::defaults::check_schedule;
use crate::model::Context;
use crate::random::Stream;
use crate::resolvent::{Allowance, Part, Request, Rows, Tally};
use crate::spec::{Criterion, InexactMethod, InexactSpec};

pub(crate) struct Inexact {
    criterion: Criterion,
    schedule: Schedule,
    /// The source of the directions, if steps are perturbed.
    directions: Option<Stream>,
}

/// One iteration's allowance, and how it is spent.
#[derive(Clone, Copy, Default)]
pub(super) struct Slack {
    allowance: Allowance,
    directions: Option<Stream>,
}

impl Inexact {
    pub(crate) fn new(
        spec: &InexactSpec,
        context: &Context,
        seed: u64,
        iterations: u64,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let schedule =
            context.schedule("inexact.schedule", spec.schedule.as_ref().map_or("1 / k^2", |text| &text.0))?;
        check_schedule(&schedule, "inexact.schedule", iterations, "0 or more", |allowance| allowance >= 0.0)?;
        // Far out, a summable power of k falls by more than the factor by which k grows.
        let (near, far) = (schedule.at(1 << 28), schedule.at(1 << 30));
        if far > 0.0 && 4.001 * far >= near {
            notes.push(format!(
                "the schedule `{}` is not summable, so the iteration need not converge",
                schedule.text()
            ));
        }
        let directions = (spec.method == InexactMethod::Perturb).then(|| Stream::new(seed, "inexact"));
        Ok(Self { criterion: spec.criterion, schedule, directions })
    }

    pub(crate) fn description(&self) -> String {
        let how = if self.directions.is_some() { "perturbed" } else { "stopped early" };
        format!("steps {how} under {:?} with {}", self.criterion, self.schedule.text())
    }

    pub(super) fn slacks(&self) -> Box<dyn Iterator<Item = Slack> + Sync + '_> {
        Box::new(self.schedule.values().zip(1..).map(|(size, k)| Slack {
            allowance: match self.criterion {
                Criterion::A1 | Criterion::A2 => Allowance::Absolute(size),
                Criterion::B1 | Criterion::B2 => Allowance::Relative(size),
            },
            directions: self.directions.map(|stream| stream.branch(k)),
        }))
    }
}

thread_local! {
    static MOVED_INPUT: std::cell::RefCell<Vec<f64>> = const { std::cell::RefCell::new(Vec::new()) };
}

impl Slack {
    /// `members` are the graph's agents, from the part's first on.
    pub(super) fn resolve(self, part: &mut Part, members: &[u32], alphas: &[f64], rows: Rows) -> Tally {
        let Some(directions) = self.directions else {
            return part.resolve(Request { alphas, allowance: self.allowance }, rows);
        };
        let (exact, width, mut tally) = (Request::exact(alphas), alphas.len(), Tally::default());
        if let Allowance::Relative(_) = self.allowance {
            tally = part.resolve(exact, Rows { z: rows.z, private: rows.private, ..rows });
        }
        MOVED_INPUT.with_borrow_mut(|moved| {
            moved.clear();
            for (agent, input) in rows.input.chunks(width).enumerate() {
                let row = agent * width..(agent + 1) * width;
                let length = match self.allowance {
                    // The result moves no more than the input, so this is within the part of the step it takes.
                    Allowance::Relative(part) => {
                        part / (1.0 + part) * distance(&rows.z[row.clone()], &rows.previous[row.clone()])
                    }
                    absolute => absolute.at(0.0),
                };
                let mut generator = directions.branch(members[agent].into()).generator();
                moved.extend((0..width).map(|_| generator.sample::<f64, _>(StandardNormal)));
                let direction = &mut moved[row];
                let factor = length / dot(direction, direction).sqrt();
                direction.iter_mut().for_each(|entry| *entry *= factor);
                add_scaled(direction, 1.0, input);
                tally.error += length * length;
            }
            tally.add(part.resolve(exact, Rows { input: moved, ..rows }));
        });
        tally
    }
}
