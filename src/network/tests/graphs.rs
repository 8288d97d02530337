use std::f64::consts::PI;

use super::*;

fn degrees(graph: &Graph) -> Vec<usize> {
    (0..graph.agents()).map(|agent| graph.degree(agent)).collect()
}

fn names(graph: &Graph) -> Vec<String> {
    (0..graph.agents()).map(|agent| graph.names().of(agent)).collect()
}

#[test]
fn each_kind_has_the_edges_of_its_formula() {
    for (keys, edges) in [
        ("kind = 'ring', agents = 9", 9),
        ("kind = 'ring', agents = 2", 1),
        ("kind = 'path', agents = 9", 8),
        ("kind = 'star', agents = 9", 8),
        ("kind = 'complete', agents = 9", 36),
        ("kind = 'hypercube', agents = 16", 32),
        ("kind = 'grid', rows = 3, cols = 5", 3 * 4 + 2 * 5),
        ("kind = 'torus', rows = 3, cols = 5", 30),
        ("kind = 'torus', rows = 2, cols = 2", 4),
        ("kind = 'erdos-renyi', agents = 9, p = 1", 36),
        ("kind = 'geometric', agents = 9, radius = 1.5", 36),
        ("kind = 'small-world', agents = 40, degree = 6, p = 0.5", 120),
        ("kind = 'small-world', agents = 7, degree = 6, p = 1", 21),
        ("kind = 'scale-free', agents = 40, links = 3", 3 * 37),
    ] {
        assert_eq!(build(keys, "").graph.edges(), edges, "{keys}");
    }
}

#[test]
fn a_star_has_its_hub_first_and_a_grid_goes_row_by_row() {
    assert_eq!(degrees(&build("kind = 'star', agents = 4", "").graph), [3, 1, 1, 1]);
    assert_eq!(build("kind = 'grid', rows = 3, cols = 4", "").graph.neighbours(5), [1, 4, 6, 9]);
}

#[test]
fn one_agent_is_a_graph() {
    let kinds = "ring path star complete hypercube grid torus erdos-renyi geometric regular small-world scale-free";
    let generated = kinds.split(' ').map(|kind| format!("kind = '{kind}', p = 0, radius = 1, degree = 0, links = 0"));
    for keys in generated.chain(["edges = []".to_owned()]) {
        for rule in RULES {
            let built = build(&format!("agents = 1, {keys}"), &format!("weights = '{rule}', theta = 0.1"));
            assert_eq!(built.dense(Difference::IMinusW)[(0, 0)], 0.0);
            assert!(built.mixing.spectrum(&built.graph).lambda_2.is_nan());
        }
    }
}

#[test]
fn regular_graphs_exist_at_every_degree() {
    for agents in (3..16).chain([60]) {
        for degree in (2..agents).filter(|degree| degree * agents % 2 == 0) {
            let graph = build(&format!("kind = 'regular', agents = {agents}, degree = {degree}"), "").graph;
            assert_eq!(degrees(&graph), vec![degree; agents]);
        }
    }
}

#[test]
fn erdos_renyi_has_the_binomial_number_of_edges() {
    let edges = build("kind = 'erdos-renyi', agents = 1000, p = 0.1", "").graph.edges();
    let mean = 0.1 * 499_500.0;
    assert!((edges as f64 - mean).abs() < 4.0 * f64::sqrt(mean * 0.9));
}

#[test]
fn a_geometric_graph_joins_exactly_the_agents_within_reach() {
    let graph = build("kind = 'geometric', agents = 300, radius = 0.13", "").graph;
    let points = graph.positions().unwrap();
    for (agent, (x, y)) in points.iter().enumerate() {
        let reaches = |other: &u32| f64::hypot(points[*other as usize].0 - x, points[*other as usize].1 - y) <= 0.13;
        let expected: Vec<u32> = (0..300).filter(|&other| other != agent as u32).filter(reaches).collect();
        assert_eq!(graph.neighbours(agent), expected);
    }
    let chance = PI * 0.13f64.powi(2) - 8.0 / 3.0 * 0.13f64.powi(3) + 0.13f64.powi(4) / 2.0;
    assert!((graph.edges() as f64 / (chance * 44_850.0) - 1.0).abs() < 0.1);
}

#[test]
fn the_seed_settles_a_random_graph() {
    let draw = |seed| try_build("kind = 'regular', agents = 40, degree = 9", "", &[seed]).unwrap().graph.adjacency;
    assert_eq!(draw("seed=5"), draw("seed=5"));
    assert_ne!(draw("seed=5"), draw("seed=6"));
}

#[test]
fn a_hopeless_draw_is_refused_with_a_value_that_works() {
    assert_refused("kind = 'erdos-renyi', agents = 100, p = 0.001", "", "graph.p", "p = 0.077");
    build("kind = 'erdos-renyi', agents = 100, p = 0.077", "");
    assert_refused("kind = 'geometric', agents = 100, radius = 1e-300", "", "graph.radius", "radius = 0.19");
    build("kind = 'geometric', agents = 100, radius = 0.19", "");
}

