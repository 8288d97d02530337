//! `pcsolve example`: the problems that are built into the binary.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;

use super::outputs;
use crate::error::{Error, printable, suggestion};
use crate::report::{Sink, WriteError, aligned, say};

/// A name and the text under it.
type Bundled = (&'static str, &'static str);

macro_rules! bundled {
    ($extension:literal: $($name:literal),*) => {
        &[$(($name, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/problems/", $name, $extension)))),*]
    };
}

const PROBLEMS: &[Bundled] = bundled!(".toml":
    "wireless", "wireless-inexact", "wireless-interior", "least-squares", "lasso", "logistic", "svm", "dispatch",
    "charging", "coupled-qp", "linear-program", "game", "multinomial", "power-flow", "network-flow", "network-lasso",
    "formation", "lossy", "time-varying", "directed"
);
const DATA: &[Bundled] = bundled!("":
    "data/regression.csv", "data/classes.csv", "data/generators.csv", "data/loads.csv", "data/vehicles.csv",
    "data/qp-costs.csv", "data/qp-constraints.csv", "data/species.csv", "data/lines.csv", "data/roads.csv"
);

const EXAMPLES: &str = "\
Examples:
  pcsolve example
  pcsolve example wireless > wireless.toml
  pcsolve example lasso | pcsolve run -
  pcsolve example dispatch --into study";

/// List the bundled problems, or print one to start from
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Example {
    /// The problem to print, with its data inside it
    name: Option<String>,
    /// Write the problem and its data files into this folder instead; no file is overwritten
    #[arg(long, value_name = "DIR", requires = "name", value_hint = clap::ValueHint::DirPath)]
    into: Option<PathBuf>,
}

impl Example {
    pub(super) fn execute(self) -> Result<()> {
        let Some(name) = &self.name else { return Ok(outputs::stdout()?.write_all(listing().as_bytes())?) };
        let name = name.strip_suffix(".toml").unwrap_or(name);
        let Some(&(_, text)) = PROBLEMS.iter().find(|(known, _)| *known == name) else {
            return Err(Error::new(format!("there is no example `{name}`")).help(suggestion(name, names())).into());
        };
        match &self.into {
            Some(folder) => write_into(folder, name, text),
            None => Ok(outputs::stdout()?.write_all(self_contained(text).as_bytes())?),
        }
    }
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    PROBLEMS.iter().map(|(name, _)| *name)
}

fn listing() -> String {
    let title = |text: &str| Some(text.parse::<toml::Table>().ok()?.get("title")?.as_str()?.to_owned());
    let entries: Vec<_> = PROBLEMS.iter().map(|&(name, text)| (name, title(text).unwrap_or_default())).collect();
    aligned(&entries, usize::MAX).lines().map(|line| format!("{}\n", line.trim_start())).collect()
}

fn file_key(path: &str) -> String {
    format!("file = \"{path}\"")
}

fn self_contained(problem: &str) -> String {
    DATA.iter().fold(problem.to_owned(), |text, (path, table)| {
        text.replace(&file_key(path), &format!("text = '''\n{table}'''"))
    })
}

fn write_into(folder: &Path, name: &str, problem: &str) -> Result<()> {
    let data = DATA.iter().filter(|(path, _)| problem.contains(&file_key(path)));
    let mut files = vec![(folder.join(format!("{name}.toml")), problem)];
    files.extend(data.map(|&(path, table)| (folder.join(path), table)));
    // Examples share data files, so one that is already there unchanged is no obstacle.
    files.retain(|(path, text)| !(path.is_file() && fs::read(path).is_ok_and(|bytes| bytes == text.as_bytes())));
    for (path, _) in &files {
        ensure!(
            path.symlink_metadata().is_err(),
            "{} exists already; move it, or choose another folder",
            path.display()
        );
    }
    if files.is_empty() {
        say("the files of this example are there already");
    }
    for (path, text) in files {
        let name = path.display().to_string();
        let file = fs::create_dir_all(path.parent().unwrap_or(folder)).and_then(|()| File::create_new(&path));
        let file = file.map_err(|cause| WriteError::new(&name, cause))?;
        Sink::new(name.clone(), file).write_all(text.as_bytes())?;
        say(&format!("wrote {}", printable(&name)));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spec::Document;

    #[test]
    fn a_printed_example_needs_no_other_file() {
        for (name, text) in PROBLEMS {
            let spec = Document::parse(name, &self_contained(text), Path::new("")).unwrap().spec().unwrap();
            assert!(spec.title.is_some() && spec.graph.file.is_none(), "{name}");
            assert!(spec.data.values().all(|data| data.file.is_none() && data.text.is_some()), "{name}");
        }
    }

    #[test]
    fn examples_share_a_folder_and_never_overwrite_an_edited_file() {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str| Example { name: Some(name.to_owned()), into: Some(folder.path().into()) }.execute();
        write("lasso").unwrap();
        write("least-squares").unwrap();
        let data = folder.path().join("data/classes.csv");
        fs::write(&data, "edited").unwrap();
        assert!(write("svm").is_err());
        assert!(!folder.path().join("svm.toml").exists());
        assert_eq!(fs::read_to_string(data).unwrap(), "edited");
    }
}
