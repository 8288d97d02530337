//! Bad input exits with 2, names its cause, and touches no output.

use crate::support::{Ended, Folder, Job, MEAN};

/// `prefix` goes before the command. One output exists beforehand, and one does not.
#[track_caller]
fn refused(job: &Job, files: &[(&str, &str)], prefix: &str) -> Ended {
    let (folder, line) = job.flags("-o trace.csv").prepare();
    folder.write("trace.csv", "earlier results");
    files.iter().for_each(|(name, text)| folder.write(name, text));
    let run = folder.sh(&format!("{prefix} {line}")).exits(2);
    assert_eq!(folder.read("trace.csv"), "earlier results", "{run}");
    assert!(!folder.path("summary.json").exists() && run.stdout.is_empty(), "{run}");
    run
}

/// Each case is a setting on top of [`MEAN`], and what its message must hold.
#[track_caller]
fn assert_refused(cases: &[(&str, &[&str])]) {
    for (setting, words) in cases {
        let run = refused(&Job::new(MEAN).set(setting), &[], "");
        // The message quotes the setting, which must not count as naming the cause.
        let message = run.stderr.replace(setting.split_once('=').unwrap().1, "");
        assert!(words.iter().all(|word| message.contains(word)), "expected {words:?} from {run}");
    }
}

#[test]
fn a_bad_key_or_value_is_named() {
    assert_refused(&[
        ("solver.alhpa=0.25", &["alhpa", "`alpha`"]),
        ("solver.alpha=-1", &["alpha", "positive"]),
        ("solver.alpha=nan", &["alpha", "finite"]),
        ("solver.iterations=2.5", &["iterations", "whole"]),
        ("solver.algorithm=admn", &["admm"]),
        ("graph.kind=rnig", &["ring"]),
        ("inexact.criterion=C3", &["A1", "B2"]),
        ("format=99", &["reads format 1"]),
        ("start.y=17", &["`y`"]),
        ("params.a={ per_agent = [1, 2] }", &["2 values", "5 agents"]),
    ]);
}

#[test]
fn a_bad_formula_is_explained() {
    assert_refused(&[
        ("problem.minimize=total((x - i)^2", &["never closed"]),
        ("problem.minimize=total(sqare(x))", &["`square`"]),
        ("problem.minimize=total((x - target)^2)", &["`target`"]),
        ("problem.minimize=total(log(x))", &["concave"]),
        ("problem.minimize=total(x * abs(x))", &["convex"]),
        ("problem.minimize=total(sum([1, 2] + [1, 2, 3]) * x)", &["lengths", "2 and 3"]),
        ("problem.minimize=total((x - 1 / (i - 4))^2)", &["agent 4"]),
        ("problem.minimize=total(x[2]^2)", &["position 2", "length of 1"]),
        ("problem.subject_to=x^2 == 1", &["affine"]),
        ("problem.operator.x=total(-3 * x)", &["monotone"]),
        ("params.a=a + 1", &["itself"]),
    ]);
}

