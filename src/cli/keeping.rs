//! The flags `--checkpoint` and `--resume`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;

use super::identity::Identity;
use super::outputs::is_stdout;
use crate::checkpoint::Store;
use crate::error::printable;
use crate::report::WriteError;

#[derive(Args)]
pub(super) struct KeepingFlags {
    /// Save the whole state: now and then, at the end, and on Ctrl-C
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// Go on from a checkpoint; if the problem's numbers have changed, start warm from it
    #[arg(long, value_name = "FILE")]
    pub resume: Option<PathBuf>,
}

/// Fails unless the store can be written, and harms none of the `others`.
pub(super) fn reserve<'a>(store: &Store, others: impl Iterator<Item = &'a Path>) -> Result<()> {
    let path = store.paths()[0];
    if is_stdout(path) || path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        bail!("a checkpoint needs a file of its own, which {} is not", path.display());
    }
    let place = |path: &Path| Some(Path::new(".").join(path).parent()?.canonicalize().ok()?.join(path.file_name()?));
    let is_same = |own: &Path, other: &Path| {
        Identity::of(own).is_some_and(|own| Some(own) == Identity::of(other))
            || place(own).is_some_and(|own| Some(own) == place(other))
    };
    if let Some(other) = others.into_iter().find(|other| store.paths().iter().any(|own| is_same(own, other))) {
        bail!("writing the checkpoint would overwrite {}; choose another path", other.display());
    }
    Ok(store.try_out().map_err(|cause| WriteError::new(&path.display().to_string(), cause))?)
}

/// What became of the checkpoint at `path`, in a run that ended at `iteration`.
pub(super) fn report(store: &Store, path: &Path, iteration: u64) -> Result<String, WriteError> {
    let name = printable(&path.display().to_string());
    match (store.failure.take(), store.saved.get()) {
        (Some(cause), _) => Err(WriteError::new(&name, cause)),
        (None, Some(saved)) if saved == iteration => Ok(format!("wrote the checkpoint to {name}")),
        (None, Some(saved)) => {
            Ok(format!("the checkpoint {name} is of iteration {saved}: the last state cannot go on"))
        }
        (None, None) => Ok(format!("{name} was not written: there is no state that can go on")),
    }
}
