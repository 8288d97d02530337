//! Says how a problem was read, without solving it.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Problem;
use crate::error::{Error, Result, counted};
use crate::model::{ConstraintSet, Model};
use crate::network::{Cluster, Graph};
use crate::plot::MAX_DRAWN_AGENTS;
use crate::resolvent::Solver;
use crate::spec::Document;

#[derive(Serialize)]
pub(crate) struct Description {
    pub title: Option<String>,
    pub agents: usize,
    pub edges: usize,
    pub graph: String,
    pub mixing: String,
    pub lambda_2: f64,
    pub lambda_min: f64,
    pub spectrum_converged: bool,
    /// `None` for a perfect network.
    pub faults: Option<String>,
    pub class: String,
    pub variables: Vec<String>,
    pub constraints: Vec<String>,
    pub multipliers: usize,
    /// Of the state, over all agents.
    pub entries_held: usize,
    pub numbers_per_round: usize,
    pub local_solvers: Vec<String>,
    pub method: String,
    pub stopping: String,
    pub notes: Vec<String>,
}

/// The graph, to be drawn.
pub(crate) struct Picture {
    pub names: Vec<String>,
    pub edges: Vec<(u32, u32)>,
    pub positions: Option<Vec<(f64, f64)>>,
    pub title: Option<String>,
}

impl Problem {
    pub(crate) fn describe(document: &Document) -> Result<Description> {
        let (problem, (graph, mixing, spectrum)) = Self::build_with(document, &Cluster::alone(), |graph, mixing| {
            (graph.description().to_owned(), mixing.description(), mixing.spectrum(graph))
        })?;
        let (model, mut solvers) = (&problem.model, BTreeMap::new());
        model.batches().for_each(|batch| {
            *solvers.entry(Solver::choose(batch, problem.local).0.description).or_default() += batch.len()
        });
        Ok(Description {
            agents: problem.agents(),
            edges: problem.edges,
            graph,
            mixing,
            lambda_2: spectrum.lambda_2,
            lambda_min: spectrum.lambda_min,
            spectrum_converged: spectrum.converged,
            faults: problem.faults.as_ref().map(crate::network::Faults::description),
            class: class(model).to_owned(),
            variables: (0..model.variables.len()).map(|index| variable(model, index)).collect(),
            constraints: (0..model.constraints.len()).map(|index| constraint(model, index)).collect(),
            multipliers: model.multipliers,
            entries_held: model.layout.entries(),
            numbers_per_round: problem.network.numbers_per_round(model.layout.entries()),
            local_solvers: solvers
                .iter()
                .map(|(solver, agents)| format!("{} ({})", solver, counted(*agents, "agent")))
                .collect(),
            method: problem.plan.description(),
            stopping: problem.stopping.description(),
            title: problem.title,
            notes: problem.notes,
        })
    }

    pub(crate) fn picture(document: &Document) -> Result<Picture> {
        let read = || {
            let spec = document.spec()?;
            let graph = Graph::build(&spec.graph, spec.seed(), document, &mut Vec::new())?;
            if graph.agents() > MAX_DRAWN_AGENTS {
                return Err(Error::new(format!(
                    "a picture holds at most {MAX_DRAWN_AGENTS} agents, and this graph has {}",
                    graph.agents()
                )));
            }
            let pairs = (0..graph.agents() as u32)
                .flat_map(|from| graph.neighbours(from as usize).iter().map(move |&to| (from, to)));
            Ok(Picture {
                names: (0..graph.agents()).map(|agent| graph.names().of(agent)).collect(),
                edges: pairs.filter(|(from, to)| from < to).collect(),
                positions: graph.positions(),
                title: spec.title.map(|title| title.0),
            })
        };
        read().map_err(|error| document.locate(error))
    }
}

fn class(model: &Model) -> &'static str {
    match (model.layout.variables > 0, model.has_private(), model.multipliers > 0) {
        _ if model.has_operator => "a variational inequality",
        _ if !model.layout.is_full() => "linked variables, each entry among its own holders",
        (true, false, false) => "consensus minimisation",
        (true, false, true) => "shared variables under coupled constraints",
        (false, _, true) => "private variables under coupled constraints, by dual decomposition",
        (false, _, false) => "private variables that nothing couples",
        (true, true, _) => "shared and private variables",
    }
}

fn variable(model: &Model, index: usize) -> String {
    let (variable, lengths) = (&model.variables[index], || model.batches().map(|batch| batch.form.lengths[index]));
    match (variable.shared, lengths().min().unwrap_or(0), lengths().max().unwrap_or(0)) {
        (Some(length), least, most) if variable.is_linked => {
            format!("{}: linked, length {length}; an agent holds {least} to {most}", variable.name)
        }
        (Some(length), ..) => format!("{}: shared, length {length}", variable.name),
        (None, least, most) if least == most => format!("{}: private, length {most}", variable.name),
        (None, least, most) => format!("{}: private, length {least} to {most}", variable.name),
    }
}

fn constraint(model: &Model, index: usize) -> String {
    let coupled = &model.first_form().coupled_origins;
    match coupled.iter().filter(|origin| **origin == ConstraintSet::constraint(index)).count() {
        0 => format!("{}: local", model.constraints[index]),
        count => format!("{}: coupled, {}", model.constraints[index], counted(count, "multiplier")),
    }
}
