//! Verdicts on problems that once got a false one, and on those that have no solution, with and without the reference.

use crate::examples::METHODS;
use crate::support::{Ended, Job, MEAN, assert_close, eventually, signal};

fn path(agents: usize, rest: &str) -> Job {
    Job::new(&format!("graph = {{ kind = 'path', agents = {agents} }}\n{rest}"))
}

fn both_ways(job: &Job) -> [Ended; 2] {
    [true, false].map(|reference| job.set(format!("solver.reference={reference}")).flags("--every 1000").run())
}

#[track_caller]
fn assert_optimum(job: &Job, optimum: f64) {
    for run in both_ways(job).map(|run| run.ends("converged")) {
        let summary = run.summary();
        assert_close(&[summary["objective"].as_f64().unwrap()], &[optimum], 1e-6, &run);
        assert_close(&[summary["reference"]["objective"].as_f64().unwrap_or(optimum)], &[optimum], 1e-8, &run);
        assert_eq!(summary["check"]["passed"], true);
        run.never_says("no reference");
    }
}

#[test]
fn a_start_outside_a_domain_is_left() {
    // 2 p = 0.6 / (0.6 p - 0.7) at p = 1.5.
    let job = path(2, "variables.private.p = 1\nproblem.minimize = 'total(p^2 - log(0.6 * p - 0.7))'");
    assert_optimum(&job, 2.0 * (2.25 - 0.2f64.ln()));
}

#[test]
fn a_tiny_right_side_or_a_huge_slack_one_changes_nothing() {
    for limit in ["x[1] - x[2] <= 1e-15", "x[1] - x[2] <= 1e-9", "sum(x) <= 1e15", "x >= -1e12"] {
        let problem = format!("maximize = 'total(3 * x[1] + x[2])'\nsubject_to = ['-2 <= x <= 7', '{limit}']");
        assert_optimum(&path(3, &format!("variables.shared.x = 2\n[problem]\n{problem}")), 84.0);
    }
}

#[test]
fn a_miss_by_rounding_is_no_miss() {
    let crossed = "subject_to = ['p + 1000.1 == 1000.4', 'p <= 0.3', 'p >= 0.3 where i == 2']";
    assert_optimum(&path(2, &format!("variables.private.p = 1\n[problem]\nminimize = 'total(p)'\n{crossed}")), 0.6);
    let net = "params.load.per_agent = [0.7, -0.4, -0.3]\nparams.net = 'total(load)'\nvariables.private.p = 1";
    let problem = "problem = { minimize = 'total(i * (p + 1))', subject_to = ['p >= 0', 'total(p) == net'] }";
    assert_optimum(&path(3, &format!("{net}\n{problem}")), 6.0);
}

#[test]
fn the_reference_of_a_linear_program_is_refined() {
    let problem = r#"
        params.price = { common = "1 + rand(12)" }
        variables.private = { u = 12, level = 13 }
        problem.minimize = "total(dot(price, u))"
        problem.subject_to = ["total(u) <= 9", "0 <= u <= 1", "level[1] == 0", "level[2:13] == level[1:12] + u", "level[13] >= 4"]
        solver.iterations = 1
    "#;
    let reference = &path(20, problem).run().summary()["reference"];
    assert!(reference["source"] == "conic, refined" && reference["accuracy"].as_f64() < Some(1e-9), "{reference}");
}

#[test]
fn infeasibility_is_proved_and_names_only_the_constraints_at_fault() {
    let cases = [
        ("private.p = 2", "'total(sum(p)) >= 9', 'p <= 1'"),
        ("private.p = 2", "'total(sum(p)) >= 9', 'norm2(p) <= 1'"),
        ("private.p = 2", "'sum(p) >= 9 where i == 2', 'sum_squares(p) <= 1'"),
        ("shared.p = 2", "'sum(p) >= 9 where i == 1', 'sum(p) <= 8 where i == 3'"),
        ("shared.p = 2", "'norm2(p - 3 * i) <= 4 where i != 2', 'total(sum(p)) == 0'"),
    ];
    for (variables, constraints) in cases {
        let problem = format!("minimize = 'total(sum_squares(p))'\nsubject_to = [{constraints}, 'p[1] - p[2] <= 50']");
        for run in both_ways(&path(3, &format!("variables.{variables}\n[problem]\n{problem}"))) {
            run.ends("infeasible").says(constraints.split('\'').nth(1).unwrap()).never_says("<= 50");
        }
    }
}

