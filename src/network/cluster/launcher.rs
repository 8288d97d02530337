//! What `mpirun` or `srun` tells a process through its environment.

/// The variables that hold the number of processes and this one's rank: Open MPI's, MPICH's and Intel's, Slurm's.
///
/// `SLURM_NTASKS` would not do: a batch script has it too, and may run one process.
const VARIABLES: [(&str, &str); 3] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];

pub(super) struct Launch {
    pub rank: usize,
    pub ranks: usize,
}

impl Launch {
    pub(super) fn from_environment() -> Option<Self> {
        let number = |variable: &str| std::env::var(variable).ok()?.trim().parse().ok();
        VARIABLES.iter().find_map(|(ranks, rank)| Some(Self { ranks: number(ranks)?, rank: number(rank)? }))
    }
}
