//! The figures, seen through what the rest of the crate calls.
