//! A node of GML or GraphML has an id, which its edges use, and may have a label. This settles which is its name.

use std::borrow::Cow;
use std::collections::HashSet;

use schemars::JsonSchema;
use serde::Deserialize;

use super::EdgeList;
use super::builder::{self, Builder};
use crate::input::error::{InputError, Result, ensure_memory, shown};
use crate::input::number::integer;

/// What the graph takes for a node, and as much again for its declaration.
const BYTES_PER_NODE: f64 = 2.0 * builder::BYTES_PER_NODE;

/// What names the nodes of a GML or GraphML file.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Naming {
    Id,
    Label,
}

/// A node as the file declares it.
pub(super) struct Declared {
    pub id: String,
    pub label: String,
    /// Where it starts in the text.
    pub offset: usize,
}

impl Declared {
    fn label(&self) -> Option<&str> {
        Some(self.label.trim()).filter(|label| !label.is_empty())
    }

    fn is_renamed(&self) -> bool {
        self.label().is_some_and(|label| label != self.id)
    }

    fn example(&self) -> String {
        format!("id {} has the label {}", shown(&self.id), shown(self.label.trim()))
    }
}

pub(super) struct Labelled<'a> {
    pub file: &'a str,
    pub text: &'a str,
    /// By id.
    pub graph: Builder<'a>,
    pub nodes: Vec<Declared>,
}

impl<'a> Labelled<'a> {
    pub(super) fn new(file: &'a str, text: &'a str) -> Self {
        Self { file, text, graph: Builder::new(file), nodes: Vec::new() }
    }

    pub(super) fn declare(&mut self, node: Declared) -> Result<()> {
        if !self.graph.declare(&node.id)? {
            return Err(self
                .error(&node, format!("two nodes have the id {}", shown(&node.id)))
                .fix("give each its own"));
        }
        if self.nodes.len().is_power_of_two() {
            ensure_memory(self.file, BYTES_PER_NODE * self.nodes.len() as f64)?;
        }
        self.nodes.push(node);
        Ok(())
    }

    /// networkx numbers the nodes of GML from 0 as it writes them, and keeps their real numbers as labels.
    pub(super) fn guess_if_renumbered(&self, notes: &mut Vec<String>) -> Option<Naming> {
        let mut seen = HashSet::new();
        let fits = |(place, node): (i64, &Declared)| {
            node.id.parse() == Ok(place) && node.label().and_then(integer).is_some_and(|number| seen.insert(number))
        };
        if self.nodes.len() < self.graph.nodes() || !(0..).zip(&self.nodes).all(fits) {
            return None;
        }
        let example = self.nodes.iter().find(|node| node.is_renamed())?.example();
        notes.push(format!(
            "{}: nodes are named by label, as networkx writes them, and {example}; `names = \"id\"` names them by id",
            self.file
        ));
        Some(Naming::Label)
    }

    /// With no `naming` it is by id.
    pub(super) fn finish(self, naming: Option<Naming>, notes: &mut Vec<String>) -> Result<EdgeList> {
        match naming {
            Some(Naming::Label) => return self.by_label(),
            Some(Naming::Id) => {}
            None => self.note_crossed_names(notes),
        }
        self.graph.note_undeclared(notes);
        self.graph.finish()
    }

    /// Data that goes by such a label would reach the wrong node, and cause no error.
    fn note_crossed_names(&self, notes: &mut Vec<String>) {
        let is_crossed = |node: &&Declared| node.is_renamed() && self.graph.find(node.label.trim()).is_some();
        if let Some(node) = self.nodes.iter().find(is_crossed) {
            notes.push(format!(
                "{}: nodes are named by id, but {}, which is another node's id; set `names = \"id\"` or `\"label\"`",
                self.file,
                node.example()
            ));
        }
    }

    fn by_label(self) -> Result<EdgeList> {
        const FIX: &str = "give each node a label of its own, or set `names = \"id\"`";
        if let Some(id) = self.graph.undeclared() {
            let cause = format!("only edges name the node {}, so it has no label", shown(&id));
            return Err(InputError::new(self.file, cause).fix(FIX));
        }
        let (mut labels, mut seen) = (vec![""; self.nodes.len()], HashSet::new());
        for node in &self.nodes {
            let refuse = |cause: String| self.error(node, cause).fix(FIX);
            let label = node.label().ok_or_else(|| refuse(format!("the node {} has no label", shown(&node.id))))?;
            if !seen.insert(label) {
                return Err(refuse(format!("two nodes have the label {}", shown(label))));
            }
            if let Some(index) = self.graph.find(&node.id) {
                labels[index as usize] = label;
            }
        }
        self.graph.renamed(&labels)?.finish()
    }

    fn error(&self, node: &Declared, cause: String) -> InputError {
        InputError::at_offset(self.file, self.text, node.offset, cause)
    }
}

/// Both formats write `&#233;` and `&amp;` for what is not plain ASCII. A stray `&` stays as it is.
pub(super) fn unescaped(text: &str) -> Cow<'_, str> {
    quick_xml::escape::unescape(text).unwrap_or(text.into())
}