#[test]
fn unboundedness_is_proved_and_names_the_direction() {
    let cases = [
        ("private.q = 1", "i * q", "'total(q) == 0'"),
        ("private.q = 1", "(i - 2.5) * q", "'q >= x'"),
        ("shared.q = 1", "logistic(q) - 0.6 * i * q", "'q >= x'"),
        ("shared.q = 2", "exp(q[1]) + 1e-9 * q[2]", "'q[1] == q[2] where i == 3'"),
    ];
    for (variables, cost, constraints) in cases {
        let problem = format!("minimize = 'total((x - i)^2 + {cost})'\nsubject_to = [{constraints}]");
        for run in both_ways(&path(3, &format!("[variables]\nshared.x = 1\n{variables}\n[problem]\n{problem}"))) {
            run.ends("unbounded").says("as `q` moves");
        }
    }
}

#[test]
fn a_ray_without_a_feasible_point_is_not_unboundedness() {
    let problem = "problem = { minimize = 'total(q)', subject_to = ['total(p) == 7', 'p <= 2'] }";
    for run in both_ways(&path(3, &format!("variables.private = {{ p = 1, q = 1 }}\n{problem}"))) {
        run.ends("infeasible");
    }
}

#[test]
fn every_method_is_diagnosed_and_its_rounds_are_its_own() {
    let job = Job::new(MEAN).set_all(&["problem.subject_to=i <= x <= i + 2", "solver.reference=false"]);
    for method in METHODS {
        let trace = job.set(format!("solver.algorithm={method}")).run().ends("infeasible").trace();
        assert!(trace.last("rounds") <= 2.0 * trace.last("iteration"), "{method}");
    }
}

#[test]
fn a_small_residual_that_fails_the_check_ends_at_the_limit_and_says_why() {
    // No x is optimal, but the slope soon hides behind the other variable's.
    let job = path(2, "variables.shared.x = 2\nproblem.minimize = 'total(exp(-x[1]) + (x[2] - i)^2)'");
    let run =
        job.set("solver={ iterations = 3000, tolerance = 1e-4, reference = false }").run().ends("iteration-limit");
    assert_eq!(run.summary()["check"]["passed"], false, "{run}");
    run.says("optimality condition of `x`");
}

/// One step, or the reference, would take minutes.
fn slow(reference: bool) -> Job {
    let problem = "variables.shared.x = 1500\nproblem.minimize = 'total(norm2(randn(1500, 1500) @ x - 1) + norm1(x))'";
    path(2, problem).set(format!("solver={{ local = \"conic\", reference = {reference} }}"))
}

#[test]
fn a_time_limit_works_inside_a_step_and_inside_the_reference() {
    for reference in [false, true] {
        let run = slow(reference).set("solver.time_limit=0.1").run().ends("time-limit").says("cut short");
        assert_eq!(run.trace().rows.len(), 1);
    }
}

#[test]
fn a_signal_works_inside_the_reference() {
    let (folder, line) = slow(true).flags("-o trace.csv").prepare();
    let running = folder.start(&line);
    eventually("the outputs are open", || std::fs::read(folder.path("trace.csv")).is_ok_and(|bytes| !bytes.is_empty()));
    signal(running.id(), libc::SIGTERM);
    running.wait().ends("interrupted");
}

/// Six entries of at most 3 cannot make 27.
#[test]
fn a_coupled_norm_does_not_hide_that_one_agents_own_constraints_clash() {
    let problem = r#"
        graph = { kind = "ring", agents = 5 }
        params = { A = "randn(2, 6)", c = "randn(6)" }
        variables.private.p = 6
        problem.minimize = "total(sum_squares(p))"
        problem.subject_to = ["A @ p <= c[1:2]", "total(NORM(p - c)) <= 200", "p <= 3", "sum(p) >= 27 where i == N"]
    "#;
    for (norm, seed) in [("norm1", 3), ("norm1", 4), ("norm1", 14), ("norm2", 36)] {
        for run in both_ways(&Job::new(&problem.replace("NORM", norm)).set(format!("seed={seed}"))) {
            run.ends("infeasible").says("sum(p) >= 27");
        }
    }
}
