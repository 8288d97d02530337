//! The units of a problem: how large its variables and the values of its operators are likely to be.
//!
//! They give the first step sizes, and the floors that let a relative residual work where the solution is 0. They are
//! guesses, which may cost iterations but never decide a verdict.

mod gradients;
mod sizes;
mod units;

use rayon::prelude::*;

use super::{Form, Model, Program, Variable};
use crate::network::Cluster;

/// Of one entry of a variable, or one multiplier.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    /// Its likely size.
    pub size: f64,
    /// A cautious guess at the same.
    pub least: f64,
    /// How far apart its bounds lie, on average. Infinite if no agent has two.
    pub span: f64,
    /// Of an agent's operator at that entry: a derivative of the cost, or the share of a constraint.
    pub gradient: f64,
    /// The step size at which a typical gradient moves it by its size.
    pub alpha: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Scales {
    /// By name, then by entry. A private or linked variable has as many as any agent holds, and a linked one's are all alike.
    pub variables: Vec<Vec<Scale>>,
    pub multipliers: Vec<Scale>,
}

impl Scales {
    /// Called by all processes.
    pub(crate) fn estimate(model: &Model, cluster: &Cluster, all_agents: usize) -> Self {
        let agents = AgentSums::new(model, cluster, all_agents);
        let units = units::equilibrate(&agents);
        gradients::complete(&agents, &sizes::estimate(&agents, &units), &units)
    }

    /// One for each of the form's variables.
    pub(crate) fn of<'a>(&'a self, form: &'a Form) -> impl Iterator<Item = &'a Scale> {
        self.variables.iter().zip(&form.lengths).flat_map(|(scales, &length)| &scales[..length])
    }

    /// One for each name: the size of its largest entry.
    pub(crate) fn typical_sizes(&self) -> Vec<f64> {
        self.variables
            .iter()
            .map(|scales| scales.iter().fold(f64::MIN_POSITIVE, |most, own| own.size.max(most)))
            .collect()
    }

    /// One for each column of the state.
    pub(crate) fn of_columns<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = &'a Scale> {
        let of_variable =
            |(variable, scales): (&Variable, &'a Vec<Scale>)| scales.iter().cycle().take(variable.shared.unwrap_or(0));
        model.variables.iter().zip(&self.variables).flat_map(of_variable).chain(&self.multipliers)
    }
}

/// Sums over all agents. Entries of the variables are numbered name by name.
struct AgentSums<'a> {
    model: &'a Model,
    cluster: &'a Cluster,
    count: f64,
    /// Where each name's entries start, and where the last ends.
    starts: Vec<usize>,
}

impl<'a> AgentSums<'a> {
    fn new(model: &'a Model, cluster: &'a Cluster, agents: usize) -> Self {
        let names = model.variables.len();
        let longest = |name: usize| model.batches().map(|batch| batch.form.lengths[name]).max().unwrap_or(0) as f64;
        let all = cluster.all_gather(&Vec::from_iter((0..names).map(longest)));
        let mut starts = vec![0];
        (0..names).for_each(|name| {
            starts.push(starts[name] + all[name..].iter().step_by(names).fold(0, |most, &own| most.max(own as usize)))
        });
        Self { model, cluster, count: agents as f64, starts }
    }

    fn entries(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    fn names(&self) -> impl Iterator<Item = std::ops::Range<usize>> + '_ {
        self.starts.windows(2).map(|ends| ends[0]..ends[1])
    }

    /// `add` gets each agent's program, the entry and the name of each of its variables, and room of its own.
    fn sum<S: Default>(
        &self,
        length: usize,
        add: impl Fn(Program, &[(usize, usize)], &mut S, &mut [f64]) + Sync,
    ) -> Vec<f64> {
        let parts = self.model.chunks.par_chunks(16.max(self.model.chunks.len() / 64)).map(|chunks| {
            let (mut sums, mut room, mut numbers, mut places) =
                (vec![0.0; length], S::default(), Vec::new(), Vec::new());
            for batch in chunks.iter().flat_map(|chunk| &chunk.batches) {
                places.clear();
                for (name, (start, length)) in self.starts.iter().zip(&batch.form.lengths).enumerate() {
                    places.extend((*start..start + length).map(|entry| (entry, name)));
                }
                (0..batch.len()).for_each(|lane| add(batch.program(lane, &mut numbers), &places, &mut room, &mut sums));
            }
            sums
        });
        let mut sums = vec![0.0; length];
        parts.collect::<Vec<_>>().iter().for_each(|part| crate::linalg::add_scaled(&mut sums, 1.0, part));
        self.cluster.sum(&mut sums);
        sums
    }
}

/// Products of three such numbers stay within the range of a double.
const USABLE: std::ops::Range<f64> = 1e-100..1e100;

fn usable(number: f64) -> Option<f64> {
    USABLE.contains(&number).then_some(number)
}

/// A power of two, which the order of summation does not change.
fn rounded(number: f64) -> f64 {
    usable(number).map_or(1.0, |number| (number.log2() + 0.01).round().exp2())
}

/// Sets the numbers that are near their median, or unusable, to it, since small differences are mostly chance.
/// Returns the median.
fn even_out(numbers: &mut [f64]) -> Option<f64> {
    let mut sorted: Vec<f64> = numbers.iter().copied().filter_map(usable).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let median = *sorted.get(sorted.len() / 2)?;
    numbers
        .iter_mut()
        .filter(|number| usable(**number).is_none_or(|own| (own / median).log2().abs() < 3.1))
        .for_each(|number| *number = median);
    Some(median)
}
