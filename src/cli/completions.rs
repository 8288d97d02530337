//! `pcsolve completions`: the script that teaches a shell the commands and flags.

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use clap::{Args, CommandFactory};
use clap_complete::Shell;

use super::{Cli, example, outputs};

const EXAMPLES: &str = "\
Examples:
  pcsolve completions bash > ~/.local/share/bash-completion/completions/pcsolve
  pcsolve completions zsh > ~/.zfunc/_pcsolve
  pcsolve completions fish > ~/.config/fish/completions/pcsolve.fish";

/// Print the completion script for a shell
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Completions {
    /// The shell that will read the script
    shell: Shell,
}

impl Completions {
    pub(super) fn execute(self) -> Result<()> {
        let mut command = Cli::command().mut_subcommand("example", |command| {
            command.mut_arg("name", |name| name.value_parser(PossibleValuesParser::new(example::names())))
        });
        // The generator panics if its writer fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "pcsolve", &mut script);
        Ok(outputs::stdout()?.write_all(&script)?)
    }
}
