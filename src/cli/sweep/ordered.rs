//! Puts what parallel runs report into the order of the runs, in bounded memory.
//!
//! The earliest unfinished run delivers straight to the consumer. Later ones are held back, and once too much is
//! held they wait for their turn.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

pub(super) trait Consumer {
    type Event;

    fn consume(&mut self, run: usize, event: Self::Event);

    /// What holding the event back costs, in the unit of the budget.
    fn weight(event: &Self::Event) -> usize;
}

pub(super) struct Ordered<C: Consumer> {
    state: Mutex<State<C>>,
    advanced: Condvar,
    budget: usize,
}

struct State<C: Consumer> {
    consumer: C,
    current: usize,
    /// The events of later runs, and whether each of those runs is over.
    held: BTreeMap<usize, (Vec<C::Event>, bool)>,
    weight: usize,
}

impl<C: Consumer> Ordered<C> {
    pub(super) fn new(consumer: C, budget: usize) -> Self {
        let state = State { consumer, current: 0, held: BTreeMap::new(), weight: 0 };
        Self { state: Mutex::new(state), advanced: Condvar::new(), budget }
    }

    /// Runs count from 0. Each must take its turn, and no thread may take one while an earlier is left untaken.
    pub(super) fn turn(&self, run: usize) -> Turn<'_, C> {
        Turn { ordered: self, run }
    }

    pub(super) fn into_consumer(self) -> C {
        self.state.into_inner().unwrap_or_else(PoisonError::into_inner).consumer
    }

    fn lock(&self) -> MutexGuard<'_, State<C>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One run's place in the order. Dropping it ends the run, so even a panic leaves no other waiting.
pub(super) struct Turn<'a, C: Consumer> {
    ordered: &'a Ordered<C>,
    run: usize,
}

impl<C: Consumer> Turn<'_, C> {
    pub(super) fn send(&self, event: C::Event) {
        let Ordered { advanced, budget, .. } = self.ordered;
        let must_wait = |state: &mut State<C>| state.current != self.run && state.weight >= *budget;
        let mut state = advanced.wait_while(self.ordered.lock(), must_wait).unwrap_or_else(PoisonError::into_inner);
        if state.current == self.run {
            state.consumer.consume(self.run, event);
        } else {
            state.weight += C::weight(&event);
            state.held.entry(self.run).or_default().0.push(event);
        }
    }
}

impl<C: Consumer> Drop for Turn<'_, C> {
    fn drop(&mut self) {
        let state = &mut *self.ordered.lock();
        state.held.entry(self.run).or_default().1 = true;
        while let Some((events, is_over)) = state.held.remove(&state.current) {
            for event in events {
                state.weight -= C::weight(&event);
                state.consumer.consume(state.current, event);
            }
            state.current += usize::from(is_over);
        }
        self.ordered.advanced.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    impl Consumer for Vec<(usize, usize)> {
        type Event = usize;

        fn consume(&mut self, run: usize, event: usize) {
            self.push((run, event));
        }

        fn weight(_: &usize) -> usize {
            1
        }
    }

    #[test]
    fn events_arrive_in_order_and_few_are_held() {
        let (runs, budget) = (200, 5);
        let events = |run: usize| 0..run * 7 % 23;
        let (ordered, next) = (Ordered::new(Vec::new(), budget), AtomicUsize::new(0));
        let work = || {
            for run in std::iter::repeat_with(|| next.fetch_add(1, Ordering::SeqCst)).take_while(|&run| run < runs) {
                let turn = ordered.turn(run);
                for event in events(run) {
                    turn.send(event);
                    assert!(ordered.lock().weight <= budget);
                    std::thread::yield_now();
                }
            }
        };
        std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(work))));
        let expected: Vec<_> = (0..runs).flat_map(|run| events(run).map(move |event| (run, event))).collect();
        assert_eq!(ordered.into_consumer(), expected);
    }
}
