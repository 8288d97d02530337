//! What `mpirun` or `srun` tells a process through its environment, and whether that makes it one rank of a job.

use crate::error::{Error, Result};

/// The user's word on whether to join the other processes.
const SWITCH: &str = "PCSOLVE_MPI";

/// The variables that hold a process's rank and the number of ranks: Open MPI's, MPICH's and Intel's, PMIx's.
const MPI: [(&str, Option<&str>); 3] =
    [("OMPI_COMM_WORLD_RANK", Some("OMPI_COMM_WORLD_SIZE")), ("PMI_RANK", Some("PMI_SIZE")), ("PMIX_RANK", None)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Place {
    pub rank: usize,
    /// PMIx tells it only to a process that has joined.
    pub ranks: Option<usize>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Launch {
    Alone,
    /// It runs by itself, though whoever started it may have meant otherwise.
    Apart(Place),
    Rank(Place),
}

impl Place {
    pub(super) fn has_company(self) -> bool {
        self.rank > 0 || self.ranks.is_some_and(|ranks| ranks > 1)
    }

    /// The start of a sentence.
    pub(super) fn started(self) -> String {
        match self.ranks {
            Some(ranks) => format!("{ranks} processes were started"),
            None => format!("a launcher started this as rank {} of its processes", self.rank),
        }
    }
}

impl Launch {
    pub(super) fn from_environment() -> Result<Self> {
        Self::new(|variable| std::env::var(variable).ok(), cfg!(feature = "mpi"))
    }

    fn new(environment: impl Fn(&str) -> Option<String>, has_mpi: bool) -> Result<Self> {
        let number = |variable: &str| environment(variable)?.trim().parse().ok();
        let place = |(rank, ranks): (&str, Option<&str>)| {
            let ranks = ranks.map_or(Some(None), |ranks| number(ranks).map(Some))?;
            Some(Place { rank: number(rank)?, ranks })
        };
        let mpi = MPI.into_iter().find_map(place);
        // `SLURM_NTASKS` would not do: a batch script has it too, and may run one process.
        let task = place(("SLURM_PROCID", Some("SLURM_STEP_NUM_TASKS")));
        // Where a site sets `MpiDefault`, srun gives every task a rank, asked for or not. An mpirun within a step
        // leaves Slurm's variables as they were, so they then disagree with its own.
        let task = task.filter(|task| {
            let agrees = |mpi: Place| mpi.rank == task.rank && (mpi.ranks.is_none() || mpi.ranks == task.ranks);
            place(MPI[0]).is_none() && mpi.is_none_or(agrees)
        });
        let joins = match environment(SWITCH).as_deref().map(str::trim) {
            Some("0") => return Ok(Self::Alone),
            Some("1") => return Ok(Self::Rank(task.or(mpi).unwrap_or(Place { rank: 0, ranks: None }))),
            None | Some("") if has_mpi => mpi.is_some(),
            None | Some("") => task.is_none() && mpi.is_some_and(Place::has_company),
            Some(other) => {
                return Err(Error::new(format!("{SWITCH} cannot be `{other}`"))
                    .help("set it to 1 for one MPI job, or to 0 for processes that each run alone"));
            }
        };
        Ok(match task.or(mpi) {
            None | Some(Place { ranks: Some(..=1), .. }) => Self::Alone,
            Some(place) if joins => Self::Rank(place),
            Some(place) => Self::Apart(place),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: &str = "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=2";

    /// What a build without MPI does, and what one with it does.
    fn outcomes(variables: &str) -> [&'static str; 2] {
        let variables = variables.replace("STEP ", &format!("{STEP} "));
        let environment = |name: &str| {
            variables.split(' ').find_map(|pair| Some(pair.strip_prefix(name)?.strip_prefix('=')?.to_owned()))
        };
        [false, true].map(|has_mpi| match Launch::new(environment, has_mpi) {
            Ok(Launch::Alone) => "alone",
            Ok(Launch::Apart(_)) => "apart",
            Ok(Launch::Rank(_)) => "rank",
            Err(_) => "refused",
        })
    }

    #[test]
    fn only_what_was_started_as_an_mpi_job_is_one() {
        for (variables, expected) in [
            ("", ["alone"; 2]),
            ("SLURM_NTASKS=4 SLURM_PROCID=0", ["alone"; 2]),
            ("SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0 PMIX_RANK=0", ["alone"; 2]),
            ("OMPI_COMM_WORLD_SIZE=1 OMPI_COMM_WORLD_RANK=0 PMIX_RANK=0", ["alone"; 2]),
            (STEP, ["apart"; 2]),
            ("STEP PMIX_RANK=2", ["apart", "rank"]),
            ("STEP PMI_SIZE=4 PMI_RANK=2", ["apart", "rank"]),
            ("STEP PMI_SIZE=16 PMI_RANK=9", ["rank"; 2]),
            ("STEP OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_RANK=2 PMIX_RANK=2", ["rank"; 2]),
            ("PMIX_RANK=0", ["apart", "rank"]),
            ("PMIX_RANK=1", ["rank"; 2]),
            ("STEP PMIX_RANK=2 PCSOLVE_MPI=0", ["alone"; 2]),
            ("STEP PCSOLVE_MPI=1", ["rank"; 2]),
            ("STEP PCSOLVE_MPI=", ["apart"; 2]),
            ("PCSOLVE_MPI=maybe", ["refused"; 2]),
        ] {
            assert_eq!(outcomes(variables), expected, "{variables}");
        }
    }
}
