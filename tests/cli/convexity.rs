//! Formulas that are convex only because of a sign reach their optimum in every local solver.

use crate::support::{Job, MEAN, assert_close};

fn assert_solved(formula: &str, expected: [f64; 3]) {
    let job = Job::new(MEAN).set("variables.shared.x=3").set(format!("problem.minimize=total({formula})"));
    for job in [job.set("solver.local=newton"), job.set("solver.local=conic"), job] {
        let run = job.set("solver.tolerance=1e-7").run().ends("converged");
        assert_close(&run.variable("x"), &expected, 1e-5, &run);
    }
}

#[test]
fn the_square_of_a_log_sum_exp_of_sizes() {
    // At sizes of 1, the square's slope in each is 2 (1 + ln 3) / 3.
    assert_solved(
        "square(log_sum_exp(abs(x))) + sum_squares(x - [1, -1, 1] * (1 + (1 + log(3)) / 3))",
        [1.0, -1.0, 1.0],
    );
}

#[test]
fn a_quadratic_form_of_sizes() {
    // With t = (0, 1, 1), (P + I) t is (2, 3, 3): the pull on the first entry is too weak to move it.
    assert_solved(
        "quad_form(abs(x), [[2, 1, 1], [1, 2, 0], [1, 0, 2]]) + sum_squares(x - [1, -3, 3])",
        [0.0, -1.0, 1.0],
    );
}
