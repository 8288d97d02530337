//! A cursor over the text of GML and DOT, which both have free layout and comments.

use crate::input::error::{InputError, Result, shown};
use crate::limits::MAX_NESTING;

#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    file: &'a str,
    text: &'a str,
    pub rest: &'a str,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(file: &'a str, text: &'a str) -> Self {
        let mut scanner = Self { file, text, rest: text };
        scanner.advance(0);
        scanner
    }

    /// Takes `length` bytes, and passes the blanks and comments after them.
    pub(super) fn advance(&mut self, length: usize) -> &'a str {
        let (taken, mut rest) = self.rest.split_at(length);
        loop {
            rest = rest.trim_start();
            if rest.starts_with('#') || rest.starts_with("//") {
                rest = rest.split_once('\n').map_or("", |(_, after)| after);
            } else if let Some((_, after)) = rest.strip_prefix("/*").and_then(|comment| comment.split_once("*/")) {
                rest = after;
            } else {
                self.rest = rest;
                return taken;
            }
        }
    }

    pub(super) fn eat(&mut self, symbol: &str) -> bool {
        let found = self.rest.starts_with(symbol);
        if found {
            self.advance(symbol.len());
        }
        found
    }

    pub(super) fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    /// The characters ahead that `belongs` accepts, without taking them.
    pub(super) fn peek_while(&self, belongs: impl Fn(char) -> bool) -> &'a str {
        &self.rest[..self.rest.find(|c| !belongs(c)).unwrap_or(self.rest.len())]
    }

    pub(super) fn ensure_depth(&self, depth: usize) -> Result<()> {
        if depth > MAX_NESTING {
            return Err(self.error(format!("brackets are nested deeper than the limit of {MAX_NESTING}")));
        }
        Ok(())
    }

    pub(super) fn expect_end(&self) -> Result<()> {
        if self.rest.is_empty() {
            Ok(())
        } else {
            Err(self.expected("the end of the file").fix("keep one graph per file"))
        }
    }

    pub(super) fn expected(&self, what: &str) -> InputError {
        self.error(match self.rest.split_whitespace().next() {
            Some(found) => format!("expected {what}, not {}", shown(found)),
            None => format!("expected {what}, but the file ends"),
        })
    }

    /// How many bytes have been taken.
    pub(super) fn offset(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> InputError {
        let offset = if self.rest.is_empty() { self.text.trim_end().len() } else { self.offset() };
        InputError::at_offset(self.file, self.text, offset, cause)
    }
}
