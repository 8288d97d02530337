//! Lets long work see that the time is up, or that the user wants to stop.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Work may go on for this long after it was asked to stop, so that all but the longest steps end whole.
pub(crate) const GRACE: Duration = Duration::from_millis(400);

#[derive(Debug, Default)]
pub(crate) struct Halt {
    deadline: Option<Instant>,
    signal: Option<&'static AtomicBool>,
    noticed: OnceLock<Instant>,
}

impl Halt {
    /// A limit too far off for the clock is none.
    pub(crate) fn new(from: Instant, seconds: Option<f64>, signal: Option<&'static AtomicBool>) -> Self {
        let deadline = seconds.and_then(|seconds| from.checked_add(Duration::try_from_secs_f64(seconds).ok()?));
        Self { deadline, signal, noticed: OnceLock::new() }
    }

    pub(crate) fn is_signalled(&self) -> bool {
        self.signal.is_some_and(|signal| signal.load(Ordering::Relaxed))
    }

    pub(crate) fn is_past_deadline(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }

    /// Whether work should be dropped where it stands.
    #[inline]
    pub(crate) fn is_overdue(&self) -> bool {
        self.deadline.is_some_and(|deadline| deadline.elapsed() > GRACE)
            || (self.is_signalled() && self.noticed.get_or_init(Instant::now).elapsed() > GRACE)
    }

    /// Does `work`, which cannot look at the clock itself, on a thread that is left behind if it is overdue.
    pub(crate) fn abandoning<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
        let (sender, receiver) = std::sync::mpsc::channel();
        std::thread::Builder::new().spawn(move || sender.send(work())).ok()?;
        loop {
            match receiver.recv_timeout(GRACE / 10) {
                Err(std::sync::mpsc::RecvTimeoutError::Timeout) if !self.is_overdue() => {}
                result => return result.ok(),
            }
        }
    }
}
