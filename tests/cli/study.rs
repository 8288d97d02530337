//! What a comparison needs besides the trace: further columns, the solution, single cases, exports and figures.

use serde_json::Value;

use crate::support::{Folder, Job, MEAN, Table, assert_close};

/// Every x + y = 3 is optimal, and the start decides which one the agents reach.
const VALLEY: &str = r#"
graph = { kind = "ring", agents = 5 }
variables.shared = { x = 1, y = 1 }
problem.minimize = "total((x + y - i)^2)"
start.x = 40
"#;

/// With p_i = i - 1 the demand is met, at a price of 2.
const SUPPLY: &str = r#"
graph.edges = [["north", "mid"], ["mid", "south"]]
variables.private = { p = 1 }
problem = { minimize = "total((p - i)^2)", subject_to = ["total(p) <= 3"] }
"#;

#[test]
fn further_columns_follow_the_usual_ones_in_the_order_given() {
    let job = Job::new(MEAN).set_all(&["solver.alpha=1", "solver.iterations=3"]);
    let trace = job.flags("--with reductions,objective_gap --with reductions --timing").run().exits(0).trace();
    assert_eq!(trace.header[7..], ["inner_iterations", "seconds", "reductions", "objective_gap"]);
    assert_eq!(trace.texts("reductions"), ["0"; 3]);
    // The first step from 0 gives x = 2i / 3, whose objective is 55 / 9. The optimum is 10.
    assert_close(&trace.numbers("objective_gap")[..1], &[35.0 / 9.0], 1e-12, "the gap");
    job.flags("--with gap").run().exits(2).says("objective_gap");

    let run = Job::new(MEAN).flags("--with reductions").run().exits(0);
    assert!(run.trace().last("reductions") > 0.0);
    assert_eq!(Some(run.trace().last("reductions")), run.summary()["reductions"].as_f64());
}

#[test]
fn a_given_reference_has_an_objective_only_if_it_is_complete() {
    let gap = |job: Job| job.flags("--with objective_gap").run().exits(0).trace().last("objective_gap");
    // At x = 0 the objective is 55, and at the optimum 10.
    assert_close(&[gap(Job::new(MEAN).set("reference.x=0"))], &[45.0], 1e-6, "shared");
    let negated = Job::new(MEAN).set_all(&["reference.x=0", "problem.maximize=-total((x - i)^2)"]);
    assert_close(&[gap(negated)], &[45.0], 1e-6, "maximised");
    assert_close(&[gap(Job::new(SUPPLY).set("reference.p=i"))], &[3.0], 1e-6, "private");
    assert!(gap(Job::new(VALLEY).set("reference.x=1")).is_nan());
    assert!(gap(Job::example("game")).is_nan());
}

#[test]
fn the_solution_names_agents_and_multipliers() {
    let table = Job::new(SUPPLY).flags("--solution answer.csv --every 1000").run().exits(0).table("answer.csv");
    assert_eq!(table.header, ["agent", "variable", "value"]);
    assert_eq!(table.texts("agent"), ["north", "north", "mid", "mid", "south", "south"]);
    assert_eq!(table.texts("variable"), ["lambda[1]", "p"].repeat(3));
    assert_close(&table.numbers("value"), &[2.0, 0.0, 2.0, 1.0, 2.0, 2.0], 1e-6, "the solution");

    for reference in [true, false] {
        let impossible = Job::new(SUPPLY).set("problem.subject_to=[\"total(p) <= 3\", \"p >= 2\"]");
        let run = impossible.set(format!("solver.reference={reference}")).flags("--solution answer.csv").run();
        assert!(run.ends("infeasible").says("no answer").table("answer.csv").rows.is_empty());
    }
}

#[test]
fn one_case_runs_by_its_label() {
    let job = Job::new(&format!("{MEAN}case = [{{ label = 'small' }}, {{ label = 'large', graph.agents = 9 }}]"));
    let run = job.flags("--case large").run().ends("converged").never_says("leaves out");
    assert_close(&run.variable("x"), &[5.0], 1e-6, "x");
    assert_eq!(job.flags("--case large").set("graph.agents=7").run().summary()["agents"], 7);
    let run = job.flags("--case larg").run().exits(2).says("`large`");
    assert!(!run.folder.path("summary.json").exists());
    Job::new(MEAN).flags("--case large").run().exits(2).says("no [[case]]");
}

#[test]
fn the_exports_hold_the_graph_and_its_metropolis_weights() {
    let folder = Folder::with("p.toml", SUPPLY);
    folder
        .sh("pcsolve check p.toml --graph g.csv --mixing w.csv; pcsolve check p.toml --graph g.graphml --mixing w.mtx")
        .exits(0);
    assert_eq!(folder.read("g.csv"), "source,target\nnorth,mid\nmid,south\n");
    let entries = Vec::from_iter(folder.read("w.csv").trim().split([',', '\n']).map(|cell| cell.parse().unwrap()));
    assert_close(&entries, &[2.0, 1.0, 0.0, 1.0, 1.0, 1.0, 0.0, 1.0, 2.0].map(|thirds| thirds / 3.0), 1e-15, "W");

    for (graph, w) in [("g.csv", "w.mtx"), ("g.graphml", "w.csv")] {
        let again = format!("--set graph.file={graph} --set mixing.w={w} --graph again.csv --mixing again.mtx");
        folder.sh(&format!("pcsolve check p.toml {again}")).exits(0).never_says("note");
        assert_eq!(
            ["again.csv", "again.mtx"].map(|name| folder.read(name)),
            ["g.csv", "w.mtx"].map(|name| folder.read(name))
        );
    }
    for flags in
        ["--graph new.csv --mixing w.txt", "--graph new.csv --mixing new.csv", "--mixing new.csv --graph g.dot"]
    {
        folder.sh(&format!("pcsolve check p.toml {flags}")).exits(2);
        assert!(!folder.path("new.csv").exists());
    }
}