#[test]
fn a_bad_network_is_explained() {
    assert_refused(&[
        ("graph={ edges = [[1, 2], [3, 4], [4, 5]] }", &["connected", "largest"]),
        (r#"graph={ kind = "hypercube", agents = 5 }"#, &["power of"]),
        (r#"graph={ file = "absent.graphml" }"#, &["absent.graphml"]),
        ("mixing.theta=0.75", &["Assumption 2(d)"]),
        ("mixing.w=[[1,0,0,0,0], [0,1,0,0,0], [0,0,1,0,0], [0,0,0,1,0], [0,0,0,0,1]]", &["Assumption 2(c)"]),
    ]);
}

#[test]
fn a_message_shows_the_line_and_underlines_the_spot() {
    let run = refused(&Job::new(&MEAN.replace("x - i", "x - goal")), &[], "").says("problem.toml:4:");
    let lines = Vec::from_iter(run.stderr.lines());
    let quoted = lines.iter().position(|line| line.contains("problem.minimize = ")).unwrap();
    assert_eq!(lines[quoted + 1].find("^^^^"), lines[quoted].find("goal"), "{run}");
}

#[test]
fn a_file_that_is_no_problem_is_refused() {
    refused(&Job::new("[graph\n"), &[], "").says("problem.toml:1:");
    refused(&Job::new(""), &[], "").says("graph");
    Folder::new().sh("pcsolve run absent.toml").exits(2).says("absent.toml");
    refused(&Job::new(MEAN).flags("--every 0"), &[], "").says("--every");
}

#[test]
fn a_bad_cell_is_named_by_file_line_and_column() {
    let job = Job::new(MEAN).set(r#"data.d={ file = "d.csv", split = "blocks" }"#);
    let job = job.set("problem.minimize=total(sum_squares(x - d.height))");
    for cell in ["", "NA", "tall", "5%"] {
        let table = format!("width,height\n1,2\n3,{cell}\n5,6\n");
        refused(&job, &[("d.csv", &table)], "").says("d.csv").says("line 3").says("height");
    }
}

#[test]
fn a_row_for_an_agent_that_does_not_exist_is_refused() {
    let job = Job::new(MEAN).set(r#"data.d={ file = "d.csv", agent = "bus" }"#);
    let job = job.set("problem.minimize=total(sum_squares(x - d.load))");
    refused(&job, &[("d.csv", "bus,load\n1,2\n77,3\n")], "").says("d.csv").says("77");
}

#[test]
fn sizes_past_the_limits_are_refused() {
    refused(&Job::new(MEAN).set("graph.agents=1000000000000"), &[], "").says("limit");
    refused(&Job::new(MEAN).set("variables.shared.x=1000000000000"), &[], "").says("limit");
    let nested = format!("problem.minimize=total({}x{})", "abs(".repeat(5000), ")".repeat(5000));
    refused(&Job::new(MEAN).set(nested), &[], "").says("nest");
}

#[test]
#[cfg(target_os = "linux")]
fn what_would_not_fit_under_ulimit_is_refused_before_it_is_allocated() {
    const LIMIT: &str = "ulimit -v 600000;";
    let cases: [&[&str]; 5] = [
        &["graph.agents=90000000"],
        &["graph.kind=complete", "graph.agents=30000"],
        &["graph.agents=20000", "variables.shared.x=20000", "problem.minimize=total(sum_squares(x - i))"],
        &["params.A=ones(30000, 30000)", "problem.minimize=total(sum(A) * x^2)"],
        &["graph.agents=20000", "solver.algorithm=iplux", "solver.consensus=dense"],
    ];
    for settings in cases {
        refused(&Job::new(MEAN).set_all(settings), &[], LIMIT).says("memory");
    }
    let claim = "%%MatrixMarket matrix coordinate real general\n9000000 9000000 900000000\n1 1 1\n";
    refused(&Job::new(MEAN).set(r#"data.M={ file = "M.mtx" }"#), &[("M.mtx", claim)], LIMIT).says("M.mtx");

    let (folder, line) = Job::example("wireless").flags("--threads 64").prepare();
    folder.sh(&format!("{LIMIT} {line}")).ends("finished");
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_says_so_under_a_launcher() {
    let launchers = [("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"), ("PMI_SIZE", "PMI_RANK")];
    for (size, rank) in launchers {
        refused(&Job::new(MEAN), &[], &format!("{size}=4 {rank}=0")).says("--features mpi").says("PCSOLVE_MPI=0");
        let (folder, line) = Job::new(MEAN).prepare();
        folder.sh(&format!("{size}=1 {rank}=0 {line}")).ends("converged");
        folder.sh(&format!("PCSOLVE_MPI=0 {size}=4 {rank}=3 {line}")).ends("converged");
    }
    assert_eq!(refused(&Job::new(MEAN), &[], "PMI_SIZE=4 PMI_RANK=3").stderr, "");
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_runs_no_silent_copies_under_pmix() {
    refused(&Job::new(MEAN), &[], "PMIX_RANK=1").says("rank 1").says("--features mpi");
    let (folder, line) = Job::new(MEAN).prepare();
    folder.sh(&format!("PMIX_RANK=0 {line}")).ends("converged").says("runs alone");
}
