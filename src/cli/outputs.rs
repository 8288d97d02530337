//! Opens a command's outputs: all of them or none, and never over an input.

use std::fs::{self, File};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::identity::{self, Identity};
use crate::report::{Sink, WriteError};

pub(super) const DASH: &str = "-";

pub(super) fn is_dash(path: &Path) -> bool {
    path == Path::new(DASH)
}

pub(super) fn is_stdout(path: &Path) -> bool {
    is_dash(path) || path == Path::new("/dev/stdout")
}

/// Where the CSV goes without `-o`.
pub(super) fn default_trace(trace_file: PathBuf) -> PathBuf {
    // Open MPI gives a rank a terminal as stdout, wherever the output of mpirun itself goes.
    let is_relayed = std::env::var_os("OMPI_COMM_WORLD_RANK").is_some();
    if io::stdout().is_terminal() && !is_relayed { trace_file } else { DASH.into() }
}

/// A bar needs a terminal that no rows are being printed on.
pub(super) fn has_room_for_bar<'a>(outputs: impl IntoIterator<Item = &'a Path>) -> bool {
    io::stderr().is_terminal() && !(io::stdout().is_terminal() && outputs.into_iter().any(is_stdout))
}

/// If it is not, its reader may be about to print on the terminal.
pub(super) fn stdout_is_a_file() -> bool {
    Identity::of_stream(io::stdout()).is_some()
}

pub(super) fn stdout() -> Result<Sink, WriteError> {
    let file = identity::as_file(io::stdout()).map_err(|cause| WriteError::new(Sink::STDOUT, cause))?;
    Ok(Sink::new(Sink::STDOUT.to_owned(), file))
}

/// Each output is what it is for and its path, if it was asked for. `-` is stdout, and stdin among `inputs`.
pub(super) fn open<const N: usize>(
    outputs: [(&'static str, Option<&Path>); N],
    inputs: &[PathBuf],
) -> Result<[Option<Sink>; N]> {
    let mut claims = Claims::of(inputs);
    let mut files = [const { None }; N];
    for ((role, path), file) in outputs.into_iter().zip(&mut files) {
        if let Some(path) = path {
            *file = Some((path, claims.open(role, path)?));
        }
    }
    for (path, file) in files.iter().flatten() {
        if !is_stdout(path) && file.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0) {
            file.set_len(0).map_err(|cause| WriteError::new(&name(path), cause))?;
        }
    }
    claims.created.clear();
    Ok(files.map(|file| file.map(|(path, file)| Sink::new(name(path), file))))
}

fn name(output: &Path) -> String {
    if is_stdout(output) { Sink::STDOUT.to_owned() } else { output.display().to_string() }
}

/// The files that are spoken for. Dropping it removes those that it created.
struct Claims {
    owners: Vec<(Identity, String)>,
    stdout_owner: Option<&'static str>,
    created: Vec<PathBuf>,
}

impl Claims {
    fn of(inputs: &[PathBuf]) -> Self {
        let owners = inputs.iter().filter_map(|path| match path {
            _ if is_dash(path) => Some((Identity::of_stream(io::stdin())?, "the file on standard input".to_owned())),
            _ => Some((Identity::of(path)?, format!("the input {}", path.display()))),
        });
        Self { owners: owners.collect(), stdout_owner: None, created: Vec::new() }
    }

    /// Opens without truncating.
    fn open(&mut self, role: &'static str, path: &Path) -> Result<File> {
        if is_stdout(path)
            && let Some(other) = self.stdout_owner.replace(role)
        {
            bail!("the {other} and the {role} would both go to standard output; give one of them a file");
        }
        let identity = || if is_stdout(path) { Identity::of_stream(io::stdout()) } else { Identity::of(path) };
        let known = identity();
        if let Some((_, owner)) = self.owners.iter().find(|(taken, _)| Some(taken) == known.as_ref()) {
            bail!("writing the {role} to {} would overwrite {owner}; choose another path", name(path));
        }
        let is_new = !is_stdout(path) && !path.exists();
        let file = match path {
            _ if is_stdout(path) => identity::as_file(io::stdout()),
            _ => File::options().write(true).create(true).truncate(false).open(path),
        };
        let file = file.map_err(|cause| WriteError::new(&name(path), cause))?;
        if is_new {
            // Through a dangling link, the new file is the link's target.
            self.created.extend(fs::canonicalize(path));
        }
        self.owners.extend(identity().map(|identity| (identity, format!("the {role} ({})", name(path)))));
        Ok(file)
    }
}

impl Drop for Claims {
    fn drop(&mut self) {
        for path in &self.created {
            let _ = fs::remove_file(path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::Exit;

    fn refusal(first: &Path, second: &Path, inputs: &[PathBuf]) -> Option<Exit> {
        open([("trace", Some(first)), ("summary", Some(second))], inputs).err().map(|error| Exit::after(&error))
    }

    #[test]
    fn a_bad_second_path_leaves_the_first_as_it_was() {
        let folder = tempfile::tempdir().unwrap();
        let [old, new, bad] = ["old.csv", "new.csv", "absent/s.json"].map(|name| folder.path().join(name));
        fs::write(&old, "kept").unwrap();
        assert_eq!(refusal(&old, &bad, &[]), Some(Exit::Failure));
        assert_eq!(refusal(&new, &bad, &[]), Some(Exit::Failure));
        assert_eq!(refusal(&new, &new, &[]), Some(Exit::BadInput));
        assert_eq!(fs::read_to_string(&old).unwrap(), "kept");
        assert!(!new.exists());

        assert_eq!(refusal(&old, &new, &[]), None);
        assert!(new.exists() && fs::read(&old).unwrap().is_empty());
    }

    #[cfg(unix)]
    #[test]
    fn an_input_is_refused_under_any_name() {
        let folder = tempfile::tempdir().unwrap();
        let [input, hard, soft] = ["p.toml", "hard", "soft"].map(|name| folder.path().join(name));
        fs::write(&input, "kept").unwrap();
        fs::hard_link(&input, &hard).unwrap();
        std::os::unix::fs::symlink(&input, &soft).unwrap();
        let null = Path::new("/dev/null");
        for alias in [&input, &hard, &soft] {
            assert_eq!(refusal(null, alias, std::slice::from_ref(&input)), Some(Exit::BadInput));
        }
        assert_eq!(fs::read_to_string(&input).unwrap(), "kept");
        assert_eq!(refusal(null, null, &[]), None);
    }
}
