//! The checks on the keys that go with `kind`.

use super::check_agents;
use super::recipe::Recipe;
use crate::error::{Error, Result};
use crate::spec::{Count, Document, GraphKind, GraphSpec};

pub(super) struct Keys<'a> {
    pub kind: GraphKind,
    pub spec: &'a GraphSpec,
    pub document: &'a Document,
}

impl Keys<'_> {
    /// The number of agents, and how to join them.
    pub(super) fn recipe(&self, notes: &mut Vec<String>) -> Result<(u32, Recipe)> {
        self.note_idle_overrides(notes);
        let (rows, cols) = if self.has_rows() { self.rows_and_cols(notes)? } else { (1, self.agents(notes)?) };
        let agents = rows.saturating_mul(cols);
        check_agents(agents).map_err(|error| error.at(self.size_key()))?;
        let (agents, rows, cols) = (agents as u32, rows as u32, cols as u32);

        let recipe = match self.kind {
            GraphKind::Path | GraphKind::Grid => Recipe::Lattice { rows, cols, wraps: false },
            GraphKind::Ring | GraphKind::Torus => Recipe::Lattice { rows, cols, wraps: true },
            GraphKind::Star => Recipe::Star,
            GraphKind::Complete => Recipe::Complete,
            GraphKind::Hypercube if agents.is_power_of_two() => Recipe::Hypercube,
            GraphKind::Hypercube => {
                let above = agents.next_power_of_two();
                return Err(Error::new(format!("a hypercube's agents number a power of two, and {agents} is not one"))
                    .help(format!("the nearest are {} and {above}", above / 2))
                    .at("graph.agents"));
            }
            GraphKind::ErdosRenyi => Recipe::ErdosRenyi { p: self.chance()? },
            GraphKind::Geometric => Recipe::Geometric { radius: self.need(self.spec.radius, "radius", "0.3")?.0 },
            GraphKind::Regular => Recipe::Regular { degree: self.degree(agents)? },
            GraphKind::SmallWorld => Recipe::SmallWorld { degree: self.degree(agents)?, p: self.chance()? },
            GraphKind::ScaleFree => Recipe::ScaleFree { links: self.others(self.spec.links, "links", agents)? },
        };
        Ok((agents, recipe))
    }

    /// The key to blame for a graph that is too large or empty.
    pub(super) fn size_key(&self) -> &'static str {
        let by_rows = self.spec.rows.is_some() && (self.has_rows() || self.spec.agents.is_none());
        if by_rows { "graph.rows" } else { "graph.agents" }
    }

    fn has_rows(&self) -> bool {
        matches!(self.kind, GraphKind::Grid | GraphKind::Torus)
    }

    fn agents(&self, notes: &mut Vec<String>) -> Result<usize> {
        let cells = self.spec.rows.zip(self.spec.cols).map(|(rows, cols)| rows.0.saturating_mul(cols.0));
        let agents = self.need(self.spec.agents.map(|agents| agents.0).or(cells), "agents", "10")?;
        if cells.is_some_and(|cells| cells != agents) {
            notes.push(format!("the graph has {agents} agents: kind = \"{}\" ignores rows and cols", name(self.kind)));
        }
        Ok(agents)
    }

    fn rows_and_cols(&self, notes: &mut Vec<String>) -> Result<(usize, usize)> {
        let [rows, cols, agents] =
            [self.spec.rows, self.spec.cols, self.spec.agents].map(|key| key.map(|count| count.0));
        // `agents` stands in for a missing side when that leaves no choice, or makes a square.
        let other_side =
            |side: usize| agents.filter(|agents| side > 0 && agents % side == 0).map(|agents| agents / side);
        let square = agents.map(usize::isqrt).filter(|&side| cols.is_none() && agents == Some(side * side));
        let rows = self.need(rows.or(cols.and_then(other_side)).or(square), "rows", "10")?;
        let cols = self.need(cols.or(other_side(rows)), "cols", "10")?;

        let cells = rows.saturating_mul(cols);
        if let Some(agents) = agents.filter(|&agents| agents != cells) {
            let clash = format!("`agents` is {agents}, but a {rows} x {cols} {} has {cells}", name(self.kind));
            if !self.document.is_overridden("graph.kind") || self.document.is_overridden("graph.agents") {
                return Err(Error::new(clash).help("set the size with `rows` and `cols` alone").at("graph.agents"));
            }
            notes.push(format!("{clash}, so it is ignored"));
        }
        Ok((rows, cols))
    }

    fn chance(&self) -> Result<f64> {
        match self.need(self.spec.p, "p", "0.2")? {
            p @ 0.0..=1.0 => Ok(p),
            p => Err(Error::new(format!("`p` is a probability, from 0 to 1, and cannot be {p}")).at("graph.p")),
        }
    }

    fn degree(&self, agents: u32) -> Result<u32> {
        let degree = self.others(self.spec.degree, "degree", agents)?;
        let cause = match self.kind {
            _ if degree % 2 == 0 => return Ok(degree),
            GraphKind::SmallWorld => "a small world reaches equally far both ways round its ring".to_owned(),
            _ if agents % 2 == 1 => format!("{agents} agents of degree {degree} would leave half an edge over"),
            _ => return Ok(degree),
        };
        let help = format!("use an even degree, such as {}", if degree + 1 < agents { degree + 1 } else { degree - 1 });
        Err(Error::new(format!("`degree` cannot be odd: {cause}")).help(help).at("graph.degree"))
    }

    /// A count of other agents for each one to join.
    fn others(&self, count: Option<Count>, key: &str, agents: u32) -> Result<u32> {
        let Count(count) = self.need(count, key, "4")?;
        let allowed = usize::from(agents > 1)..=agents as usize - 1;
        if allowed.contains(&count) {
            return Ok(count as u32);
        }
        let cause = format!("with agents = {agents}, `{key}` must be from {} to {}", allowed.start(), allowed.end());
        Err(Error::new(format!("{cause}, and it is {count}")).at(&format!("graph.{key}")))
    }

    fn need<T>(&self, value: Option<T>, key: &str, example: &str) -> Result<T> {
        value.ok_or_else(|| {
            Error::new(format!("kind = \"{}\" needs `{key}`", name(self.kind)))
                .help(format!("add it to [graph], such as {key} = {example}"))
                .at("graph.kind")
        })
    }

    /// Another kind's key may stay in the file, but whoever overrides one expects it to matter.
    fn note_idle_overrides(&self, notes: &mut Vec<String>) {
        let users: [(&str, &[GraphKind]); 4] = [
            ("graph.p", &[GraphKind::ErdosRenyi, GraphKind::SmallWorld]),
            ("graph.radius", &[GraphKind::Geometric]),
            ("graph.degree", &[GraphKind::Regular, GraphKind::SmallWorld]),
            ("graph.links", &[GraphKind::ScaleFree]),
        ];
        for (key, kinds) in users {
            if !kinds.contains(&self.kind) && self.document.is_overridden(key) {
                notes.push(format!("{key} has no effect with kind = \"{}\"", name(self.kind)));
            }
        }
    }
}

pub(super) fn name(kind: GraphKind) -> &'static str {
    match kind {
        GraphKind::Ring => "ring",
        GraphKind::Path => "path",
        GraphKind::Star => "star",
        GraphKind::Complete => "complete",
        GraphKind::Hypercube => "hypercube",
        GraphKind::Grid => "grid",
        GraphKind::Torus => "torus",
        GraphKind::ErdosRenyi => "erdos-renyi",
        GraphKind::Geometric => "geometric",
        GraphKind::Regular => "regular",
        GraphKind::SmallWorld => "small-world",
        GraphKind::ScaleFree => "scale-free",
    }
}
