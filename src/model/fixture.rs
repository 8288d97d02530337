//! Models for tests, straight from the text of a problem file.

use std::path::Path;

use super::{Context, Holdings, Model, Scales, Statement};
use crate::error::Result;
use crate::network::{Cluster, Graph};
use crate::spec::{Document, Spec};

pub(crate) fn compile(text: &str) -> Result<(Model, Scales)> {
    let model = inspect(text, &mut Vec::new(), |model, _, _| Ok(model))?;
    let scales = Scales::estimate(&model, &Cluster::alone(), model.agents().count());
    Ok((model, scales))
}

/// Hands the model to `look`, with what it was made from.
pub(super) fn inspect<T>(
    text: &str,
    notes: &mut Vec<String>,
    look: impl FnOnce(Model, &Context, &Spec) -> Result<T>,
) -> Result<T> {
    let document = Document::parse("test", text, Path::new(""))?;
    let spec = document.spec()?;
    let graph = Graph::build(&spec.graph, spec.seed(), &document, notes)?;
    let context = Context::new(&spec, &graph, &document, notes)?;
    let statement = Statement::parse(&spec.problem, &context)?;
    let holdings = Holdings::find(&statement, &context, notes)?;
    let members = Vec::from_iter(0..graph.agents() as u32);
    look(Model::compile(&statement, &context, &members, holdings.as_ref(), notes)?, &context, &spec)
}
