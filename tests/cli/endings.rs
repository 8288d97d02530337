//! How a run ends. A wrong answer must never be called solved.

use crate::examples::METHODS;
use crate::support::{Job, MEAN, assert_close};

/// The bounds of any two neighbours overlap, but those of agents 1 and 5 do not.
fn bounds_apart() -> Job {
    Job::new(MEAN).set("graph.kind=path").set(r#"problem.subject_to=["i <= x <= i + 2"]"#)
}

fn demand_too_high() -> Job {
    Job::new(
        r#"
        graph = { kind = "ring", agents = 4 }
        variables.private = { p = 1 }
        problem = { minimize = "total(i * p^2)", subject_to = ["total(p) == 41", "0 <= p <= 10"] }
        "#,
    )
}

fn quality_too_high() -> Job {
    Job::example("wireless").set("params.b=40")
}

fn downhill_for_ever() -> Job {
    Job::new(MEAN).set("problem.minimize=total((2 - i) * x)")
}

#[test]
fn a_run_stops_at_the_first_row_below_the_tolerance() {
    let run = Job::new(MEAN).set_all(&["solver.alpha=1", "solver.tolerance=1e-5"]).run().ends("converged");
    let residuals = run.trace().numbers("residual");
    assert_eq!(residuals.iter().position(|residual| *residual < 1e-5), Some(residuals.len() - 1));
    assert_close(&run.variable("x"), &[3.0], 1e-4, &run);
}

#[test]
fn iterations_alone_are_all_run() {
    assert_eq!(Job::new(MEAN).set("solver.iterations=777").run().ends("finished").trace().rows.len(), 777);
}

#[test]
fn a_missed_tolerance_writes_every_output_and_says_what_to_try() {
    let job = Job::new(MEAN).set_all(&["solver.alpha=0.1", "solver.iterations=3", "solver.tolerance=1e-9"]);
    let run = job.traced().flags("--plot figure.svg --quiet").run().ends("iteration-limit");
    assert_eq!((run.trace().rows.len(), run.iterates("x").len()), (3, 15));
    assert!(run.folder.read("figure.svg").contains("</svg>"));
    run.says("solver.iterations").says("auto");
}

#[test]
fn a_time_limit_ends_a_run_that_cannot_finish() {
    let job = Job::new(MEAN).set_all(&["solver.alpha=1e-12", "solver.tolerance=1e-9", "solver.time_limit=0.05"]);
    let run = job.set("solver.iterations=1000000000000").flags("--every 100000").run().ends("time-limit");
    assert_eq!(run.summary()["iterations"].as_f64(), Some(run.trace().last("iteration")));
    run.says("solver.time_limit");
}

#[test]
fn an_infeasible_problem_is_reported_in_the_users_own_words() {
    bounds_apart().run().ends("infeasible").says("i <= x <= i + 2");
    demand_too_high().run().ends("infeasible").says("total(p) == 41").says("0 <= p <= 10");
    quality_too_high().run().ends("infeasible").says("total(-c * log(1 + x)) + b <= 0");
}

#[test]
fn an_unbounded_problem_is_reported_with_its_variable() {
    downhill_for_ever().run().ends("unbounded").says("`x`");
}

#[test]
fn a_problem_with_one_feasible_point_is_not_called_infeasible() {
    let job = demand_too_high().set(r#"problem.subject_to=["total(p) == 40", "0 <= p <= 10"]"#);
    assert_close(&job.run().ends("converged").variable("p"), &[10.0; 4], 1e-6, "p");
}

#[test]
fn without_a_reference_a_problem_with_no_solution_still_never_converges() {
    for job in [bounds_apart(), demand_too_high(), quality_too_high(), downhill_for_ever()] {
        for alpha in ["auto", "1"] {
            let job = job.set_all(&["solver.reference=false", "solver.tolerance=1e-4", "solver.iterations=20000"]);
            let run = job.set(format!("solver.alpha={alpha}")).flags("--every 1000").run();
            assert!(matches!(run.code, Some(1 | 3 | 4)), "{run}");
        }
    }
}

#[test]
fn no_method_converges_on_an_infeasible_problem() {
    for method in METHODS {
        let job =
            bounds_apart().set_all(&["solver.reference=false", "solver.tolerance=1e-4", "solver.iterations=20000"]);
        let run = job.set(format!("solver.algorithm={method}")).flags("--every 1000").run();
        assert!(matches!(run.code, Some(3 | 4)), "{run}");
    }
}

#[test]
fn the_short_steps_of_an_extreme_alpha_do_not_pass_for_convergence() {
    // A tiny alpha leaves the agents agreed at the start, and a huge one leaves each at its own optimum.
    for alpha in ["1e-12", "1e-30", "1e12", "1e30"] {
        let job = Job::new(MEAN).set_all(&["start.x=1", "solver.tolerance=1e-6", "solver.iterations=500"]);
        job.set(format!("solver.alpha={alpha}")).run().ends("iteration-limit");
    }
}

#[test]
fn an_overflow_is_a_numerical_error_that_says_when() {
    let job = Job::new(MEAN).set_all(&["solver.algorithm=pg-extra", "solver.step=1000", "solver.iterations=5000"]);
    let run = job.run().ends("numerical-error").says("agent").says("at iteration");
    assert!(run.trace().rows.len() < 5000);
}

#[test]
fn an_optimum_that_is_not_unique_gets_a_note() {
    // Every x from 0 to 10 is optimal, and the agents start at one.
    let job = Job::new(MEAN).set_all(&["problem.minimize=total(pos(x - 10) + pos(-x))", "start.x=9.5"]);
    let run = job.run().ends("converged").says("not unique");
    assert!((0.0..=10.0).contains(&run.variable("x")[0]));
    Job::new(MEAN).run().ends("converged").never_says("unique");
}

#[test]
fn one_agent_solves_its_own_problem() {
    assert_close(&Job::new(MEAN).set("graph.agents=1").run().ends("converged").variable("x"), &[1.0], 1e-7, "x");
}
