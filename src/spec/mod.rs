//! The problem file: TOML to typed settings, overrides, and the place of an error in it.

mod document;
mod excerpt;
mod files;
mod numbers;
mod settings;

pub(crate) use document::{Document, Override, read};
pub(crate) use numbers::{Count, CountOrAuto, Positive, Text};
pub(crate) use settings::*;
