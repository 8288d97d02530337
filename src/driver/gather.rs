//! Collects every agent's values on the leading process, in the order of the graph.

use super::Iterate;
use crate::linalg::Flat;
use crate::method::Setting;
use crate::resolvent::State;

/// For each agent: its index, its state if `with_states`, and each private variable's length and values.
struct Records {
    parts: Vec<Vec<f64>>,
    /// For each agent: its part, and where its record's state starts.
    places: Vec<(usize, usize)>,
    state: usize,
}

impl Records {
    fn gather(Setting { model, network, .. }: Setting, point: &State, with_states: bool) -> Self {
        let state = if with_states { model.layout.columns() } else { 0 };
        let first_private = model.variables.iter().take_while(|variable| variable.shared.is_some()).count();
        let mut own = Vec::new();
        for agent in model.agents() {
            own.push(network.members()[agent.index].into());
            own.extend(&point.z.flat()[agent.row()][..state]);
            let mut values = point.private[agent.chunk][agent.private()].iter();
            for &length in &agent.batch.form.lengths[first_private..] {
                own.push(length as f64);
                own.extend(values.by_ref().take(length));
            }
        }
        let parts = network.cluster().gather(&own);
        let mut places = vec![(0, 0); if parts.is_empty() { 0 } else { network.all_agents() }];
        for (index, part) in parts.iter().enumerate() {
            let mut at = 0;
            while at < part.len() {
                places[part[at] as usize] = (index, at + 1);
                at = (first_private..model.variables.len()).fold(at + 1 + state, |at, _| at + 1 + part[at] as usize);
            }
        }
        Self { parts, places, state }
    }

    /// Each agent's state, and its private variables in turn. The latter do not end by themselves.
    fn iter(&self) -> impl Iterator<Item = (&[f64], impl Iterator<Item = &[f64]>)> {
        self.places.iter().map(|&(part, at)| {
            let (state, mut rest) = self.parts[part][at..].split_at(self.state);
            let private = std::iter::from_fn(move || {
                let (length, after) = rest.split_first()?;
                let values;
                (values, rest) = after.split_at(*length as usize);
                Some(values)
            });
            (state, private)
        })
    }
}

/// `means` holds those of the shared entries.
pub(super) fn variables(setting: Setting, point: &State, means: &[f64]) -> Vec<(String, Vec<f64>)> {
    let mut means = means.iter().copied();
    let of_shared = |length: Option<usize>| means.by_ref().take(length.unwrap_or(0)).collect();
    let values = setting.model.variables.iter().map(|variable| variable.shared).map(of_shared);
    let mut all: Vec<(String, Vec<f64>)> =
        setting.model.variables.iter().map(|variable| variable.name.clone()).zip(values).collect();
    if let Some(first) = setting.model.variables.iter().position(|variable| variable.shared.is_none()) {
        for (_, private) in Records::gather(setting, point, false).iter() {
            all[first..].iter_mut().zip(private).for_each(|((_, values), own)| values.extend(own));
        }
    }
    all
}

pub(super) fn iterate(setting: Setting, point: &State) -> Iterate {
    let model = setting.model;
    let entry = |name: &str, length: usize, at: usize| {
        if length == 1 { name.to_owned() } else { format!("{name}[{}]", at + 1) }
    };
    let mut iterate = Iterate { iteration: point.iteration, ..Iterate::default() };
    for (name, length) in model.variables.iter().filter_map(|variable| Some((&variable.name, variable.shared?))) {
        iterate.shared.extend((0..length).map(|at| entry(name, length, at)));
    }
    iterate.shared.extend((1..=model.multipliers).map(|at| format!("lambda[{at}]")));
    for (agent, (state, private)) in Records::gather(setting, point, true).iter().enumerate() {
        iterate.values.extend(&state[..iterate.shared.len()]);
        let named =
            model.variables.iter().zip(&setting.scales.variables).filter(|(variable, _)| variable.shared.is_none());
        for ((variable, longest), values) in named.zip(private) {
            iterate.private.extend(
                values.iter().enumerate().map(|(at, value)| (agent, entry(&variable.name, longest.len(), at), *value)),
            );
        }
    }
    iterate
}
