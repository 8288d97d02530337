//! Problems on which a plausible solver settles at a wrong point, stalls, or gives a false verdict.

use crate::support::{Job, assert_close};

fn ring(agents: usize, rest: &str) -> Job {
    Job::new(&format!("graph = {{ kind = 'ring', agents = {agents} }}\n{rest}"))
}

#[test]
fn features_in_raw_units_are_fitted() {
    let problem = r#"
        params = { A = "[[1, 5e4 + 1e4 * randn(), 0.005 * rand()], [1, 5e4 + 1e4 * randn(), 0.005 * rand()]]" }
        variables.shared.w = 3
        problem.minimize = "total(sum_squares(A @ (w - [2, 1e-4, 300])))"
    "#;
    let w = ring(6, problem)
        .set("solver.iterations=3000")
        .set("solver.tolerance=1e-8")
        .run()
        .ends("converged")
        .variable("w");
    assert_close(&[w[0] / 2.0, w[1] / 1e-4, w[2] / 300.0], &[1.0; 3], 1e-5, "w over its optimum");
}

#[test]
fn a_large_budget_does_not_hide_a_small_one() {
    let problem = r#"
        variables.private.p = 2
        problem.minimize = "total((p[1] - i)^2 + (p[2] - 1e9 * i)^2)"
        problem.subject_to = ["total(p) <= [2, 2e9]"]
    "#;
    let p = ring(4, problem).run().ends("converged").variable("p");
    assert_close(&[p[0], p[2], p[4], p[6]], &[-1.0, 0.0, 1.0, 2.0], 1e-6, "the shares of the small budget");
}

#[test]
fn a_huge_slope_at_the_start_does_not_make_later_ones_look_small() {
    let run = ring(4, "variables.shared.x = 1\nproblem.minimize = 'total(exp(800 - x) + x)'").run().ends("converged");
    assert_close(&run.variable("x"), &[800.0], 1e-6, "x");
}

#[test]
fn an_outlier_does_not_leave_a_lone_agent_crawling_at_rounding_level() {
    for outlier in [1e6, 1e7, 1e8] {
        let problem = format!("variables.shared.x = 1\nproblem.minimize = 'sum_squares([{outlier}, 65, 62, 63] - x)'");
        let job = Job::new(&format!("graph = {{ kind = 'path', agents = 1 }}\n{problem}"));
        let run = job.set_all(&["solver.iterations=300", "solver.tolerance=1e-8"]).run().ends("converged");
        assert_close(&[4.0 * run.variable("x")[0] / (outlier + 190.0)], &[1.0], 1e-9, &run);
    }
}

#[test]
fn alpha_does_not_collapse_on_a_long_ring() {
    // The best fixed alpha needs about 18 N iterations.
    let job = ring(1000, "variables.shared.x = 1\nproblem.minimize = 'total((x - i)^2)'");
    let run = job.set("solver.iterations=15000").set("solver.tolerance=1e-8").run().ends("converged");
    assert_close(&run.variable("x"), &[500.5], 1e-5, "x");
}

#[test]
fn acceleration_does_not_settle_beside_the_optimum_of_a_hinge_loss() {
    let problem = r#"
        params = { A = "randn(40, 8)", y = "2 * (A @ ones(8) + randn(40) > 0) - 1" }
        variables.shared.w = 8
        problem.minimize = "total(sum(pos(1 - y * (A @ w)))) + 2 * sum_squares(w)"
        solver = { iterations = 10000, tolerance = 1e-8 }
    "#;
    for seed in 1..=8 {
        let run = ring(6, problem).set(format!("seed={seed}")).run().ends("converged");
        assert!(run.trace().last("solution_error") < 1e-5, "{run}");
    }
}

#[test]
fn a_slight_shortage_is_proved() {
    let problem = "variables.private.p = 1\nproblem.subject_to = ['total(p) == 4.00001', 'p <= 1']";
    ring(4, problem).run().ends("infeasible");
}

#[test]
fn a_gap_between_large_bounds_is_not_convergence() {
    let problem = "variables.shared.x = 1\nproblem.subject_to = ['1e9 + i <= x <= 1e9 + i + 1.5']";
    ring(4, problem).set("solver={ reference = false, iterations = 2000, tolerance = 1e-8 }").run().ends("infeasible");
}

