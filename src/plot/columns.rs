//! Finds the columns that a request names.

use super::PlotError;

pub(super) const ITERATION: &str = "iteration";

/// By its name, else as the plural `iterations`, else by the last part of a single key such as `solver.alpha`.
pub(super) fn find(columns: &[&str], wanted: &str) -> Option<usize> {
    let position = |name: &str| columns.iter().position(|&column| column == name);
    position(wanted).or_else(|| position(ITERATION).filter(|_| wanted == "iterations")).or_else(|| {
        let mut keys = (0..columns.len()).filter(|&index| last_part(columns[index]) == wanted);
        keys.next().filter(|_| keys.next().is_none())
    })
}

pub(super) fn last_part(key: &str) -> &str {
    key.rsplit('.').next().unwrap_or(key)
}

pub(super) fn missing(source: &str, columns: &[&str], wanted: &str) -> PlotError {
    let fix = match wanted {
        "seconds" => "run the solver with --timing to record it".to_owned(),
        _ => advice(columns, wanted),
    };
    PlotError(format!("{source} has no column `{wanted}`; {fix}"))
}

/// Offers the nearest of `known`, or else lists them.
pub(super) fn advice(known: &[&str], wanted: &str) -> String {
    const MAX_LISTED: usize = 16;
    let likeness = |name: &str| strsim::jaro_winkler(&abridged(name), &abridged(wanted));
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) > 0.85 => format!("did you mean `{}`?", abridged(nearest)),
        _ => {
            let listed: Vec<_> = known.iter().take(MAX_LISTED).map(|name| abridged(name)).collect();
            format!("choose from {}{}", listed.join(", "), if known.len() > MAX_LISTED { ", ..." } else { "" })
        }
    }
}

/// Text from a file, made short and safe enough for a message.
pub(super) fn abridged(text: &str) -> String {
    text.chars().filter(|c| !c.is_control()).take(60).collect()
}
