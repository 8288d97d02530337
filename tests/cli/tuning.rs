//! Each method's own keys, and the search for their best values.

use crate::support::{Job, MEAN, assert_close};

#[test]
fn a_methods_own_table_wins_and_may_hold_formulas() {
    let job =
        Job::new(&format!("{MEAN}\nparams.c = 3\n[solver]\nrho = 9\nalpha = 0.5\nadmm.rho = 'c / N'\niplux.alpha = 7"));
    let parameters = |method: &str| job.set(format!("solver.algorithm={method}")).run().summary()["parameters"].clone();
    assert_eq!(
        [&parameters("admm")["rho"], &parameters("iplux")["alpha"], &parameters("iplux")["rho"]],
        [0.6, 7.0, 9.0]
    );
    assert_eq!(parameters("proximal-correction")["alpha"], 0.5);
    job.set("solver.admm.step=1").run().exits(2).says("unknown key `solver.admm.step`");
    job.set_all(&["solver.algorithm=admm", "solver.admm.rho=1 / k"]).run().exits(2).says("cannot depend on k");
}

#[test]
fn tuning_gives_a_run_that_its_parameters_repeat_and_that_no_neighbour_beats_by_much() {
    for (method, key) in [
        ("proximal-correction", "alpha"),
        ("admm", "rho"),
        ("nids", "step"),
        ("gradient-tracking", "step"),
        ("extragradient", "step"),
    ] {
        let job = Job::new(MEAN)
            .set_all(&["solver.tolerance=1e-6", "solver.iterations=3000"])
            .set(format!("solver.algorithm={method}"));
        let tuned = job.set("solver.tune=true").run().ends("converged");
        assert_close(&tuned.variable("x"), &[3.0], 1e-4, &tuned);
        assert_eq!(tuned.summary()["reductions"], 0);

        let parameters = tuned.summary()["parameters"].as_object().unwrap().clone();
        let fixed = parameters.iter().fold(job, |job, (key, value)| job.set(format!("solver.{key}={value}")));
        assert_eq!(fixed.run().stdout, tuned.stdout, "{method}");
        for factor in [0.01, 0.1, 0.5, 2.0] {
            let other = fixed.set(format!("solver.{key}={}", factor * parameters[key].as_f64().unwrap())).run();
            assert!(
                other.code != Some(0) || other.trace().rows.len() as f64 > 0.9 * tuned.trace().rows.len() as f64,
                "{other}"
            );
        }
    }
}

#[test]
fn without_a_tolerance_tuning_lowers_the_last_residual() {
    for method in ["dgd", "dppa"] {
        let job = Job::new(MEAN)
            .set_all(&["solver.iterations=200", "solver.step=1e-3 / k"])
            .set(format!("solver.algorithm={method}"));
        let [plain, tuned] =
            [job.run(), job.set("solver.tune=true").run()].map(|run| run.ends("finished").trace().last("residual"));
        assert!(tuned < plain / 5.0, "{method}: {plain} and {tuned}");
    }
}

#[test]
fn neither_threads_nor_the_reference_change_what_tuning_finds() {
    let job = Job::example("logistic").set_all(&["solver.algorithm=admm", "solver.tolerance=1e-4", "solver.tune=true"]);
    let [one, other] = [job.flags("--threads 1"), job.flags("--threads 3").set("solver.reference=false")]
        .map(|job| job.run().ends("converged"));
    assert_eq!(one.summary()["parameters"], other.summary()["parameters"]);
}

#[test]
fn gradient_tracking_with_unlike_kinks_says_so_and_does_not_converge() {
    let job = Job::new(MEAN)
        .set_all(&["problem.minimize=total((x - i)^2 + 3 * abs(x - i^2))", "solver.algorithm=gradient-tracking"]);
    job.set_all(&["solver.tolerance=1e-6", "solver.iterations=2000"])
        .run()
        .ends("iteration-limit")
        .says("the same kinks");
}