#[test]
fn unusable_keys_are_refused_at_their_place() {
    for (keys, key, words) in [
        ("", "graph", "needs one of"),
        ("kind = 'ring', edges = []", "graph.edges", "only one of"),
        ("kind = 'ring'", "graph.kind", "needs `agents`"),
        ("kind = 'ring', agents = 0", "graph.agents", "no agents"),
        ("kind = 'ring', agents = 1e12", "graph.agents", "limit"),
        ("kind = 'complete', agents = 1e6", "graph.agents", "limit"),
        ("kind = 'grid', rows = 1e18, cols = 1e18", "graph.rows", "limit"),
        ("kind = 'grid', rows = 0, agents = 4", "graph.kind", "needs `cols`"),
        ("kind = 'grid', rows = 2, cols = 3, agents = 7", "graph.agents", "2 x 3"),
        ("kind = 'hypercube', agents = 12", "graph.agents", "8 and 16"),
        ("kind = 'erdos-renyi', agents = 5, p = nan", "graph.p", "probability"),
        ("kind = 'regular', agents = 5, degree = 3", "graph.degree", "odd"),
        ("kind = 'regular', agents = 5, degree = 5", "graph.degree", "from 1 to 4"),
        ("kind = 'regular', agents = 6, degree = 1", "graph.degree", "connected"),
        ("kind = 'small-world', agents = 8, degree = 3, p = 0", "graph.degree", "odd"),
        ("kind = 'scale-free', agents = 5, links = 0", "graph.links", "from 1 to 4"),
        ("edges = []", "graph.edges", "no agents"),
        ("edges = [[1, 2], [2, 3, 4]]", "graph.edges.1", "lists 3"),
        ("edges = [[1, 2.5]]", "graph.edges.0", "2.5"),
        ("edges = [[1, 2], [2, 3]], agents = 2", "graph.agents", "name 3 agents"),
        ("edges = [[1, 2], [2, 3]], agents = 4", "graph.edges", "2 parts: 3 agents (1, 2, 3); 1 agent (4)"),
        ("file = 'absent.csv'", "graph.file", "absent.csv"),
    ] {
        assert_refused(keys, "", key, words);
    }
}

#[test]
fn overriding_the_kind_turns_a_clash_into_a_note() {
    let keys = "kind = 'ring', agents = 7, rows = 2, cols = 3";
    let built = try_build(keys, "", &["graph.kind=grid"]).unwrap();
    assert_eq!((built.graph.agents(), built.notes.len()), (6, 1));
    assert!(try_build(keys, "", &["graph.kind=grid", "graph.agents=8"]).is_err());
    assert_eq!(try_build("kind = 'torus', rows = 2, cols = 3", "", &["graph.kind=ring"]).unwrap().graph.edges(), 6);
    assert!(try_build("kind = 'ring', agents = 7", "", &["graph.p=0.5"]).unwrap().notes[0].contains("no effect"));
}

#[test]
fn integers_ascend_and_other_names_keep_their_order() {
    let numbered = build("edges = [[10, 3], [3, -2], [3, 10], [3, 3]]", "");
    assert_eq!(names(&numbered.graph), ["-2", "3", "10"]);
    assert_eq!(numbered.notes, ["listed edges: dropped 1 repeated edge and 1 self-loop"]);
    assert_eq!(["3.0", " 3", "3.5", "4"].map(|name| numbered.graph.names().find(name)), [Some(1), Some(1), None, None]);

    let named = build("edges = [['b', 'a'], ['a', 7]]", "").graph;
    assert_eq!(names(&named), ["b", "a", "7"]);
    assert_eq!(["a ", "7.0", "c"].map(|name| named.names().find(name)), [Some(1), Some(2), None]);
}

#[test]
fn the_largest_part_keeps_its_names() {
    let graph = build("edges = [[1, 3], [2, 5], [5, 4]], component = 'largest'", "").graph;
    assert_eq!((names(&graph), graph.neighbours(2)), (["2", "4", "5"].map(String::from).to_vec(), &[0, 1][..]));
    assert_eq!(["3", "4", "6"].map(|name| graph.names().was_dropped(name)), [true, false, false]);
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn every_graph_is_simple_symmetric_and_connected(keys in any_graph()) {
        let adjacency = build(&keys, "").graph.adjacency;
        prop_assert!(adjacency.is_connected());
        prop_assert!(adjacency.links().all(|link| link.from != link.to));
        prop_assert!(adjacency.links().all(|link| adjacency.find(link.to, link.from).is_some()));
        prop_assert!((0..adjacency.agents()).all(|agent| adjacency.neighbours(agent).is_sorted_by(|a, b| a < b)));
    }
}
