//! `pcsolve sweep`.

use crate::support::{Ended, Folder, Job, MEAN, assert_close};

const CASES: &str = r#"
solver.iterations = 3
case = [{ label = "ring" }, { label = "star", graph.kind = "star" }]
"#;

fn sweep(more_keys: &str, arguments: &str) -> Ended {
    Folder::with("problem.toml", &format!("{MEAN}{more_keys}")).sh(&format!("pcsolve sweep problem.toml {arguments}"))
}

#[test]
fn a_sweep_is_the_single_runs_in_order_with_the_last_key_fastest() {
    let mut expected = Vec::new();
    for case in ["ring", "star"] {
        // The slow runs come first, so that they would be overtaken.
        for agents in ["3000", "4"] {
            for alpha in ["1", "auto"] {
                let job = Job::new(MEAN).set("solver.iterations=3").set(format!("graph.kind={case}"));
                let run = job.set(format!("graph.agents={agents}")).set(format!("solver.alpha={alpha}")).run();
                expected.extend(run.stdout.lines().skip(1).map(|row| format!("{case},{agents},{alpha},{row}")));
            }
        }
    }
    for threads in [1, 4] {
        let run = sweep(CASES, &format!("--vary graph.agents=3000,4 --vary solver.alpha=1,auto --threads {threads}"));
        let table = run.exits(0).trace();
        assert_eq!(table.header[..4], ["case", "graph.agents", "solver.alpha", "iteration"]);
        assert_eq!(Vec::from_iter(table.rows.iter().map(|row| row.join(","))), expected);
    }
}

#[test]
fn ranges_include_both_ends() {
    let ranges: [(&str, &[f64]); 3] = [
        ("1..4", &[1.0, 2.0, 3.0, 4.0]),
        ("0.1..0.3:0.1", &[0.1, 0.2, 0.3]),
        ("0.01..100:log5", &[0.01, 0.1, 1.0, 10.0, 100.0]),
    ];
    for (range, values) in ranges {
        let run = sweep("solver.iterations = 1", &format!("--vary solver.alpha={range}")).exits(0);
        assert_eq!(run.trace().numbers("solver.alpha"), values);
    }
}

#[test]
fn final_gives_each_runs_last_row_and_status() {
    let table = sweep("", "--vary graph.agents=3..6 --final").exits(0).trace();
    assert_eq!(table.texts("status"), ["converged"; 4]);
    // The squared deviations of 1..N from their mean add up to N (N^2 - 1) / 12.
    assert_close(&table.numbers("objective"), &[2.0, 5.0, 10.0, 17.5], 1e-6, "objective");
    // Each problem needs its own reference.
    assert_close(&table.numbers("solution_error"), &[0.0; 4], 1e-6, "solution_error");
}

#[test]
fn a_run_that_fails_loses_no_other_and_shows_in_the_exit_code() {
    let run = sweep("", "--vary solver.alpha=1,-1,2 --final").exits(1).says("positive");
    assert_eq!(run.trace().texts("status"), ["converged", "invalid", "converged"]);

    let run = sweep("solver = { tolerance = 1e-6, iterations = 500 }", "--vary solver.alpha=1e-9,1 --final").exits(3);
    assert_eq!(run.trace().texts("status"), ["iteration-limit", "converged"]);

    let run = sweep("problem.subject_to = ['i <= x <= i + slack']", "--vary params.slack=2,9 --final").exits(4);
    assert_eq!(run.trace().texts("status"), ["infeasible", "converged"]);
}

#[test]
fn a_sweep_with_no_valid_run_is_bad_input() {
    for vary in ["solver.alpha=-1,-2", "solver.alhpa=1,2", "solver.alpha", "seed=1..1000000000"] {
        let run = sweep("", &format!("--vary {vary} -o sweep.csv")).exits(2);
        assert!(!run.folder.path("sweep.csv").exists(), "{run}");
    }
}
