//! What is wrong with a file, where, and how to mend it.

use std::fmt;

use crate::limits;

pub(super) type Result<T> = std::result::Result<T, InputError>;

#[derive(Debug, Clone)]
pub(crate) struct InputError {
    pub file: String,
    pub line: Option<usize>,
    pub cause: String,
    pub fix: Option<String>,
}

impl InputError {
    pub(super) fn new(file: &str, cause: impl Into<String>) -> Self {
        Self { file: file.to_owned(), line: None, cause: cause.into(), fix: None }
    }

    pub(super) fn at(file: &str, line: usize, cause: impl Into<String>) -> Self {
        Self { line: Some(line), ..Self::new(file, cause) }
    }

    /// An error on the line that holds byte `offset` of `text`.
    pub(super) fn at_offset(file: &str, text: &str, offset: usize, cause: impl Into<String>) -> Self {
        Self::at(file, 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count(), cause)
    }

    pub(super) fn fix(self, fix: impl Into<String>) -> Self {
        Self { fix: Some(fix.into()), ..self }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(formatter, "{}, line {line}: {}", self.file, self.cause),
            None => write!(formatter, "{}: {}", self.file, self.cause),
        }
    }
}

impl std::error::Error for InputError {}

/// A piece of a file in backquotes, cut short enough for a message.
pub(super) fn shown(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("`{}...`", &text[..end]),
        None => format!("`{text}`"),
    }
}

pub(super) fn ensure_memory(file: &str, bytes: f64) -> Result<()> {
    limits::ensure_memory(bytes, "reading it").map_err(|cause| InputError::new(file, cause))
}

/// Refuses more than `limit` of `things`.
pub(super) fn ensure_at_most(file: &str, count: usize, limit: usize, things: &str) -> Result<()> {
    if count > limit {
        return Err(InputError::new(file, format!("it has {count} {things}, and the limit is {limit}")));
    }
    Ok(())
}

impl From<InputError> for crate::error::Error {
    fn from(error: InputError) -> Self {
        let converted = Self::new(error.to_string());
        error.fix.into_iter().fold(converted, Self::help)
    }
}
