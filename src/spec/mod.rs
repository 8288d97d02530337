//! The problem file: TOML to typed settings, overrides, and the place of an error in it.

mod document;
mod excerpt;
mod numbers;
mod settings;

pub(crate) use document::{Document, Override};
pub(crate) use numbers::{Alpha, Count, Positive, Text};
pub(crate) use settings::*;
