//! The command line: one file for each command, and what they share.

mod check;
mod columns;
mod completions;
mod example;
mod exit;
mod figure;
mod identity;
mod interrupt;
mod keeping;
mod outputs;
mod plot;
mod ranks;
mod run;
mod schema;
mod source;
mod sweep;
mod threads;

use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::{Parser, Subcommand};

use self::exit::Exit;
use crate::network::Cluster;

const EXAMPLES: &str = "\
Examples:
  pcsolve example wireless | pcsolve run -
  pcsolve example dispatch --into study
  pcsolve run study/dispatch.toml --plot convergence.svg
  pcsolve sweep study/dispatch.toml --vary solver.alpha=0.01,0.1,1 --final

Exit codes:
  0    converged, or finished the iterations asked for
  1    an output could not be written, or a numerical error
  2    bad input: nothing ran, and no file was touched
  3    the iteration or time limit came before the tolerance
  4    infeasible or unbounded
  130  interrupted";

/// Solve optimisation problems and games across a network of agents.
#[derive(Parser)]
#[command(name = "pcsolve", version, max_term_width = 100, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Run),
    Check(check::Check),
    Sweep(sweep::Sweep),
    Plot(plot::Plot),
    Example(example::Example),
    Completions(completions::Completions),
    Schema(schema::Schema),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let command = match Cli::try_parse() {
        Ok(cli) => cli.command,
        Err(usage) => {
            let exit = if usage.use_stderr() { Exit::BadInput } else { Exit::Success };
            ranks::on_first_process(|| drop(usage.print()));
            return ExitCode::from(exit as u8);
        }
    };
    let cluster = match Cluster::join() {
        Ok(cluster) => cluster,
        Err(error) => {
            ranks::on_first_process(|| exit::complain(&error.into()));
            return ExitCode::from(Exit::BadInput as u8);
        }
    };
    interrupt::listen();
    let exit = execute(command, &cluster).unwrap_or_else(|error| {
        if cluster.leads() {
            exit::complain(&error);
        }
        Exit::after(&error)
    });
    let code = ranks::leaders_code(&cluster, exit as u8);
    cluster.leave();
    ExitCode::from(code)
}

fn execute(command: Command, cluster: &Cluster) -> Result<Exit> {
    match command {
        Command::Run(run) => return run.execute(cluster),
        Command::Sweep(_) if cluster.ranks() > 1 => {
            bail!("a sweep runs on the threads of one process; start it without mpirun, or with PCSOLVE_MPI=0")
        }
        Command::Sweep(sweep) => return sweep.execute(),
        _ if !cluster.leads() => {}
        Command::Check(check) => check.execute()?,
        Command::Plot(plot) => plot.execute()?,
        Command::Example(example) => example.execute()?,
        Command::Completions(completions) => completions.execute()?,
        Command::Schema(schema) => schema.execute()?,
    }
    Ok(Exit::Success)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn the_examples_in_the_help_are_valid_commands() {
        let cli = Cli::command();
        cli.clone().debug_assert();
        for command in cli.get_subcommands().chain([&cli]) {
            let help = command.get_after_help().expect("every command has examples").to_string();
            let stages = help.lines().flat_map(|line| line.split(['|', '>'])).map(str::trim);
            for example in stages.filter(|stage| stage.starts_with("pcsolve ")) {
                let words = example.split_whitespace().map(|word| word.trim_matches('\''));
                assert!(Cli::try_parse_from(words).is_ok(), "{example}");
            }
        }
    }
}
