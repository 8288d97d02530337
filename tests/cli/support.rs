//! Runs command lines in temporary folders, and reads what they leave.

use std::fmt::Display;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::rc::Rc;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use serde_json::Value;
use tempfile::TempDir;

/// Turns a hang into a failure. It is far above what anything here takes, and measures nothing.
pub const PATIENCE: Duration = Duration::from_secs(600);

/// Five agents agree on the mean of their numbers, 3.
pub const MEAN: &str = r#"
graph = { kind = "ring", agents = 5 }
variables.shared = { x = 1 }
problem.minimize = "total((x - i)^2)"
"#;

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A working directory for command lines that have `pcsolve` on their PATH.
#[derive(Clone)]
pub struct Folder(Rc<TempDir>);

impl Folder {
    pub fn new() -> Self {
        Self(Rc::new(TempDir::new().unwrap()))
    }

    pub fn with(name: &str, text: &str) -> Self {
        let folder = Self::new();
        folder.write(name, text);
        folder
    }

    /// Holds a copy of the repository's problems/.
    pub fn with_problems() -> Self {
        let folder = Self::new();
        let copy = Command::new("cp").arg("-RL").arg(repository().join("problems")).arg(folder.path("")).status();
        assert!(copy.unwrap().success());
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).expect(name)
    }

    fn command(&self, script: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_pcsolve")).parent().unwrap().to_owned();
        let inherited = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths([binaries].into_iter().chain(env::split_paths(&inherited))).unwrap();
        let mut command = Command::new("sh");
        command.args(["-ec", script]).current_dir(self.0.path()).env("PATH", path).env("NO_COLOR", "1");
        // Tests that were started in the background would hand on an ignored SIGINT.
        // SAFETY: signal may be called between fork and exec.
        unsafe {
            command.pre_exec(|| {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                Ok(())
            })
        };
        command
    }

    pub fn sh(&self, script: &str) -> Ended {
        let output = assert_cmd::Command::from_std(self.command(script)).timeout(PATIENCE).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ended { script: script.to_owned(), code: output.status.code(), stdout, stderr, folder: self.clone() }
    }

    /// Starts one command, which takes the shell's place so that signals reach it.
    pub fn start(&self, line: &str) -> Running {
        let script = format!("exec {line} >stdout 2>stderr");
        Running { child: self.command(&script).stdin(Stdio::null()).spawn().unwrap(), script, folder: self.clone() }
    }
}

/// A problem file and the arguments of `pcsolve run`.
#[derive(Clone)]
pub struct Job {
    problem: String,
    arguments: String,
}

impl Job {
    pub fn new(problem: &str) -> Self {
        Self { problem: problem.to_owned(), arguments: String::new() }
    }

    pub fn example(name: &str) -> Self {
        Self::new(&Folder::new().sh(&format!("pcsolve example {name}")).exits(0).stdout)
    }

    pub fn flags(&self, flags: impl Display) -> Self {
        Self { problem: self.problem.clone(), arguments: format!("{} {flags}", self.arguments) }
    }

    pub fn set(&self, setting: impl Display) -> Self {
        self.flags(format!("--set '{setting}'"))
    }

    pub fn set_all(&self, settings: &[&str]) -> Self {
        settings.iter().fold(self.clone(), |job, setting| job.set(setting))
    }

    /// Writes the trajectory that [`Ended::iterates`] reads.
    pub fn traced(&self) -> Self {
        self.flags("--trajectory trajectory.csv")
    }

    /// A folder that holds the problem, and the command line that solves it there.
    pub fn prepare(&self) -> (Folder, String) {
        let line = format!("pcsolve run problem.toml --summary summary.json{}", self.arguments);
        (Folder::with("problem.toml", &self.problem), line)
    }

    pub fn run(&self) -> Ended {
        let (folder, line) = self.prepare();
        folder.sh(&format!("exec {line}"))
    }
}

pub struct Running {
    child: Child,
    script: String,
    folder: Folder,
}

impl Running {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Returns once the file holds more than a header, which shows that the iteration is under way.
    pub fn await_rows(&mut self, name: &str) {
        let Self { child, folder, .. } = self;
        eventually("rows to be written", || {
            assert!(child.try_wait().unwrap().is_none(), "it ended early: {}", folder.read("stderr"));
            fs::read_to_string(folder.path(name)).is_ok_and(|text| text.lines().count() > 2)
        });
    }

