//! The same file gives the same bytes, however the work is shared and however many rows are written.

use crate::automatic::NARROW_CORNER;
use crate::examples::{METHODS, fits};
use crate::support::Job;

#[track_caller]
fn assert_free_of_threads(job: &Job) {
    let outputs = [1, 2, 5].map(|threads| {
        let run = job.flags(format!("--threads {threads}")).run().ends("finished");
        let mut summary = run.summary();
        summary["seconds"].take();
        (run.stdout, summary)
    });
    assert!(outputs[0] == outputs[1] && outputs[0] == outputs[2], "threads change `{}`", job.prepare().1);
}

fn many_agents() -> Job {
    let job = Job::example("wireless-interior").set_all(&["graph.agents=12000", "graph.p=0.0015"]);
    job.set_all(&["solver.iterations=40", "solver.reference=false"])
}

#[test]
fn threads_change_no_byte_with_a_fixed_alpha() {
    assert_free_of_threads(&many_agents());
}

#[test]
fn threads_change_no_byte_with_tuning_and_acceleration() {
    assert_free_of_threads(&many_agents().set("solver.alpha=auto"));
}

#[test]
fn threads_change_no_byte_with_random_errors() {
    assert_free_of_threads(&many_agents().set_all(&["inexact.criterion=A2", "inexact.method=perturb"]));
}

#[test]
fn threads_change_no_byte_under_faults_or_with_linked_variables() {
    let faults =
        ["network.loss=0.2", "network.awake=0.9", "network.delay=2", "network.noise=1e-3", "solver.iterations=8"];
    let linked = Job::new(crate::linked::SPRINGS).set_all(&[
        "graph.agents=12000",
        "solver.iterations=15",
        "solver.reference=false",
    ]);
    [many_agents().set_all(&faults), linked.set_all(&faults), linked].iter().for_each(assert_free_of_threads);
}

#[test]
fn threads_change_no_byte_with_heavy_local_steps() {
    let job = Job::new(
        r#"
        graph = { kind = "torus", rows = 8, cols = 8 }
        params.A = "randn(30, 12)"
        variables.shared = { w = 12 }
        problem.minimize = "total(sum(logistic(A @ w - 1))) + norm1(w)"
        solver.iterations = 15
        "#,
    );
    for method in ["proximal-correction", "iplux", "nids", "admm"] {
        assert_free_of_threads(&job.set(format!("solver.algorithm={method}")));
    }
}

#[test]
fn threads_change_no_byte_with_a_matrix_as_alpha() {
    assert_free_of_threads(&Job::new(NARROW_CORNER).set_all(&["graph.agents=12", "solver.iterations=500"]));
}

#[test]
fn rows_that_wait_for_the_reference_are_those_of_a_run_that_found_it_first() {
    let job = Job::example("charging").set("solver.iterations=30");
    assert!(job.run().trace().numbers("solution_error").iter().all(|error| error.is_finite()));
    assert_free_of_threads(&job);
}

#[test]
fn writing_fewer_rows_changes_none_of_them() {
    let cases = ["wireless-inexact", "logistic", "dispatch"].map(|name| METHODS.map(|method| (name, method)));
    for (name, method) in cases.into_iter().flatten().filter(|(name, method)| fits(method, name)) {
        let job = Job::example(name).set(format!("solver.algorithm={method}")).set("solver.iterations=30");
        let [all, some] = [1, 7].map(|every| job.flags(format!("--every {every}")).run().ends("finished").trace());
        assert_eq!(some.rows, [7, 14, 21, 28, 30].map(|k| all.rows[k - 1].clone()), "{method} on {name}");
    }
}

#[test]
fn writing_fewer_rows_does_not_move_the_stop() {
    for name in ["lasso", "dispatch", "game"] {
        let [all, some] = [1, 17].map(|every| Job::example(name).flags(format!("--every {every}")).run().exits(0));
        assert_eq!(all.stdout.lines().last(), some.stdout.lines().last(), "{name}");
    }
}

#[test]
fn the_seed_decides_the_random_draws() {
    let job = Job::example("wireless").set("solver.iterations=5");
    let [default, one, two] = [job.run(), job.set("seed=1").run(), job.set("seed=2").run()].map(|run| run.exits(0));
    assert_eq!(default.stdout, one.stdout);
    assert_ne!(one.stdout, two.stdout);
}
