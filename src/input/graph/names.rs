//! An edge list has no list of nodes, so a slip in a name makes a new node. These checks catch the likely ones.

use std::collections::HashMap;

use crate::input::error::{InputError, Result, shown};
use crate::input::number::{integer, is_missing};

/// Checks names that did not all become integers. `line_of` gives where a name first occurs.
pub(super) fn check(
    file: &str,
    names: &[String],
    line_of: impl Fn(&str) -> usize,
    notes: &mut Vec<String>,
) -> Result<()> {
    let refuse = |name: &str, cause: String| {
        Err(InputError::at(file, line_of(name), cause).fix("correct it; if it is meant, set `format = \"edge-list\"`"))
    };
    let words: Vec<&str> = names.iter().map(String::as_str).filter(|name| integer(name).is_none()).collect();
    if 2 * words.len() <= names.len() {
        if let Some((first, second)) = first_alike(names, integer) {
            return refuse(second, format!("{} and {} may be one node or two", shown(first), shown(second)));
        }
        if let Some(word) = words.iter().find(|word| is_missing(word) || word.starts_with('#')) {
            return refuse(word, format!("{} stands where a node's number should", shown(word)));
        }
        if let Some(word) = words.first() {
            let (line, word) = (line_of(word), shown(word));
            notes.push(format!("{file}, line {line}: node {word} is no integer, so agents go by first appearance"));
        }
    }
    let letters = |name: &str| name.trim_end_matches('.').split_whitespace().collect::<String>().to_lowercase();
    if let Some((first, second)) = first_alike(names, |name| Some(letters(name))) {
        let (line, first, second) = (line_of(second), shown(first), shown(second));
        notes.push(format!("{file}, line {line}: {first} and {second} are taken for two nodes"));
    }
    Ok(())
}

fn first_alike<K: Eq + std::hash::Hash>(names: &[String], key: impl Fn(&str) -> Option<K>) -> Option<(&str, &str)> {
    let mut seen = HashMap::new();
    names.iter().find_map(|name| Some((seen.insert(key(name)?, name.as_str())?, name.as_str())))
}
