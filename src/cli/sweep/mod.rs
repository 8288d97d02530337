//! `pcsolve sweep`: many runs in parallel, into one long CSV.

mod ordered;
mod plan;
mod vary;
mod worker;
mod writer;

use std::collections::{BTreeSet, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use anyhow::Result;
use clap::{Args, value_parser};

use self::ordered::Ordered;
use self::plan::Plan;
use self::vary::Vary;
use self::worker::Worker;
use self::writer::Writer;
use super::columns::ColumnFlags;
use super::figure::FigureFlags;
use super::source::Source;
use super::{Exit, interrupt, outputs, threads};
use crate::network::Cluster;
use crate::problem::SharedReference;

/// The bytes of rows that may wait for an earlier run to end.
const HELD_BYTES: usize = 64 << 20;

const EXAMPLES: &str = "\
Values of --vary:
  1,2,5,auto       a list; commas inside brackets or quotes do not split
  1..10            whole numbers, both ends included
  0.1..0.5:0.1     with a step
  0.01..100:log9   9 values, evenly spaced on a logarithmic axis

Examples:
  pcsolve sweep wireless.toml --vary solver.alpha=1,2,5 --plot alpha.svg
  pcsolve sweep wireless.toml --vary graph.p=0.2,0.5 --vary seed=1..20 --final -o final.csv
  pcsolve sweep lasso.toml --vary solver.algorithm=proximal-correction,nids,admm --plot methods.png -x rounds";

/// Run every [[case]] with every combination of values, into one long CSV
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Sweep {
    #[command(flatten)]
    source: Source,
    /// Give a key each of these values in turn (repeatable)
    #[arg(long, value_name = "KEY=V1,V2")]
    vary: Vec<Vary>,
    /// Where the CSV goes; - is stdout [default: stdout, or NAME.trace.csv if that is a terminal]
    #[arg(short, long, value_name = "CSV")]
    output: Option<PathBuf>,
    /// Write only the last row of each run, with its `status`
    #[arg(long = "final")]
    only_final: bool,
    /// Draw the runs as `plot` does, as SVG or PNG
    #[arg(long = "plot", value_name = "FIG")]
    figure: Option<PathBuf>,
    /// Keep only rows K, 2K, ... and the last of each run
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = value_parser!(u64).range(1..))]
    every: u64,
    #[command(flatten)]
    columns: ColumnFlags,
    /// Threads to use, and so the most runs at a time; use 1 with --timing [default: all cores]
    #[arg(long, value_name = "T", value_parser = threads::parser())]
    threads: Option<u16>,
    /// Print only errors, and which runs fell short
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    figure_flags: FigureFlags,
}

impl Sweep {
    pub(super) fn execute(self) -> Result<Exit> {
        let plan = Plan::new(self.source.load(&Cluster::alone())?, &self.vary)?;
        let is_cancelled = AtomicBool::new(false);
        let ordered = Ordered::new(Writer::new(&self, &plan, self.inputs(&plan), &is_cancelled)?, HELD_BYTES);
        let every = (!self.only_final || self.figure.is_some()).then_some(self.every);
        let waiting = Mutex::new(references(&plan).into_iter().enumerate());
        let next = || {
            let goes_on = !interrupt::is_requested() && !is_cancelled.load(Ordering::Relaxed);
            goes_on.then(|| waiting.lock().ok()?.next()).flatten()
        };

        let threads = threads::count(self.threads, 1);
        let workers = threads.min(plan.runs());
        let work = || {
            let _pool = threads::start_local_pool(threads / workers);
            while let Some((run, reference)) = next() {
                Worker::new(ordered.turn(run), every, &is_cancelled).run(&plan.document(run), &reference);
            }
        };
        std::thread::scope(|scope| {
            for _ in 1..workers {
                // If the system refuses a thread, the others do its share.
                let _ = threads::builder().spawn_scoped(scope, work);
            }
            work();
        });
        ordered.into_consumer().finish()
    }

    fn csv(&self) -> PathBuf {
        self.output.clone().unwrap_or_else(|| outputs::default_trace(self.source.trace_file()))
    }

    /// The files of all runs, since the outputs are opened before the later runs are built.
    fn inputs(&self, plan: &Plan) -> Vec<PathBuf> {
        let named = (0..plan.runs()).flat_map(|run| plan.document(run).named_files());
        let mut inputs = BTreeSet::from([self.source.file.clone()]);
        inputs.extend(named);
        inputs.into_iter().collect()
    }
}

/// One for each run. Runs of the same problem share theirs, and it is freed when the last of them ends.
fn references(plan: &Plan) -> Vec<Arc<SharedReference>> {
    // An identity can hold a whole data table, so 128 bits of hash stand in for it.
    let hashers = [RandomState::new(), RandomState::new()];
    let mut shared: HashMap<[u64; 2], Arc<SharedReference>> = HashMap::new();
    let of_run = |run| {
        let identity = plan.document(run).problem_identity();
        Arc::clone(shared.entry(hashers.each_ref().map(|hasher| hasher.hash_one(&identity))).or_default())
    };
    (0..plan.runs()).map(of_run).collect()
}
