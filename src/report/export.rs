//! The graph and W, in forms that other programs read.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use quick_xml::escape::escape;

use super::{Sink, WriteError, cell};
use crate::error::printable;
use crate::network::{Graph, Mixing};

/// A CSV holds the zeros too, which at this size take 100 MB.
const MOST_DENSE: usize = 5000;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum GraphFile {
    Csv,
    Graphml,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MatrixFile {
    Csv,
    MatrixMarket,
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl GraphFile {
    pub(crate) fn of(path: &Path) -> Result<Self> {
        match extension(path).as_str() {
            "csv" => Ok(Self::Csv),
            "graphml" => Ok(Self::Graphml),
            _ => bail!("{}: a graph is written as CSV or GraphML; end its name with .csv or .graphml", path.display()),
        }
    }

    /// What reading the file back would not restore.
    pub(crate) fn loss(self, graph: &Graph) -> Option<&'static str> {
        let mut names = (0..graph.agents()).map(|agent| graph.names().of(agent));
        if self == Self::Graphml || names.clone().all(|name| name.parse::<i64>().is_ok()) {
            return None;
        }
        let mut next = 0;
        let is_in_order = edges(graph).flat_map(|(from, to)| [from, to]).all(|agent| {
            next += usize::from(agent == next);
            agent < next
        });
        if names.any(|name| cell::guarded(&name) != name) {
            Some("the CSV alters names that a spreadsheet would run as formulas; GraphML keeps them")
        } else {
            (!is_in_order)
                .then_some("the CSV names the agents in another order than W has them; GraphML keeps the order")
        }
    }

    pub(crate) fn write(self, graph: &Graph, sink: Sink) -> Result<(), WriteError> {
        match self {
            Self::Csv => write_edge_list(graph, sink),
            Self::Graphml => write_graphml(graph, sink),
        }
    }
}

/// In the order that comes nearest to naming the agents in theirs, since a reader numbers them as they appear.
fn edges(graph: &Graph) -> impl Iterator<Item = (usize, usize)> {
    let pairs = (0..graph.agents()).flat_map(|high| {
        graph.neighbours(high).iter().rev().map(move |&low| (low as usize, high)).filter(|(low, high)| low < high)
    });
    pairs.flat_map(|(low, high)| [(low, high), (high, low)]).filter(|&(from, to)| match graph.is_directed() {
        true => graph.sends(from, to),
        false => from < to,
    })
}

fn write_edge_list(graph: &Graph, mut sink: Sink) -> Result<(), WriteError> {
    let mut row = |ends: [&str; 2]| sink.row(|cells| ends.iter().for_each(|name| cell::text(cells, name)));
    row(["source", "target"]);
    if graph.agents() == 1 {
        row([&graph.names().of(0), ""]);
    }
    edges(graph).for_each(|(from, to)| row([&graph.names().of(from), &graph.names().of(to)]));
    sink.finish()
}

fn write_graphml(graph: &Graph, sink: Sink) -> Result<(), WriteError> {
    let id = |agent| escape(printable(&graph.names().of(agent))).into_owned();
    sink.write_with(|file| {
        writeln!(file, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(file, r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#)?;
        writeln!(file, r#"  <graph edgedefault="{}">"#, if graph.is_directed() { "directed" } else { "undirected" })?;
        for agent in 0..graph.agents() {
            writeln!(file, r#"    <node id="{}"/>"#, id(agent))?;
        }
        for (from, to) in edges(graph) {
            writeln!(file, r#"    <edge source="{}" target="{}"/>"#, id(from), id(to))?;
        }
        writeln!(file, "  </graph>\n</graphml>")
    })
}

impl MatrixFile {
    pub(crate) fn of(path: &Path, graph: &Graph) -> Result<Self> {
        let (name, agents) = (path.display(), graph.agents());
        ensure!(!graph.is_directed(), "{name}: a directed graph has no symmetric W to write; leave out --mixing");
        match extension(path).as_str() {
            "mtx" => Ok(Self::MatrixMarket),
            "csv" if agents <= MOST_DENSE => Ok(Self::Csv),
            "csv" => bail!("{name}: a CSV holds W for up to {MOST_DENSE} agents, not {agents}; end its name with .mtx"),
            _ => bail!("{name}: W is written as Matrix Market or CSV; end its name with .mtx or .csv"),
        }
    }

    pub(crate) fn write(self, graph: &Graph, mixing: &Mixing, mut sink: Sink) -> Result<(), WriteError> {
        let agents = graph.agents();
        let rows = (0..agents).map(|agent| mixing.row(graph, agent));
        if self == Self::MatrixMarket {
            return sink.write_with(|file| {
                writeln!(file, "%%MatrixMarket matrix coordinate real symmetric")?;
                writeln!(file, "{agents} {agents} {}", agents + graph.edges())?;
                for (row, entries) in rows.enumerate() {
                    for (column, value) in entries.into_iter().filter(|&(column, _)| column <= row) {
                        writeln!(file, "{} {} {value:?}", row + 1, column + 1)?;
                    }
                }
                Ok(())
            });
        }
        for entries in rows {
            let mut dense = vec![0.0; agents];
            entries.into_iter().for_each(|(column, value)| dense[column] = value);
            sink.row(|cells| dense.iter().for_each(|&value| cell::number(cells, value)));
        }
        sink.finish()
    }
}