#[test]
fn check_shows_and_exports_directions() {
    let folder = Folder::with("p.toml", MEAN);
    let check = "pcsolve check p.toml --set graph.directed=true";
    let run =
        folder.sh(&format!("{check} --set 'graph.edges=[[1,2],[2,3],[3,1],[3,2]]' --graph g.graphml --plot g.svg"));
    let words = run.exits(0).stdout;
    assert!(words.contains("2 one-way links and 1 both ways") && !words.contains("lambda_2"), "{words}");
    assert_eq!(folder.read("g.svg").matches("<polygon").count(), 2);

    let run = folder.sh(&format!("{check} --set graph.file=g.graphml --graph g.csv --json")).exits(0);
    let report: Value = serde_json::from_str(&run.stdout).unwrap();
    assert!(report["directed"] == true && report["one_way"] == 2 && report["lambda_2"].is_null(), "{report}");
    let mut rows = Table::parse(&folder.read("g.csv")).rows;
    rows.sort();
    assert_eq!(rows, [["1", "2"], ["2", "3"], ["3", "1"], ["3", "2"]]);
    folder.sh(&format!("{check} --mixing w.mtx")).exits(2).says("directed");
}

#[test]
fn a_power_line_links_both_ways_in_a_directed_graph() {
    let folder = Folder::with("p.toml", MEAN);
    folder.write("grid.m", "function mpc = grid\nmpc.bus = [1 3; 2 1];\nmpc.branch = [1 2 0 0 0 0 0 0 0 0 1];\n");
    folder.sh("pcsolve check p.toml --set graph.file=grid.m --set graph.directed=true --graph g.csv").exits(0);
    assert_eq!(folder.read("g.csv"), "source,target\n1,2\n2,1\n");
}

#[test]
fn a_sweep_draws_what_plot_draws_from_its_csv() {
    let folder = Folder::with("p.toml", &format!("{MEAN}start.x = 'randn()'\nsolver.tolerance = 1e-6"));
    for (rows, flags) in [
        ("", "--y-min 1e-3"),
        ("", "--each -x rounds -y objective_gap,residual"),
        ("--final", "-x alpha --log-x"),
        ("--final", "-x seed -y rounds"),
    ] {
        let sweep = "pcsolve sweep p.toml --vary solver.alpha=0.5,1,2 --vary seed=1..4 --with objective_gap -o s.csv";
        folder.sh(&format!("{sweep} {rows} {flags} --plot a.svg; pcsolve plot s.csv {flags} -o b.svg")).exits(0);
        assert!(folder.read("a.svg") == folder.read("b.svg"), "{flags}");
    }
    folder.sh("pcsolve sweep p.toml --vary seed=1,2 -x alpha --plot new.svg").exits(2).says("no column `alpha`");
    folder.sh("pcsolve run p.toml --y-min 0 --plot new.svg").exits(2).says("--linear-y");
    assert!(!folder.path("new.svg").exists());
}

#[test]
fn sums_that_only_some_runs_use_are_pointed_out() {
    let folder = Folder::with("p.toml", MEAN);
    let words = "uses network-wide sums and `alpha = 1` does not";
    folder.sh("pcsolve sweep p.toml --vary solver.alpha=auto,1 --plot a.svg").exits(0).says(words);
    assert_eq!(folder.read("a.svg").matches("(network-wide sums)").count(), 1);
    folder
        .sh("pcsolve sweep p.toml --vary solver.alpha=auto,1 --with reductions -q | pcsolve plot - -o b.svg")
        .says(words);
    folder.sh("pcsolve sweep p.toml --vary solver.alpha=1,2").exits(0).never_says("network-wide");
    folder.sh("pcsolve sweep p.toml --vary graph.agents=4,5").exits(0).never_says("network-wide");
}

#[test]
fn one_optimum_among_many_is_not_drawn_as_a_failure() {
    let run = Job::new(VALLEY).flags("--plot a.svg").run().ends("converged").says("figure shows objective_gap");
    assert!(run.folder.read("a.svg").contains(">objective gap<"));
    let run = Job::new(MEAN).flags("--plot a.svg").run().ends("converged").never_says("not unique");
    assert!(run.folder.read("a.svg").contains(">solution error<"));
}

#[test]
fn the_closing_summary_fits_80_columns_and_gives_a_game_no_objective() {
    let long =
        Job::new(MEAN).set_all(&["variables.shared.x=30", "problem.minimize=total(sum_squares(x + i * pi / 7e5))"]);
    let run = long.run().exits(0).says("objective");
    assert!(run.stderr.lines().all(|line| line.chars().count() <= 80), "{run}");
    Job::example("game").run().exits(0).never_says("objective");
}

#[test]
fn the_schema_bounds_what_run_refuses() {
    let schema: Value = serde_json::from_str(&Folder::new().sh("pcsolve schema").exits(0).stdout).unwrap();
    for (table, definition, key, most) in [("mixing", "MixingSpec", "theta", 0.5), ("graph", "GraphSpec", "p", 1.0)] {
        assert_eq!(schema["definitions"][definition]["properties"][key]["allOf"][0]["maximum"].as_f64(), Some(most));
        let job = Job::new(MEAN).set_all(&["graph.kind=erdos-renyi", "graph.p=0.9"]);
        job.set(format!("{table}.{key}={most}")).run().exits(0);
        job.set(format!("{table}.{key}={}", most + 0.01)).run().exits(2);
    }
}