#[test]
fn bounds_give_gradient_methods_their_safe_step() {
    let problem =
        "variables.shared.x = 1\nproblem = { minimize = 'total(exp(x) - i * x)', subject_to = ['0 <= x <= 1'] }";
    for algorithm in ["nids", "pg-extra"] {
        let run = ring(3, problem).set(format!("solver.algorithm={algorithm}")).run().ends("converged");
        assert_close(&run.variable("x"), &[2f64.ln()], 1e-6, algorithm);
    }
}

#[test]
fn a_nonlinear_operator_may_be_written_in_parts() {
    // x / sqrt(1 + x^2) = 0.6 at x = 0.75.
    let problem = "params.g = 'sqrt(1 + x^2)'\nvariables.shared.x = 1\nproblem.operator.x = 'total(x / g - 0.3 * i)'";
    assert_close(&ring(3, problem).run().ends("converged").variable("x"), &[0.75], 1e-6, "x");
}

#[test]
fn a_scalar_that_would_be_copied_past_the_memory_is_refused() {
    let (folder, line) =
        ring(3, "variables.shared.x = 20000\nproblem.minimize = 'total(sum_squares(x - sum(x)))'").prepare();
    let ended = folder.sh(&format!("ulimit -v 1500000; {line}"));
    assert!(ended.code == Some(2) && ended.stderr.contains("memory"), "{ended}");
}

#[test]
fn a_condition_that_no_agent_meets_is_pointed_out() {
    let problem = "graph.edges = [[10, 20], [20, 30]]\nvariables.private.p = 1\nproblem.minimize = 'total((p - 5)^2)'";
    let run = |condition: &str| Job::new(problem).set(format!("problem.subject_to=p <= 1 where {condition}")).run();
    assert!(run("i == 20").ends("converged").stderr.contains("no agent meets `i == 20`"));
    assert_close(&run("node == 20").ends("converged").variable("p"), &[5.0, 1.0, 5.0], 1e-9, "p");
    assert_eq!(run("i == 1 or 2").code, Some(2));
}

#[test]
fn a_shared_variable_gives_the_best_worst_case() {
    let problem = r#"
        variables = { shared.t = 1, private.r = 1 }
        problem = { maximize = "t", subject_to = ["t <= r", "total(i * r) <= 20"] }
    "#;
    assert_close(&ring(4, problem).run().ends("converged").variable("r"), &[2.0; 4], 1e-6, "r");
}

#[test]
fn a_logarithm_held_at_zero_gets_no_reference() {
    let problem = "variables.private.r = 1\nproblem = { maximize = 'total(log(r))', subject_to = ['total(r) <= 0'] }";
    let run = ring(3, problem).set("solver={ iterations = 200, tolerance = 1e-8 }").run().ends("iteration-limit");
    assert!(run.summary()["reference"].is_null(), "{run}");
}

#[test]
fn no_iteration_leaves_the_start() {
    let problem = "variables.shared.x = 1\nstart.x = 'i'\nproblem.minimize = 'total(x^2)'\nsolver.iterations = 0";
    assert_eq!(ring(3, problem).run().ends("finished").variable("x"), [2.0]);
}

#[test]
fn acceleration_does_not_leave_the_optimum_once_it_is_there() {
    let wireless = include_str!("../../problems/wireless.toml");
    for seed in 1..=6 {
        let job = Job::new(wireless).set("graph.p=0.08").set(format!("seed={seed}"));
        let run = job.set("solver={ alpha = \"auto\", iterations = 1500 }").run().ends("finished");
        let errors = run.trace().numbers("solution_error");
        let arrival = errors.iter().position(|error| *error < 1e-9).unwrap();
        assert!(errors[arrival..].iter().all(|error| *error < 1e-7), "seed {seed}");
    }
}

#[test]
fn stores_whose_levels_cost_nothing_fill_evenly() {
    let problem = "variables.private = { u = 60, level = 61 }\nproblem.minimize = 'total(sum_squares(u - 1))'\n\
                   problem.subject_to = ['diff(level) == u', 'level[1] == 0', '0 <= level <= 30', 'total(u) <= 1.8']";
    let run = ring(3, problem).run().ends("converged");
    assert_close(&run.variable("u"), &[0.5; 180], 1e-8, "u");
}
