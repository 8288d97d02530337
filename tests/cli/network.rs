//! Imperfect and directed networks, and gossip.

use crate::examples::assert_optimal;
use crate::support::{Job, MEAN, assert_close};

pub const FAULTS: [&[&str]; 5] = [
    &["network.loss=0.4"],
    &["network.awake=0.6", "network.loss=0.1"],
    &["network.delay=3"],
    &["network.quantize=0.9^k", "network.noise=0.9^k"],
    &["network.loss=mod(i + j + k, 3) != 0"],
];

#[test]
fn without_a_fault_the_edge_form_gives_the_papers_iterates() {
    for name in ["wireless", "lasso", "charging", "game"] {
        let job = Job::example(name)
            .set_all(&["solver.alpha=0.7", "solver.iterations=40", "solver.tolerance=1e-300"])
            .traced();
        let [plain, edges] = [job.run(), job.set("network.loss=0 * k").run()].map(|run| run.table("trajectory.csv"));
        assert_close(&edges.numbers("value"), &plain.numbers("value"), 1e-9, name);
    }
}

#[test]
fn every_class_of_problem_is_solved_under_every_fault() {
    for name in ["logistic", "lasso", "wireless-interior", "dispatch", "game"] {
        for faults in FAULTS {
            let run = Job::example(name)
                .set_all(faults)
                .set("solver.iterations=100000")
                .set("solver.tolerance=1e-8")
                .flags("--every 1000")
                .run();
            assert_optimal(name, &run.ends("converged"), 1e-5);
        }
    }
}

#[test]
fn a_run_that_hears_nothing_or_too_little_never_converges() {
    for method in ["proximal-correction", "admm", "pg-extra"] {
        for fault in
            ["network.loss=1", "network.loss=i == 2", "network.awake=0", "network.quantize=0.37", "network.noise=1e-3"]
        {
            let job = Job::new(MEAN).set_all(&[fault, "solver.tolerance=1e-8", "solver.iterations=600"]);
            job.set(format!("solver.algorithm={method}")).run().ends("iteration-limit");
        }
    }
}

#[test]
fn methods_meet_the_same_losses_and_the_summary_counts_them() {
    let job = Job::new(MEAN).set_all(&["network.loss=0.3", "solver.iterations=1000"]);
    let [ours, admm] = [job.run(), job.set("solver.algorithm=admm").run()].map(|run| run.summary()["messages"].clone());
    assert_eq!(ours, admm);
    // Ten messages a round. Five standard deviations of the losses are 230.
    assert_eq!(ours["sent"], 10_000);
    assert!((ours["lost"].as_f64().unwrap() - 3000.0).abs() < 230.0, "{ours}");
}

#[test]
fn directed_graphs_are_solved_with_and_without_loss_and_delay() {
    for faults in [&[][..], &["network.loss=0.3"], &["network.delay=2"]] {
        let job =
            Job::new(MEAN).set("graph.directed=true").set("problem.subject_to=[\"total(x) <= 10\"]").set_all(faults);
        assert_close(&job.run().ends("converged").variable("x"), &[2.0], 1e-6, format!("{faults:?}"));
    }
}

#[test]
fn a_complete_directed_graph_waits_for_lost_shares() {
    let problem = "graph = { kind = 'complete', agents = 3, directed = true }\nvariables.private.p = 1\nnetwork.loss = 0.7\n\
                   problem = { minimize = 'total(i * p^2)', subject_to = ['total(p) == 11'] }";
    assert_close(&Job::new(problem).run().ends("converged").variable("p"), &[6.0, 3.0, 2.0], 1e-6, "p");
}

#[test]
fn a_run_that_falls_short_names_the_fault() {
    for (settings, words) in [
        (&["network.loss=1", "graph.directed=true"][..], "of the messages were lost"),
        (&["network.awake=i != 3"], "network.awake"),
        (&["network.quantize=0.37"], "network.quantize"),
        (&["network.loss=0.3", "solver.algorithm=nids"], "use proximal-correction or admm"),
    ] {
        let run = Job::new(MEAN).set_all(settings).set_all(&["solver.tolerance=1e-8", "solver.iterations=200"]).run();
        assert!(run.code != Some(0) && run.summary()["message"].as_str().unwrap().contains(words), "{run}");
    }
}

#[test]
fn gossip_trades_iterations_for_rounds() {
    let job = Job::new(MEAN).set_all(&["graph.agents=60", "solver.alpha=0.5"]).flags("--every 1000");
    let [plain, gossip] = [job.run(), job.set("solver.gossip=auto").run()].map(|run| run.ends("converged"));
    assert_close(&gossip.variable("x"), &[30.5], 1e-6, &gossip);
    let [before, after] = [&plain, &gossip].map(|run| run.trace().last("iteration"));
    assert!(10.0 * after < before && gossip.trace().last("rounds") > 5.0 * after, "{before} and {after}");
}

#[test]
fn what_has_no_sound_form_or_no_room_is_refused() {
    for (settings, words) in [
        (&["network.loss=1.5"][..], "probability"),
        (&["network.loss=0.1", "solver.gossip=3"], "gossip = 1"),
        (&["network.loss=0.1", "solver.accelerate=true"], "sums over the whole network"),
        (&["graph.directed=true", "solver.algorithm=admm"], "these do: proximal-correction"),
        (&["graph.directed=true", "network.awake=0.5"], "both ways"),
        (&["network.delay=10001"], "limit"),
        (&["solver.gossip=1000001"], "limit"),
    ] {
        Job::new(MEAN).set_all(settings).run().exits(2).says(words);
    }
}
