//! Keeps the processes of an MPI job in step, so that they say things once and end alike.

use std::time::Duration;

use anyhow::{Result, anyhow};

use crate::network::Cluster;

/// For what is said before the ranks have joined.
pub(super) fn on_first_process(speak: impl FnOnce()) {
    if Cluster::launched_as_follower() {
        // mpirun ends the job when any process fails, which could cut off the one that speaks.
        std::thread::sleep(Duration::from_millis(500));
    } else {
        speak();
    }
}

/// Makes an error on any rank an error on all. Every rank must call it.
pub(super) fn agreed<T>(cluster: &Cluster, result: Result<T>) -> Result<T> {
    match (cluster.first(result.as_ref().err().map(ToString::to_string)), result) {
        (Some(elsewhere), Ok(_)) => Err(anyhow!(elsewhere)),
        (_, result) => result,
    }
}

/// Only the leader knows how the outputs fared. This also holds the others until it has written them.
pub(super) fn leaders_code(cluster: &Cluster, own: u8) -> u8 {
    let mut code = vec![own];
    cluster.broadcast(&mut code);
    code.first().copied().unwrap_or(own)
}
