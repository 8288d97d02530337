//! `pcsolve check`: validates a problem, and says how it was read.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;

use super::source::Source;
use super::{outputs, threads};
use crate::error::{counted, printable};
use crate::network::Cluster;
use crate::plot::{self, Format};
use crate::problem::{Description, Problem};
use crate::report::{aligned, note, rounded};
use crate::spec::Document;

const EXAMPLES: &str = "\
Examples:
  pcsolve check wireless.toml
  pcsolve check wireless.toml --set graph.file=net.graphml --json
  pcsolve check wireless.toml --plot network.svg";

/// Validate a problem without solving it, and say how it was read
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Check {
    #[command(flatten)]
    source: Source,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Draw the network, as SVG or PNG
    #[arg(long = "plot", value_name = "FIG")]
    figure: Option<PathBuf>,
    /// Threads to use [default: all cores]
    #[arg(long, value_name = "T", value_parser = threads::parser())]
    threads: Option<u16>,
}

impl Check {
    pub(super) fn execute(self) -> Result<()> {
        let format = self.figure.as_deref().map(Format::of).transpose()?;
        threads::start_global_pool(threads::count(self.threads, 1));
        let document = self.source.load(&Cluster::alone())?;
        let description = Problem::describe(&document)?;
        let mut inputs = [vec![self.source.file.clone()], document.named_files()].concat();
        let mut labels = Vec::new();
        for (label, case) in document.cases()? {
            let in_case = |message: &str| format!("case `{label}`: {message}");
            Problem::build(&case, &Cluster::alone()).map_err(|error| error.reworded(in_case))?;
            inputs.extend(case.named_files());
            labels.push(label);
        }
        let picture = format.map(|format| draw(&document, format)).transpose()?;

        let wanted = [("description", Some(Path::new(outputs::DASH))), ("figure", self.figure.as_deref())];
        let [stdout, figure] = outputs::open(wanted, &inputs)?;
        description.notes.iter().for_each(|text| note(text));
        if let Some((sink, bytes)) = figure.zip(picture) {
            sink.write_all(&bytes)?;
        }
        match stdout {
            Some(sink) if self.json => sink.write_json(&description)?,
            Some(sink) => sink.write_all(in_words(&description, &labels).as_bytes())?,
            None => {}
        }
        Ok(())
    }
}

fn draw(document: &Document, format: Format) -> Result<Vec<u8>> {
    let picture = Problem::picture(document)?;
    let figure = plot::network(&picture.names, &picture.edges, picture.positions.as_deref(), picture.title.as_deref())?;
    Ok(figure.render(format)?)
}

fn in_words(read: &Description, cases: &[String]) -> String {
    let (lambda_2, lambda_min) = (rounded(read.lambda_2, 8), rounded(read.lambda_min, 8));
    let doubt = if read.spectrum_converged { "" } else { " (estimates)" };
    let sections: &[(&str, &[String])] = &[
        ("network", &[format!("{}, {}", counted(read.agents, "agent"), counted(read.edges, "edge"))]),
        ("graph", std::slice::from_ref(&read.graph)),
        ("mixing", std::slice::from_ref(&read.mixing)),
        ("spectrum of W", &[format!("lambda_2 = {lambda_2}, lambda_min = {lambda_min}{doubt}")]),
        ("faults", read.faults.as_slice()),
        ("class", std::slice::from_ref(&read.class)),
        ("variables", &read.variables),
        ("constraints", &read.constraints),
        ("multipliers", &[read.multipliers.to_string()]),
        (
            "state",
            &[format!(
                "agents hold {}, and a round sends {}",
                counted(read.entries_held, "entry"),
                counted(read.numbers_per_round, "number")
            )],
        ),
        ("local solvers", &read.local_solvers),
        ("method", std::slice::from_ref(&read.method)),
        ("stopping", std::slice::from_ref(&read.stopping)),
        ("cases", cases),
    ];
    let entries = sections.iter().flat_map(|&(name, lines)| {
        lines.iter().enumerate().map(move |(index, line)| (if index == 0 { name } else { "" }, line.clone()))
    });
    let title = read.title.as_deref().map_or(String::new(), |title| printable(title) + "\n");
    format!(
        "{title}{}\nThe file is valid. `pcsolve run` finds out whether it has a solution.\n",
        aligned(&entries.collect::<Vec<_>>())
    )
}
