//! Nothing is lost or overwritten, whatever happens to a run.

use crate::support::{Ended, Folder, Job, MEAN, assert_close, signal};

/// Only a signal or a failed write ends it.
pub fn endless() -> Job {
    Job::example("wireless").set("solver.iterations=1000000000000")
}

/// For a run that wrote every row to trace.csv.
#[track_caller]
pub fn assert_no_row_is_missing(run: &Ended) -> f64 {
    let iterations = run.table("trace.csv").numbers("iteration");
    assert!(!iterations.is_empty() && iterations.iter().zip(1..).all(|(found, k)| *found == f64::from(k)), "{run}");
    iterations.len() as f64
}

#[test]
fn the_summary_holds_the_last_row_and_the_size_of_the_network() {
    let run = Job::new(MEAN).set("solver.alpha=0.5").set("graph.kind=complete").run().ends("converged");
    let (trace, summary) = (run.trace(), run.summary());
    let header =
        "iteration,solution_error,constraint_violation,consensus_error,objective,residual,rounds,inner_iterations";
    assert_eq!(trace.header.join(","), header);
    for column in &trace.header[1..] {
        assert_eq!(summary[column].as_f64(), Some(trace.last(column)), "{column}");
    }
    let facts = ["agents", "edges", "alpha", "reductions", "objective"].map(|key| summary[key].as_f64().unwrap());
    assert_close(&facts, &[5.0, 10.0, 0.5, 0.0, 10.0], 1e-7, &summary);
}

#[test]
fn tuning_owns_up_to_its_network_wide_sums() {
    assert!(Job::example("dispatch").run().summary()["reductions"].as_u64().unwrap() > 0);
}

#[test]
fn quiet_says_nothing_and_timing_adds_a_column() {
    let run = Job::new(MEAN).flags("--quiet --timing").run().ends("converged");
    assert_eq!(run.stderr, "");
    assert!(run.trace().numbers("seconds").is_sorted());
}

#[test]
fn an_output_that_is_an_input_is_refused() {
    let (problem, table) = (format!("{MEAN}data.d.file = 'd.csv'\n"), "a,b\n1,2\n");
    let folder = Folder::with("problem.toml", &problem);
    folder.write("d.csv", table);
    folder.sh("ln -s d.csv soft.csv; ln d.csv hard.csv").exits(0);
    for command in ["run problem.toml -o", "run problem.toml --summary", "sweep problem.toml --vary seed=1,2 -o"] {
        for path in ["problem.toml", "./d.csv", "soft.csv", "hard.csv"] {
            folder.sh(&format!("pcsolve {command} {path}")).exits(2).says(path);
        }
    }
    assert_eq!([folder.read("problem.toml"), folder.read("d.csv")], [&problem, table]);
}

#[test]
fn two_outputs_cannot_share_a_file() {
    let run = Job::new(MEAN).flags("-o same.csv --trajectory ./same.csv").run().exits(2).says("same.csv");
    assert!(!run.folder.path("same.csv").exists());
}

#[test]
fn an_output_that_cannot_be_opened_leaves_the_others_alone() {
    let (folder, line) = Job::new(MEAN).flags("-o trace.csv --trajectory absent/agents.csv").prepare();
    folder.write("trace.csv", "earlier results");
    folder.sh(&line).exits(1).says("absent/agents.csv");
    assert_eq!(folder.read("trace.csv"), "earlier results");
    assert!(!folder.path("summary.json").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_exit_1_with_a_message() {
    let folder = Folder::with("problem.toml", MEAN);
    for flag in ["-o", "--summary", "--trajectory", ">"] {
        folder.sh(&format!("pcsolve run problem.toml {flag} /dev/full")).exits(1).says("No space left");
    }
    folder.sh("pcsolve sweep problem.toml --vary seed=1,2 -o /dev/full").exits(1).says("No space left");
}

#[test]
fn a_file_that_can_grow_no_further_ends_at_a_whole_row() {
    let (folder, line) = endless().flags("-o trace.csv").prepare();
    assert_no_row_is_missing(&folder.sh(&format!("ulimit -f 1000; exec {line}")).exits(1).says("trace.csv"));
}

#[test]
fn a_reader_that_closes_the_pipe_ends_the_run_quietly() {
    let (folder, line) = endless().prepare();
    let run = folder.sh(&format!("{{ {line}; echo $? >code; }} | head -n 3")).never_says("pipe").never_says("error:");
    assert_eq!((folder.read("code").trim(), run.trace().texts("iteration")), ("0", vec!["1", "2"]));
}

#[test]
fn ctrl_c_and_sigterm_leave_whole_rows_and_a_summary() {
    for number in [libc::SIGINT, libc::SIGTERM] {
        let (folder, line) = endless().flags("-o trace.csv").traced().prepare();
        let mut running = folder.start(&line);
        running.await_rows("trace.csv");
        signal(running.id(), number);
        let run = running.wait().ends("interrupted");
        let rows = assert_no_row_is_missing(&run);
        assert_eq!(run.summary()["iterations"].as_f64(), Some(rows));
        assert_eq!(run.iterates("x").len() as f64, 50.0 * rows);
    }
}

#[test]
fn a_signal_that_was_inherited_as_ignored_stays_ignored() {
    let (folder, line) = endless().flags("-o trace.csv").prepare();
    folder.write("shielded.sh", &format!("trap '' INT HUP; exec {line}"));
    let mut running = folder.start("sh shielded.sh");
    running.await_rows("trace.csv");
    // Were they heeded, those after the first would end the process without its summary.
    for number in [libc::SIGINT, libc::SIGHUP, libc::SIGINT] {
        signal(running.id(), number);
        std::thread::sleep(std::time::Duration::from_millis(200));
    }
    running.await_rows("trace.csv");
    signal(running.id(), libc::SIGTERM);
    running.wait().ends("interrupted");
}

#[test]
fn names_and_labels_stay_text() {
    let problem = r#"
        title = "red \u001b[31m \"quoted\""
        graph.edges = [["=1+1", "a,\"b"], ["a,\"b", "@c"], ["@c", "-7"]]
        variables.shared = { x = 1 }
        problem.minimize = "total((x - i)^2)"
        solver.iterations = 1
        case = [{ label = "=SUM(A1)" }, { label = "<b> & \u001b[31m" }]
    "#;
    let run = Job::new(problem).traced().run().ends("finished").never_says("\x1b");
    assert_eq!(run.table("trajectory.csv").texts("agent"), ["'=1+1", "a,\"b", "'@c", "-7"]);
    assert_eq!(run.summary()["title"], "red \x1b[31m \"quoted\"");

    let sweep = run.folder.sh("pcsolve sweep problem.toml --plot cases.svg").exits(0).never_says("\x1b");
    assert_eq!(sweep.trace().texts("case")[0], "'=SUM(A1)");
    let figure = sweep.folder.read("cases.svg");
    assert!(figure.contains("&lt;b&gt; &amp;") && !figure.contains('\x1b'));
}
