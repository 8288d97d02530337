//! Runs the commands and problem files that the README and docs/ show.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Folder, repository};

/// These build, fetch or launch, which the scripts and the MPI tests cover.
const NOT_RUN: [&str; 6] = ["cargo ", "git ", "mpirun ", "srun ", "sbatch ", "scripts/"];
/// What a recipe may need, and a command that succeeds if it is there.
const OPTIONAL: [(&str, &str); 2] =
    [("gnuplot", "gnuplot --version"), ("pandas", "python3 -c 'import pandas, matplotlib'")];

fn pages() -> Vec<PathBuf> {
    let docs = repository().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|end| end == "md"))
        .chain([repository().join("README.md")])
        .collect()
}

fn blocks(page: &Path, language: &str) -> Vec<String> {
    let text = fs::read_to_string(page).unwrap_or_else(|error| panic!("{}: {error}", page.display()));
    let fenced = text.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| Some(block.strip_prefix(language)?.strip_prefix('\n')?.to_owned())).collect()
}

#[test]
fn every_command_in_the_docs_works() {
    let missing = Vec::from_iter(OPTIONAL.iter().filter(|(_, probe)| Folder::new().sh(probe).code != Some(0)));
    let mut count = 0;
    for page in pages() {
        let folder = Folder::with_problems();
        for block in blocks(&page, "sh") {
            if !(block.contains("pcsolve ") || block.starts_with("cat >"))
                || NOT_RUN.iter().any(|word| block.contains(word))
            {
                continue;
            }
            if let Some((program, _)) = missing.iter().find(|(program, _)| block.contains(program)) {
                eprintln!("skipped a recipe of {} that needs {program}", page.display());
                continue;
            }
            // A failure early in a pipeline does not reach the exit code.
            let run = folder.sh(&block).exits(0);
            assert!(!run.stderr.lines().any(|line| line.starts_with("error")), "{run}");
            count += 1;
        }
    }
    assert!(count > 0);
}

#[test]
fn every_whole_problem_in_the_docs_runs() {
    let has = |block: &str, table: &str| {
        block.lines().any(|line| line.trim_start_matches('[').split([']', '.', ' ']).next() == Some(table))
    };
    let blocks = pages().into_iter().flat_map(|page| blocks(&page, "toml"));
    let problems = Vec::from_iter(blocks.filter(|block| has(block, "graph") && has(block, "variables")));
    assert!(!problems.is_empty());
    for problem in problems {
        // From there, the paths of the examples' data hold.
        let folder = Folder::with_problems();
        folder.write("problems/shown.toml", &problem);
        let run = folder.sh("pcsolve run problems/shown.toml --every 1000");
        assert_eq!(run.code, Some(0), "{problem}\n{run}");
    }
}