    pub fn wait(mut self) -> Ended {
        eventually("the process to end", || self.child.try_wait().unwrap().is_some());
        let (code, folder) = (self.child.wait().unwrap().code(), self.folder.clone());
        let [stdout, stderr] = ["stdout", "stderr"].map(|name| folder.read(name));
        Ended { script: self.script.clone(), code, stdout, stderr, folder }
    }
}

impl Drop for Running {
    /// A failed test must not leave an endless run behind. On SIGTERM, mpirun takes its ranks with it.
    fn drop(&mut self) {
        if matches!(self.child.try_wait(), Ok(None)) {
            signal(self.id(), libc::SIGTERM);
            thread::sleep(Duration::from_secs(3));
            let _ = self.child.kill().and_then(|()| self.child.wait());
        }
    }
}

pub fn signal(process: u32, signal: i32) {
    // SAFETY: kill touches no memory.
    assert_eq!(unsafe { libc::kill(process.try_into().unwrap(), signal) }, 0);
}

pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "waited in vain for {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

pub struct Ended {
    pub script: String,
    /// None if a signal killed it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    pub folder: Folder,
}

impl Ended {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self}");
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "expected {words:?} from {self}");
        self
    }

    #[track_caller]
    pub fn never_says(self, words: &str) -> Self {
        assert!(!self.stderr.contains(words), "did not expect {words:?} from {self}");
        self
    }

    /// Checks the summary's status, and the exit code that goes with it.
    #[track_caller]
    pub fn ends(self, status: &str) -> Self {
        let ended = self.exits(match status {
            "converged" | "finished" => 0,
            "numerical-error" => 1,
            "iteration-limit" | "time-limit" => 3,
            "infeasible" | "unbounded" => 4,
            "interrupted" => 130,
            _ => panic!("{status} is no status"),
        });
        assert_eq!(ended.summary()["status"], status, "{ended}");
        ended
    }

    /// The CSV on stdout.
    pub fn trace(&self) -> Table {
        Table::parse(&self.stdout)
    }

    pub fn table(&self, name: &str) -> Table {
        Table::parse(&self.folder.read(name))
    }

    pub fn summary(&self) -> Value {
        serde_json::from_str(&self.folder.read("summary.json")).unwrap()
    }

    pub fn variable(&self, name: &str) -> Vec<f64> {
        numbers(&self.summary()["variables"][name])
    }

    /// One variable of the trajectory: each agent's value at the first iteration, then at the second, and so on.
    pub fn iterates(&self, variable: &str) -> Vec<f64> {
        let table = self.table("trajectory.csv");
        let rows = table.texts("variable").into_iter().zip(table.numbers("value"));
        rows.filter(|(name, _)| *name == variable).map(|(_, value)| value).collect()
    }
}

impl Display for Ended {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "`{}`, which exited with {:?} and said:\n{}", self.script, self.code, self.stderr)
    }
}

pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// Fails unless every row is whole.
    pub fn parse(text: &str) -> Self {
        assert!(text.ends_with('\n'), "the last row is cut: {:?}", text.lines().last());
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let cells = |record: &csv::StringRecord| record.iter().map(str::to_owned).collect();
        let header = cells(reader.headers().unwrap());
        Self { header, rows: reader.records().map(|record| cells(&record.unwrap())).collect() }
    }

    pub fn texts(&self, column: &str) -> Vec<&str> {
        let at = self.header.iter().position(|name| name == column).expect(column);
        self.rows.iter().map(|row| row[at].as_str()).collect()
    }

    pub fn numbers(&self, column: &str) -> Vec<f64> {
        self.texts(column).iter().map(|cell| cell.parse().expect(cell)).collect()
    }

    pub fn last(&self, column: &str) -> f64 {
        *self.numbers(column).last().expect("there are no rows")
    }
}

pub fn numbers(array: &Value) -> Vec<f64> {
    array.as_array().expect("an array").iter().map(|entry| entry.as_f64().expect("a number")).collect()
}

/// NaN if any entry is.
pub fn distance(left: &[f64], right: &[f64]) -> f64 {
    assert_eq!(left.len(), right.len());
    left.iter().zip(right).map(|(left, right)| (left - right).powi(2)).sum::<f64>().sqrt()
}

/// The tolerance is absolute up to 1, and relative above. NaN is close to nothing.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64, what: impl Display) {
    assert_eq!(found.len(), expected.len(), "lengths of {what}");
    for (at, (found, expected)) in found.iter().zip(expected).enumerate() {
        let is_close = (found - expected).abs() <= tolerance * expected.abs().max(1.0);
        assert!(is_close, "entry {at} is {found:e}, not {expected:e}, in {what}");
    }
}
