//! Turns what identifies each run into the shortest legend that tells them apart.

use std::collections::HashMap;
use std::hash::Hash;
use std::path::Path;

use super::columns::last_part;

/// A key whose value is a label as it stands.
pub(super) const CASE: &str = "case";

#[derive(PartialEq)]
pub(super) struct Identity {
    /// Index of the file that the run came from.
    pub file: usize,
    pub keys: Vec<(String, String)>,
}

impl Identity {
    pub(super) fn value(&self, key: &str) -> Option<&str> {
        self.keys.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }
}

/// One label for each run. A lone run with nothing to identify it gets an empty one.
pub(super) fn of_runs(runs: &[&Identity], files: &[String]) -> Vec<String> {
    let files = of_files(files);
    let varies = |key: &str| runs.iter().any(|run| run.value(key) != runs[0].value(key));
    let label = |run: &&Identity| {
        let has_telling_part = files.len() > 1 || run.keys.iter().any(|(key, _)| varies(key));
        let keys = run.keys.iter().filter(|(key, value)| !value.is_empty() && (varies(key) || !has_telling_part));
        let file = files.get(run.file).filter(|_| files.len() > 1).cloned();
        file.into_iter().chain(keys.map(|(key, value)| describe(key, value, runs))).collect::<Vec<_>>().join(", ")
    };
    number_repeats(runs.iter().map(label).collect())
}

fn describe(key: &str, value: &str, runs: &[&Identity]) -> String {
    let value = value.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(value);
    let mut all_keys = runs.iter().flat_map(|run| &run.keys);
    let is_ambiguous = all_keys.any(|(other, _)| other != key && last_part(other) == last_part(key));
    match key {
        CASE | "solver.algorithm" => value.to_owned(),
        "agent" => format!("agent {value}"),
        _ if is_ambiguous => format!("{key} = {value}"),
        "graph.kind" => format!("{value} graph"),
        _ => format!("{} = {value}", last_part(key)),
    }
}

/// Each run's row and column, when the runs fill a table: two things vary, each apart from the other.
pub(super) fn grid_places(runs: &[&Identity]) -> Option<Vec<(usize, usize)>> {
    let by_file = ranks(runs.iter().map(|run| run.file));
    let by_key = runs.first()?.keys.iter().map(|(key, _)| ranks(runs.iter().map(|run| run.value(key))));
    let levels = |ranks: &[usize]| ranks.iter().max().map_or(0, |last| last + 1);
    let varying: Vec<_> = [by_file].into_iter().chain(by_key).filter(|ranks| levels(ranks) > 1).collect();
    let [rows, columns] = varying.as_slice() else { return None };
    let places: Vec<_> = rows.iter().copied().zip(columns.iter().copied()).collect();
    let are_distinct = levels(&ranks(places.iter())) == places.len();
    (are_distinct && levels(rows) * levels(columns) == places.len()).then_some(places)
}

/// Numbers the distinct values from 0, in the order that they first appear.
fn ranks<T: Eq + Hash>(values: impl Iterator<Item = T>) -> Vec<usize> {
    let mut seen = HashMap::new();
    let rank = |value| {
        let next = seen.len();
        *seen.entry(value).or_insert(next)
    };
    values.map(rank).collect()
}

/// Names without directory and extension, unless two would then be the same.
pub(super) fn of_files(files: &[String]) -> Vec<String> {
    let stem = |file: &str| {
        let stem = Path::new(file).file_stem().and_then(|stem| stem.to_str()).unwrap_or(file);
        stem.strip_suffix(".trace").unwrap_or(stem).to_owned()
    };
    let stems: Vec<_> = files.iter().map(|file| stem(file)).collect();
    let are_distinct = stems.iter().enumerate().all(|(index, stem)| !stems[..index].contains(stem));
    if are_distinct { stems } else { files.to_vec() }
}

fn number_repeats(labels: Vec<String>) -> Vec<String> {
    let count = |among: &[String], label: &String| among.iter().filter(|other| *other == label).count();
    let numbered = |(index, label): (usize, &String)| match (count(&labels, label), count(&labels[..=index], label)) {
        (1, _) => label.clone(),
        (_, number) if label.is_empty() => format!("run {number}"),
        (_, number) => format!("{label}, run {number}"),
    };
    labels.iter().enumerate().map(numbered).collect()
}

/// `solution_error` reads "solution error", and `solver.alpha` reads "alpha".
pub(super) fn of_axis(column: &str) -> String {
    match column {
        "rounds" => "communication rounds".to_owned(),
        "reductions" => "network-wide sums".to_owned(),
        _ => last_part(column).replace('_', " "),
    }
}
