//! The loop around a method: it measures the iterates, decides when to stop, and says how the run ended.

mod diagnosis;
mod ending;
mod gather;
mod observer;
mod outcome;
mod run;
mod survey;
mod values;

pub use observer::{Iterate, Observer, Row};
pub(crate) use outcome::Seconds;
pub use outcome::{Outcome, Status};
pub(crate) use run::{Run, Stopping};
