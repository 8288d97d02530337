//! Models for tests, straight from the text of a problem file.

use std::path::Path;

use super::{Context, Model, Scales, Statement};
use crate::error::Result;
use crate::network::{Cluster, Graph};
use crate::spec::Document;

pub(crate) fn compile(text: &str) -> Result<(Model, Scales)> {
    let (document, notes) = (Document::parse("test", text, Path::new(""))?, &mut Vec::new());
    let spec = document.spec()?;
    let graph = Graph::build(&spec.graph, spec.seed(), &document, notes)?;
    let context = Context::new(&spec, &graph, &document, notes)?;
    let members = Vec::from_iter(0..graph.agents() as u32);
    let model = Model::compile(&Statement::parse(&spec.problem, &context)?, &context, &members, notes)?;
    let scales = Scales::estimate(&model, &Cluster::alone(), graph.agents());
    Ok((model, scales))
}
