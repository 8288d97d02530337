//! A seed gives the same draws in every release. If an update of `rand` or its kin fails these, hold that back.
//!
//! The numbers come from xoshiro256++ and the ziggurat written out in Python. The graphs are those of release 0.1.0.

use crate::support::{Job, assert_close};

fn job(graph: &str, rest: &str) -> Job {
    Job::new(&format!("seed = 7\ngraph = {{ {graph} }}\n{rest}"))
}

#[test]
fn rand_and_randn_keep_their_values() {
    let job = job(
        "kind = 'path', agents = 2",
        "variables.private.p = 'len(a)'\nproblem.minimize = 'total(sum_squares(p - a))'",
    );
    for (formula, expected) in [
        ("rand(2)", &[0.062021357031, 0.455055472217, 0.621948029294, 0.999620091301][..]),
        ("randn(2)", &[-0.953594598340, -0.232774539759, 0.653766956486, 1.580448569374]),
        // Enough of them to reach the tails, which are drawn another way.
        ("sum(randn(20000))", &[404.867729012, 108.086155082]),
    ] {
        assert_close(
            &job.set(format!("params.a={formula}")).run().ends("converged").variable("p"),
            expected,
            1e-7,
            formula,
        );
    }
}

#[test]
fn perturbed_steps_keep_their_directions() {
    let job = job("kind = 'path', agents = 1", "variables.shared.x = 3\nproblem.minimize = 'total(sum_squares(x))'");
    let run =
        job.set_all(&["solver.alpha=0.5", "solver.iterations=1", "inexact.method=perturb"]).run().ends("finished");
    // From 0, the step halves an error of length 1.
    let direction = [-0.132056657011, 0.892425185064, -0.431437513903];
    assert_close(&run.variable("x"), &direction.map(|entry| entry / 2.0), 1e-11, &run);
}

#[test]
fn random_graphs_keep_their_edges() {
    for (kind, expected) in [
        ("kind = 'erdos-renyi', p = 0.05", 2375841.602999),
        ("kind = 'geometric', radius = 0.15", 2574079.528777),
        ("kind = 'regular', degree = 2", 2405869.053498),
        ("kind = 'regular', degree = 7", 2336794.789352),
        ("kind = 'regular', degree = 190", 2315892.482287),
        ("kind = 'small-world', degree = 4, p = 0.3", 2530956.155578),
        ("kind = 'scale-free', links = 3", 2457161.893021),
    ] {
        // Each agent starts out towards its own number, so its third iterate depends on who its neighbours are.
        let job =
            job(&format!("agents = 200, {kind}"), "variables.shared.x = 1\nproblem.minimize = 'total((x - i)^2)'");
        let run = job.set_all(&["solver.alpha=1", "solver.iterations=3"]).traced().run().ends("finished");
        let checksum = (1..).zip(&run.iterates("x")[400..]).map(|(agent, x)| f64::from(agent) * x).sum();
        assert_close(&[checksum], &[expected], 1e-11, kind);
    }
}
