//! `pcsolve schema`: the JSON Schema of a problem file.

use anyhow::Result;
use clap::Args;
use schemars::generate::SchemaSettings;

use serde_json::{Value, json};

use super::outputs;
use crate::method::ALGORITHMS;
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
        let mut generator = SchemaSettings::draft07().into_generator();
        let mut schema = generator.root_schema_for::<Spec>().to_value();
        let solver = &mut schema["definitions"]["SolverSpec"];
        solver["additionalProperties"] = false.into();
        solver["properties"]["algorithm"]["enum"] =
            ALGORITHMS.iter().flat_map(|algorithm| algorithm.names).copied().collect();
        for (algorithm, key) in
            ALGORITHMS.iter().flat_map(|algorithm| algorithm.keys.iter().map(move |key| (algorithm, key)))
        {
            let property = &mut solver["properties"][key.name];
            let earlier =
                property.get("description").and_then(Value::as_str).map_or(String::new(), |text| format!("{text} "));
            if property.is_null() {
                *property = (key.schema)(&mut generator).to_value();
            }
            property["description"] = format!("{earlier}{}: {}.", algorithm.name(), key.meaning).into();
        }
        for algorithm in ALGORITHMS {
            let mut table = json!({ "type": "object", "additionalProperties": false });
            table["description"] = format!("The keys of {}. They win over those of [solver].", algorithm.name()).into();
            for key in algorithm.keys {
                table["properties"][key.name] =
                    json!({ "$ref": format!("#/definitions/SolverSpec/properties/{}", key.name) });
            }
            algorithm.names.iter().for_each(|name| solver["properties"][name] = table.clone());
        }
        Ok(outputs::stdout()?.write_json(&schema)?)
    }
}
