use super::*;

fn arcs(keys: &str) -> Vec<(usize, usize)> {
    let graph = build(&format!("{keys}, directed = true"), "").graph;
    graph.arcs().map(|(from, to)| (from + 1, to + 1)).collect()
}

#[test]
fn a_ring_points_onward_and_a_star_both_ways() {
    assert_eq!(arcs("kind = 'ring', agents = 4"), [(1, 2), (2, 3), (3, 4), (4, 1)]);
    assert_eq!(arcs("kind = 'ring', agents = 2"), [(1, 2), (2, 1)]);
    assert_eq!(arcs("kind = 'path', agents = 1"), []);
    assert_eq!(arcs("kind = 'star', agents = 3"), [(1, 2), (1, 3), (2, 1), (3, 1)]);
    assert_eq!(arcs("kind = 'grid', rows = 1, cols = 2"), [(1, 2), (2, 1)]);
    assert_eq!(arcs("kind = 'ring', agents = 200000").len(), 200_000);
}

#[test]
fn erdos_renyi_draws_each_direction_apart() {
    let graph = build("kind = 'erdos-renyi', agents = 300, p = 0.2, directed = true", "").graph;
    let mutual = graph.arcs().filter(|&(from, to)| graph.sends(to, from)).count() / 2;
    for (found, mean) in [(graph.arcs().count(), 0.2 * 89_700.0), (mutual, 0.04 * 44_850.0)] {
        assert!((found as f64 - mean).abs() < 4.0 * f64::sqrt(mean), "{found} against {mean}");
    }
}

#[test]
fn a_graph_with_no_way_back_names_two_agents() {
    let words = "not strongly connected: no message from agent 2 can reach agent 1";
    assert_refused("kind = 'path', agents = 3, directed = true", "", "graph.kind", words);
    assert_refused(
        "edges = [['a', 'b'], ['b', 'a'], ['c', 'a']], directed = true",
        "",
        "graph.edges",
        "a can reach agent c",
    );
    assert_refused("kind = 'erdos-renyi', agents = 50, p = 0.01, directed = true", "", "graph.p", "strongly");
}

#[test]
fn opposite_edges_are_no_repeat() {
    let built = build("edges = [[1, 2], [2, 1], [1, 2]], directed = true", "");
    assert_eq!(built.notes, ["listed edges: dropped 1 repeated edge"]);
}

#[test]
fn the_graphs_own_seed_wins() {
    let draw =
        |sets: &[&str]| try_build("kind = 'regular', agents = 40, degree = 9", "", sets).unwrap().graph.adjacency;
    assert_eq!(draw(&["seed=5"]), draw(&["seed=6", "graph.seed=5"]));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_largest_part_is_that_of_the_transitive_closure(edges in prop::collection::vec((0..7usize, 0..7usize), 0..16)) {
        let mut reaches = Array2::from_shape_fn((7, 7), |(from, to)| from == to || edges.contains(&(from, to)));
        for via in 0..7 {
            reaches = Array2::from_shape_fn((7, 7), |(a, b)| reaches[(a, b)] || reaches[(a, via)] && reaches[(via, b)]);
        }
        let part = |a: usize| (0..7).filter(|&b| reaches[(a, b)] && reaches[(b, a)]).collect::<Vec<_>>();
        let kept = (0..7).map(part).min_by_key(|part| 7 - part.len()).unwrap();
        let pairs = (0..kept.len()).flat_map(|a| (0..kept.len()).map(move |b| (a, b)));
        let expected: Vec<_> =
            pairs.filter(|&(a, b)| a != b && edges.contains(&(kept[a], kept[b]))).map(|(a, b)| (a + 1, b + 1)).collect();
        let listed: Vec<_> = edges.iter().map(|(from, to)| [from + 1, to + 1]).collect();
        prop_assert_eq!(arcs(&format!("edges = {listed:?}, agents = 7, component = 'largest'")), expected);
    }
}
