//! The processes of one job, and what they do all together.

mod launcher;
#[cfg(feature = "mpi")]
mod world;

use launcher::Launch;
#[cfg(feature = "mpi")]
pub(super) use world::swap;

use crate::error::{Error, Result};

/// Every rank must make the same collective calls in the same order, and only from its main thread.
#[derive(Clone, Debug)]
pub(crate) struct Cluster {
    pub(super) rank: usize,
    pub(super) ranks: usize,
}

impl Cluster {
    pub(crate) fn alone() -> Self {
        Self { rank: 0, ranks: 1 }
    }

    /// Joins the other processes that a launcher started. Without any, MPI is never touched.
    pub(crate) fn join() -> Result<Self> {
        match Launch::from_environment() {
            Some(launch) if launch.ranks > 1 => Self::join_others(launch.ranks),
            _ => Ok(Self::alone()),
        }
    }

    #[cfg(feature = "mpi")]
    fn join_others(launched: usize) -> Result<Self> {
        let (rank, ranks) = world::start().map_err(Error::new)?;
        if ranks == 1 {
            world::finish();
            return Err(Error::new(format!("{launched} processes were started, but MPI does not connect them"))
                .help("use the mpirun of the MPI library that pcsolve was built with, or srun --mpi=pmix"));
        }
        Ok(Self { rank, ranks })
    }

    #[cfg(not(feature = "mpi"))]
    fn join_others(launched: usize) -> Result<Self> {
        Err(Error::new(format!("{launched} processes were started, but this pcsolve was built without MPI"))
            .help("install Open MPI and libclang, then `cargo install --path . --features mpi`; or run one process"))
    }

    /// Known without MPI, so that only the first process reports that it could not join.
    pub(crate) fn launched_as_follower() -> bool {
        Launch::from_environment().is_some_and(|launch| launch.ranks > 1 && launch.rank > 0)
    }

    pub(crate) fn rank(&self) -> usize {
        self.rank
    }

    pub(crate) fn ranks(&self) -> usize {
        self.ranks
    }

    pub(crate) fn leads(&self) -> bool {
        self.rank == 0
    }

    /// Every rank's values, in rank order. All must give equally many.
    pub(crate) fn all_gather(&self, mine: &[f64]) -> Vec<f64> {
        #[cfg(feature = "mpi")]
        if self.ranks > 1 {
            return world::all_gather(mine);
        }
        mine.to_vec()
    }

    /// Adds in rank order, so that all ranks get the same bits. MPI's own reduction does not promise that.
    pub(crate) fn sum(&self, values: &mut [f64]) {
        if self.ranks == 1 || values.is_empty() {
            return;
        }
        let all = self.all_gather(values);
        let (first, others) = all.split_at(values.len());
        values.copy_from_slice(first);
        for part in others.chunks_exact(first.len()) {
            values.iter_mut().zip(part).for_each(|(sum, term)| *sum += term);
        }
    }

    /// One part for each rank on the leader, and none elsewhere.
    pub(crate) fn gather(&self, mine: &[f64]) -> Vec<Vec<f64>> {
        #[cfg(feature = "mpi")]
        if self.ranks > 1 {
            return world::gather(mine);
        }
        vec![mine.to_vec()]
    }

    /// This rank's part of the leader's `parts`. A part that is missing counts as empty.
    pub(crate) fn scatter(&self, parts: Vec<Vec<f64>>) -> Vec<f64> {
        #[cfg(feature = "mpi")]
        if self.ranks > 1 {
            return world::scatter(parts);
        }
        parts.into_iter().next().unwrap_or_default()
    }

    /// Replaces `bytes` with the leader's.
    pub(crate) fn broadcast(&self, bytes: &mut Vec<u8>) {
        *bytes = self.as_held_by(0, std::mem::take(bytes));
    }

    /// The text of the lowest rank that has one.
    pub(crate) fn first(&self, mine: Option<String>) -> Option<String> {
        let holder = self.all_gather(&[f64::from(mine.is_some())]).iter().position(|&has_one| has_one != 0.0)?;
        let bytes = self.as_held_by(holder, mine.unwrap_or_default().into_bytes());
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    #[cfg_attr(not(feature = "mpi"), expect(unused_variables, reason = "the only rank is the holder"))]
    fn as_held_by(&self, holder: usize, bytes: Vec<u8>) -> Vec<u8> {
        #[cfg(feature = "mpi")]
        if self.ranks > 1 {
            return world::broadcast(holder, bytes);
        }
        bytes
    }

    /// Finalises MPI. No communication may follow.
    pub(crate) fn leave(&self) {
        #[cfg(feature = "mpi")]
        if self.ranks > 1 {
            world::finish();
        }
    }
}
