//! `pcsolve schema`: the JSON Schema of a problem file.

use anyhow::Result;
use clap::Args;
use schemars::generate::SchemaSettings;

use super::outputs;
use crate::spec::Spec;

const EXAMPLES: &str = "\
Examples:
  pcsolve schema > pcsolve.schema.json

Editors that use Taplo or Tombi then follow this first line of a problem file:
  #:schema ./pcsolve.schema.json";

/// Print the JSON Schema of a problem file, for editors
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Schema {}

impl Schema {
    pub(super) fn execute(self) -> Result<()> {
        // TOML editors support draft 7 more widely than the later drafts.
        let schema = SchemaSettings::draft07().into_generator().into_root_schema_for::<Spec>();
        Ok(outputs::stdout()?.write_json(&schema)?)
    }
}
