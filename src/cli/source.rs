//! The problem file and its overrides, as `run`, `check` and `sweep` take them.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueHint};

use super::outputs::is_dash;
use super::ranks::agreed;
use crate::error::Error;
use crate::input;
use crate::network::Cluster;
use crate::spec::{Document, Override};

pub(super) const STDIN: &str = "standard input";
const MAX_PIPED_MEGABYTES: u64 = 256;

#[derive(Args)]
pub(super) struct Source {
    /// The problem file, or - to read it from stdin
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// Override a key of the file; VALUE is TOML, or else a bare string (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Override>,
}

impl Source {
    /// Every rank must call it.
    pub(super) fn load(&self, cluster: &Cluster) -> Result<Document> {
        self.load_case(None, cluster)
    }

    pub(super) fn load_case(&self, label: Option<&str>, cluster: &Cluster) -> Result<Document> {
        let document = if is_dash(&self.file) {
            // mpirun gives stdin to the leader alone.
            let mut bytes = agreed(cluster, if cluster.leads() { read_stdin() } else { Ok(Vec::new()) })?;
            cluster.broadcast(&mut bytes);
            let text = input::unpacked(STDIN, bytes).and_then(|bytes| input::decode(STDIN, &bytes));
            let text = text.map_err(Error::from)?;
            Document::parse(STDIN, &text, Path::new(""))
        } else {
            Document::read(&self.file)
        };
        let document = document.and_then(|file| label.map_or(Ok(file.clone()), |label| file.with_case(label)));
        let document = agreed(cluster, document.map_err(Into::into))?.with_overrides(&self.set);
        if cluster.ranks() > 1 {
            agreed(cluster, ensure_same_as_leaders(&document, cluster))?;
        }
        Ok(document)
    }

    /// Where the CSV goes when stdout is a terminal.
    pub(super) fn trace_file(&self) -> PathBuf {
        let stem = input::unpacked_name(&self.file).file_stem().filter(|_| !is_dash(&self.file));
        let mut name = stem.unwrap_or("problem".as_ref()).to_owned();
        name.push(".trace.csv");
        name.into()
    }
}

/// srun may join tasks that were meant to run apart, whose agents would then solve a blend of their problems.
fn ensure_same_as_leaders(document: &Document, cluster: &Cluster) -> Result<()> {
    let own = document.fingerprint().to_le_bytes();
    let mut leaders = own.to_vec();
    cluster.broadcast(&mut leaders);
    ensure!(
        leaders == own,
        "rank {} has another problem file, `--case` or `--set` than rank 0; give all the same, or set PCSOLVE_MPI=0 to run each alone",
        cluster.rank()
    );
    Ok(())
}

fn read_stdin() -> Result<Vec<u8>> {
    let (mut bytes, limit) = (Vec::new(), MAX_PIPED_MEGABYTES * 1_000_000);
    std::io::stdin().take(limit + 1).read_to_end(&mut bytes).context("cannot read standard input")?;
    ensure!(!bytes.is_empty(), "standard input is empty; pipe a problem file into it, or name one in place of -");
    ensure!(
        bytes.len() as u64 <= limit,
        "standard input holds over {MAX_PIPED_MEGABYTES} MB; keep large graphs and data in files of their own"
    );
    Ok(bytes)
}
