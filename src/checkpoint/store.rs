//! Replaces a checkpoint all at once, so that neither a kill nor a full disk can harm the one before.

use std::cell::{Cell, RefCell};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::Checkpoint;

pub(crate) struct Store {
    path: PathBuf,
    /// Beside it, since only there is a rename atomic. A kill may leave this behind, and the next save reuses it.
    draft: PathBuf,
    /// The iteration that the file holds, once this run has written it.
    pub saved: Cell<Option<u64>>,
    /// Of the latest attempt.
    pub failure: RefCell<Option<io::Error>>,
}

impl Store {
    /// Touches nothing.
    pub(crate) fn at(path: &Path) -> Self {
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let mut draft = path.clone().into_os_string();
        draft.push(".partial");
        Self { path, draft: draft.into(), saved: Cell::default(), failure: RefCell::default() }
    }

    /// All that it writes.
    pub(crate) fn paths(&self) -> [&Path; 2] {
        [&self.path, &self.draft]
    }

    /// Finds out before the run whether its folder can be written.
    pub(crate) fn try_out(&self) -> io::Result<()> {
        File::create(&self.draft).and_then(|_| fs::remove_file(&self.draft))
    }

    pub(crate) fn save(&self, checkpoint: &Checkpoint, iteration: u64) {
        let written = File::create(&self.draft).and_then(|file| checkpoint.write(&file).and_then(|()| file.sync_all()));
        let failure = written.and_then(|()| fs::rename(&self.draft, &self.path)).err();
        match failure {
            Some(_) => drop(fs::remove_file(&self.draft)),
            None => self.saved.set(Some(iteration)),
        }
        self.failure.replace(failure);
    }
}
