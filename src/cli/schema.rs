//! `pcsolve schema`: the JSON Schema of a problem file.

use anyhow::Result;
use clap::Args;
use schemars::generate::SchemaSettings;

use serde_json::{Value, json};

use super::outputs;
use crate::limits::MAX_AGENTS;
use crate::method::ALGORITHMS;
use crate::spec::{FORMAT, Spec};

const EXAMPLES: &str = "\
Examples:
  pcsolve schema > pcsolve.schema.json

Editors that use Taplo or Tombi then follow this first line of a problem file:
  #:schema ./pcsolve.schema.json";

/// Keys of one table that exclude each other.
const RIVALS: [(&str, [&str; 2]); 8] = [
    ("GraphSpec", ["kind", "edges"]),
    ("GraphSpec", ["kind", "file"]),
    ("GraphSpec", ["edges", "file"]),
    ("MixingSpec", ["weights", "w"]),
    ("MixingSpec", ["theta", "w_tilde"]),
    ("DataSpec", ["file", "text"]),
    ("DataSpec", ["agent", "split"]),
    ("ProblemSpec", ["minimize", "maximize"]),
];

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
        narrow(&mut schema);
        Ok(outputs::stdout()?.write_json(&schema)?)
    }
}

/// Adds the limits that the keys' types do not state. Those that depend on the graph or the data are left to `check`.
fn narrow(schema: &mut Value) {
    schema["properties"]["format"]["const"] = FORMAT.into();
    let tables = &mut schema["definitions"];
    let size = || json!({ "minimum": 1, "maximum": MAX_AGENTS });
    let matrix = || json!({ "type": ["array", "object", "string"] });
    let lengths = |least: u8| json!({ "additionalProperties": { "minimum": least } });
    for (table, key, limits) in [
        ("GraphSpec", "agents", size()),
        ("GraphSpec", "rows", size()),
        ("GraphSpec", "cols", size()),
        ("GraphSpec", "p", json!({ "minimum": 0, "maximum": 1 })),
        ("MixingSpec", "theta", json!({ "exclusiveMinimum": 0, "maximum": 0.5 })),
        ("MixingSpec", "w", matrix()),
        ("MixingSpec", "w_tilde", matrix()),
        ("DataSpec", "decimal", json!({ "enum": [".", ","] })),
        ("DataSpec", "delimiter", json!({ "not": { "enum": ["\"", "\n", "\r"] } })),
        ("VariablesSpec", "shared", lengths(1)),
        ("VariablesSpec", "private", lengths(0)),
        ("SolverSpec", "step", json!({ "exclusiveMinimum": 0 })),
        ("SolverSpec", "relax", json!({ "maximum": 1 })),
        ("InexactSpec", "schedule", json!({ "minimum": 0 })),
    ] {
        require(&mut tables[table]["properties"][key], limits);
    }
    for (table, keys) in RIVALS {
        require(&mut tables[table], json!({ "not": { "required": keys } }));
    }
}

fn require(schema: &mut Value, further: Value) {
    match &mut schema["allOf"] {
        Value::Array(all) => all.push(further),
        absent => *absent = json!([further]),
    }
}
