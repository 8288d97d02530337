//! With no tuning, the answer and the work must not depend on the units of the problem.

use crate::support::{Job, MEAN, assert_close, numbers};

/// Units of cost and of quantity.
const UNITS: [(f64, f64); 6] = [(1.0, 1.0), (1e-9, 1.0), (1e9, 1.0), (1.0, 1e9), (1e9, 1e9), (1.0, 1e-9)];

/// `x` and the multipliers are the optimum in units of 1.
#[track_caller]
fn assert_free_of_units(problem: &str, x: &[f64], multipliers: &[f64]) {
    let iterations = UNITS.map(|(cost, unit)| {
        let job = Job::new(problem).set(format!("params.cost={cost:e}")).set(format!("params.unit={unit:e}"));
        let run = job.run().ends("converged");
        let per = |values: Vec<f64>, unit: f64| Vec::from_iter(values.iter().map(|value| value / unit));
        assert_close(&per(run.variable("x"), unit), x, 1e-6, &run);
        assert_close(&per(numbers(&run.summary()["multipliers"]), cost / unit), multipliers, 1e-5, &run);
        assert!(run.trace().last("solution_error") < 1e-5 * unit, "the reference is off in {run}");
        run.trace().last("iteration")
    });
    assert!(iterations.iter().all(|count| *count <= 3.0 * iterations[0]), "{iterations:?}");
}

#[test]
fn a_weighted_mean_is_found_in_any_units() {
    let problem = r#"
        graph = { kind = "ring", agents = 7 }
        variables.shared = { x = 1 }
        problem.minimize = "total(cost * i * (x / unit - i)^2)"
    "#;
    assert_free_of_units(problem, &[140.0 / 28.0], &[]);
}

#[test]
fn a_median_is_found_in_any_units() {
    let problem = r#"
        graph = { kind = "ring", agents = 7 }
        variables.shared = { x = 1 }
        problem.minimize = "total(cost * abs(x / unit - i^2))"
    "#;
    assert_free_of_units(problem, &[16.0], &[]);
}

#[test]
fn a_dispatch_is_found_in_any_units() {
    // At the price 2 agent i supplies 2 i, but agent 4 is held to 7.
    let problem = r#"
        graph = { kind = "path", agents = 4 }
        variables.private = { x = 1 }
        problem.minimize = "total(cost * (x / unit)^2 / (2 * i))"
        problem.subject_to = ["19 * unit == total(x)", "0 <= x <= 7 * unit"]
    "#;
    assert_free_of_units(problem, &[2.0, 4.0, 6.0, 7.0], &[2.0]);
}

#[test]
fn the_wireless_optimum_is_found_in_any_units() {
    let problem = r#"
        graph = { kind = "hypercube", agents = 16 }
        variables.shared = { x = 1 }
        problem.minimize = "total(cost * i / N * x / unit)"
        problem.subject_to = [
          "total(-unit * i / (N + 1) * log(1 + x / unit)) + unit * N * log(2.5) / 2 <= 0",
          "unit * i / N <= x <= unit * (3 - i / N)",
        ]
    "#;
    assert_free_of_units(problem, &[1.5], &[2.5 * 17.0 / 16.0]);
}

#[test]
fn an_optimum_at_zero_is_found_in_any_units() {
    let problem = r#"
        graph = { kind = "ring", agents = 5 }
        variables.shared = { x = 1 }
        problem.minimize = "total(cost * (x / unit - i + 3)^2)"
    "#;
    assert_free_of_units(problem, &[0.0], &[]);
}

#[test]
fn a_run_converges_where_the_optimum_and_every_gradient_are_zero() {
    for start in ["0", "i"] {
        let job = Job::new(MEAN).set("problem.minimize=total(i * x^2)").set(format!("start.x={start}"));
        assert_close(&job.run().ends("converged").variable("x"), &[0.0], 1e-6, start);
    }
}
