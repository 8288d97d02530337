//! The flags that add columns to a trace.

use clap::Args;
use clap::builder::PossibleValuesParser;

use crate::report::FURTHER_COLUMNS;

#[derive(Args)]
pub(super) struct ColumnFlags {
    /// Add a `seconds` column
    #[arg(long)]
    timing: bool,
    /// Add these columns, after the usual ones
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',', value_parser = PossibleValuesParser::new(FURTHER_COLUMNS))]
    with: Vec<String>,
}

impl ColumnFlags {
    pub(super) fn added(&self) -> Vec<&str> {
        self.timing.then_some("seconds").into_iter().chain(self.with.iter().map(String::as_str)).collect()
    }
}
