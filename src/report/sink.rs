//! An open output that only ever ends at a whole row, however the process ends.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

const BUFFER: usize = 64 << 10;
/// A pipe on Linux takes this much all at once or not at all.
const ATOMIC_PIPE_WRITE: usize = 4096;

static WRITING: Mutex<()> = Mutex::new(());

/// Waits until no file is in the middle of a write, and keeps it so while the guard lives.
pub(crate) fn between_writes() -> MutexGuard<'static, ()> {
    WRITING.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Debug, thiserror::Error)]
#[error("cannot write {name}: {cause}")]
pub(crate) struct WriteError {
    name: String,
    cause: io::Error,
}

impl WriteError {
    pub(crate) fn new(name: &str, cause: io::Error) -> Self {
        Self { name: name.to_owned(), cause }
    }

    /// As after `| head`: the reader has all that it wants.
    pub(crate) fn is_closed_pipe(&self) -> bool {
        self.name == Sink::STDOUT && self.cause.kind() == io::ErrorKind::BrokenPipe
    }
}

/// After a failed write it drops all rows, and `finish` reports the cause.
pub(crate) struct Sink {
    name: String,
    file: File,
    is_regular: bool,
    rows: Vec<u8>,
    failure: Option<io::Error>,
}

impl Sink {
    pub(crate) const STDOUT: &str = "standard output";

    pub(crate) fn new(name: String, file: File) -> Self {
        let is_regular = file.metadata().is_ok_and(|metadata| metadata.is_file());
        Self { name, file, is_regular, rows: Vec::new(), failure: None }
    }

    /// Adds the row that `cells` appends, each cell with its trailing comma.
    pub(super) fn row(&mut self, cells: impl FnOnce(&mut Vec<u8>)) {
        cells(&mut self.rows);
        self.rows.pop();
        self.rows.push(b'\n');
        if self.rows.len() >= BUFFER {
            self.flush();
        }
    }

    pub(super) fn flush(&mut self) {
        if self.failure.is_none() && !self.rows.is_empty() {
            self.failure = if self.is_regular { self.write_to_file() } else { self.write_to_stream() }.err();
        }
        self.rows.clear();
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    pub(super) fn finish(mut self) -> Result<(), WriteError> {
        self.flush();
        self.failure.map_or(Ok(()), |cause| Err(WriteError::new(&self.name, cause)))
    }

    /// Writes an output that is not made of rows.
    pub(crate) fn write_all(self, bytes: &[u8]) -> Result<(), WriteError> {
        self.write_with(|writer| writer.write_all(bytes))
    }

    pub(crate) fn write_json(self, value: &impl serde::Serialize) -> Result<(), WriteError> {
        self.write_with(|writer| {
            serde_json::to_writer_pretty(&mut *writer, value)?;
            writer.write_all(b"\n")
        })
    }

    pub(super) fn write_with(self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), WriteError> {
        let mut writer = BufWriter::with_capacity(BUFFER, self.file);
        write(&mut writer).and_then(|()| writer.flush()).map_err(|cause| WriteError::new(&self.name, cause))
    }

    /// A disk that fills up takes part of a write, so the broken row is cut off again.
    fn write_to_file(&mut self) -> io::Result<()> {
        let _writing = between_writes();
        let mut written = 0;
        while written < self.rows.len() {
            let cause = match self.file.write(&self.rows[written..]) {
                Ok(0) => io::ErrorKind::WriteZero.into(),
                Ok(count) => {
                    written += count;
                    continue;
                }
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                Err(cause) => cause,
            };
            let broken = (written - whole_rows(&self.rows[..written])) as u64;
            if broken > 0 {
                let _ = self.file.stream_position().and_then(|end| self.file.set_len(end.saturating_sub(broken)));
            }
            return Err(cause);
        }
        Ok(())
    }

    /// Small writes of whole rows leave no broken one in a pipe, even if the process is killed while it waits.
    fn write_to_stream(&mut self) -> io::Result<()> {
        let mut rest = self.rows.as_slice();
        while !rest.is_empty() {
            let length = match whole_rows(&rest[..rest.len().min(ATOMIC_PIPE_WRITE)]) {
                0 => rest.len(),
                length => length,
            };
            self.file.write_all(&rest[..length])?;
            rest = &rest[length..];
        }
        Ok(())
    }
}

/// The length of `bytes` up to its last line end.
fn whole_rows(bytes: &[u8]) -> usize {
    bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::cell;

    #[test]
    fn a_file_holds_whole_rows_at_every_moment() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut sink = Sink::new("trace".to_owned(), file.reopen().unwrap());
        (0..30_000).for_each(|k| sink.row(|row| cell::count(row, k)));
        assert_eq!(std::fs::read(file.path()).unwrap().last(), Some(&b'\n'));
        sink.finish().unwrap();
        let text = std::fs::read_to_string(file.path()).unwrap();
        assert!(text.lines().map(|line| line.parse::<u64>().unwrap()).eq(0..30_000));
    }

    #[test]
    fn a_failed_write_is_kept_for_the_end() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut read_only = Sink::new("trace".to_owned(), File::open(file.path()).unwrap());
        read_only.row(|row| cell::count(row, 1));
        read_only.flush();
        assert!(read_only.has_failed());
        let error = read_only.finish().unwrap_err();
        assert!(error.to_string().starts_with("cannot write trace") && !error.is_closed_pipe());
    }
}
