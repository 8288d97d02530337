//! The other files that a problem file names.

use std::path::PathBuf;

use super::Document;

impl Document {
    /// The graph, data and mixing files that it names, found without the cost of building its problem.
    pub(crate) fn named_files(&self) -> Vec<PathBuf> {
        let Ok(spec) = self.spec() else { return Vec::new() };
        let graph = [("graph.file".to_owned(), spec.graph.file.as_deref())];
        let data = spec.data.iter().map(|(name, data)| (format!("data.{name}.file"), data.file.as_deref()));
        let mixing = [("w", &spec.mixing.w), ("w_tilde", &spec.mixing.w_tilde)].map(|(key, matrix)| {
            match matrix.as_ref().and_then(|matrix| matrix.get("file")) {
                Some(file) => (format!("mixing.{key}.file"), file.as_str()),
                None => (format!("mixing.{key}"), matrix.as_ref().and_then(toml::Value::as_str)),
            }
        });
        graph.into_iter().chain(data).chain(mixing).filter_map(|(key, file)| Some(self.path(&key, file?))).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    #[test]
    fn every_kind_of_input_is_listed() {
        let text =
            "graph.file = 'g'\ndata.d.file = 'd'\nmixing = { w = 'w', w_tilde = { file = 't' } }\nvariables = {}";
        let files = super::Document::parse("test", text, Path::new("in")).unwrap().named_files();
        assert_eq!(files, ["in/g", "in/d", "in/w", "in/t"].map(Path::new));
    }
}
