//! Carries out one run of a sweep, and reports it as events.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::ordered::Turn;
use super::writer::{Event, Writer};
use crate::cli::interrupt;
use crate::driver::{Observer, Row};
use crate::network::Cluster;
use crate::problem::{Problem, SharedReference};
use crate::report::{self, TICK};
use crate::spec::Document;

/// Rows go in batches, so that runs seldom meet at the writer's lock.
const BATCH: usize = 1024;

pub(super) struct Worker<'a, 'w> {
    turn: Turn<'a, Writer<'w>>,
    /// `None` if only the last row is needed.
    every: Option<u64>,
    is_cancelled: &'a AtomicBool,
    rows: Vec<Row>,
    next_tick: Instant,
}

impl<'a, 'w> Worker<'a, 'w> {
    pub(super) fn new(turn: Turn<'a, Writer<'w>>, every: Option<u64>, is_cancelled: &'a AtomicBool) -> Self {
        Self { turn, every, is_cancelled, rows: Vec::new(), next_tick: Instant::now() + TICK }
    }

    pub(super) fn run(mut self, document: &Document, reference: &SharedReference) {
        let problem = match Problem::build(document, &Cluster::alone()) {
            Ok(problem) => problem,
            Err(error) => return self.turn.send(Event::Invalid(error)),
        };
        self.turn.send(Event::Started);
        problem.notes().iter().for_each(|note| self.note(note));
        if self.is_cancelled.load(Ordering::Relaxed) {
            return;
        }
        let outcome = problem.solve_sharing(&mut self, reference);
        self.send_rows();
        let words = report::needs_saying(&outcome).then(|| report::ending(&outcome));
        self.turn.send(Event::Ended { status: outcome.status, row: outcome.row, words });
    }

    fn send_rows(&mut self) {
        self.turn.send(Event::Rows(self.rows.clone()));
        self.rows.clear();
        self.next_tick = Instant::now() + TICK;
    }
}

impl Observer for Worker<'_, '_> {
    fn wants(&mut self, iteration: u64) -> bool {
        self.every.is_some_and(|every| iteration.is_multiple_of(every))
    }

    fn row(&mut self, row: &Row) {
        self.rows.push(*row);
        if self.rows.len() >= BATCH {
            self.send_rows();
        }
    }

    fn note(&mut self, note: &str) {
        self.turn.send(Event::Note(note.to_owned()));
    }

    fn interrupts(&mut self) -> bool {
        // Even an empty batch keeps the progress bar moving.
        if Instant::now() >= self.next_tick {
            self.send_rows();
        }
        self.is_cancelled.load(Ordering::Relaxed)
    }

    fn interrupt_flag(&self) -> Option<&'static AtomicBool> {
        Some(&interrupt::IS_REQUESTED)
    }
}
