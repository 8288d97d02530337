//! `pcsolve plot`: draws the CSV of runs, sweeps or trajectories.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;

use super::figure::FigureFlags;
use super::outputs::{self, is_dash};
use super::source::STDIN;
use crate::plot::{Format, Traces};
use crate::report::note;

const EXAMPLES: &str = "\
Examples:
  pcsolve plot exact.csv inexact.csv -o convergence.svg
  pcsolve plot trace.csv -x rounds -y solution_error,constraint_violation -o errors.png
  pcsolve plot agents.csv -y x --x-max 100 -o trajectories.svg
  pcsolve sweep wireless.toml --vary solver.alpha=1,2,5 | pcsolve plot - -o alpha.svg
  pcsolve plot final.csv -x alpha -y iteration --log-x -o tuning.svg";

/// Draw the CSV of runs, sweeps or trajectories
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Plot {
    /// What `run` or `sweep` wrote; - is stdin
    #[arg(value_name = "CSV", required = true)]
    files: Vec<PathBuf>,
    /// The figure to write: a name that ends in .svg or .png, or - for SVG on stdout
    #[arg(short = 'o', long = "output", value_name = "FIG")]
    figure: PathBuf,
    #[command(flatten)]
    figure_flags: FigureFlags,
}

impl Plot {
    pub(super) fn execute(self) -> Result<()> {
        let format = if outputs::is_stdout(&self.figure) { Format::Svg } else { Format::of(&self.figure)? };
        let mut traces = Traces::new(self.figure_flags.request());
        for path in &self.files {
            if is_dash(path) {
                traces.read_csv(STDIN, std::io::stdin().lock())?;
            } else {
                let name = path.display().to_string();
                traces.read_csv(&name, File::open(path).with_context(|| format!("cannot read {name}"))?)?;
            }
        }
        let mut notes = Vec::new();
        let bytes = traces.figure(&mut notes)?.render(format)?;
        if let [Some(sink)] = outputs::open([("figure", Some(&self.figure))], &self.files)? {
            notes.iter().for_each(|text| note(text));
            sink.write_all(&bytes)?;
        }
        Ok(())
    }
}
