//! How many threads to use, and the pools that hold them.

use std::sync::mpsc::{self, Sender};
use std::{io, thread};

use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use crate::limits::{self, STACK};

/// The stack, and the arena that the allocator reserves for each thread.
const ADDRESS_SPACE_PER_THREAD: f64 = (STACK + (64 << 20)) as f64;
/// How much of `ulimit -v` threads may take from the problem.
const SHARE_OF_ADDRESS_SPACE: f64 = 0.125;

pub(super) fn parser() -> impl clap::builder::TypedValueParser<Value = u16> {
    clap::value_parser!(u16).range(1..=1024)
}

/// The ranks of an MPI job usually fill the cores already, so each takes one unless told otherwise.
pub(super) fn count(asked: Option<u16>, ranks: usize) -> usize {
    let cores = || if ranks > 1 { 1 } else { thread::available_parallelism().map_or(1, usize::from) };
    affordable(asked.map_or_else(cores, usize::from), limits::address_space_limit())
}

fn affordable(wanted: usize, address_space: Option<f64>) -> usize {
    let extra = |bytes: f64| (bytes * SHARE_OF_ADDRESS_SPACE / ADDRESS_SPACE_PER_THREAD) as usize;
    address_space.map_or(wanted, |bytes| wanted.min(1 + extra(bytes)))
}

pub(super) fn builder() -> thread::Builder {
    thread::Builder::new().stack_size(STACK)
}

/// Makes the calling thread the first of the global pool, so that a small problem never changes threads.
pub(super) fn start_global_pool(threads: usize) {
    let helpers = Helpers::spawn(threads - 1);
    // It only fails if there is a pool already, which then serves.
    let _ = helpers.pool().spawn_handler(|worker| helpers.employ(worker)).build_global();
}

/// The same for one thread of a sweep. Its parallel loops use the pool for as long as that is kept.
pub(super) fn start_local_pool(threads: usize) -> Option<ThreadPool> {
    let helpers = Helpers::spawn(threads - 1);
    helpers.pool().spawn_handler(|worker| helpers.employ(worker)).build().ok()
}

/// Threads spawned ahead of their pool, which is then only as large as the system allowed.
struct Helpers(Vec<Sender<ThreadBuilder>>);

impl Helpers {
    fn spawn(wanted: usize) -> Self {
        let spawned = (0..wanted).map_while(|_| {
            let (sender, receiver) = mpsc::channel();
            builder().spawn(move || receiver.recv().map(ThreadBuilder::run).is_ok()).ok().map(|_| sender)
        });
        Self(spawned.collect())
    }

    fn pool(&self) -> ThreadPoolBuilder {
        ThreadPoolBuilder::new().num_threads(1 + self.0.len()).use_current_thread()
    }

    /// Worker 0 is the calling thread, and never comes here.
    fn employ(&self, worker: ThreadBuilder) -> io::Result<()> {
        self.0[worker.index() - 1].send(worker).map_err(|_| io::Error::other("a thread ended early"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tight_address_space_leaves_fewer_threads() {
        assert_eq!([None, Some(64e9), Some(2e9), Some(3e8)].map(|limit| affordable(16, limit)), [16, 16, 4, 1]);
    }

    #[test]
    fn a_local_pool_serves_the_thread_that_started_it() {
        let served = thread::spawn(|| {
            let _pool = start_local_pool(3);
            rayon::broadcast(|context| context.index())
        });
        assert_eq!(served.join().unwrap(), [0, 1, 2]);
    }
}
