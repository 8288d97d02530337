use std::f64::consts::PI;

use super::*;
use crate::linalg::eigenvalues;

const PATH: &str = "kind = 'path', agents = 3";
const W: &str = "w = [[0.6, 0.4, 0], [0.4, 0.2, 0.4], [0, 0.4, 0.6]]";

fn metropolis_laplacian(graph: &Graph) -> Array2<f64> {
    let mut laplacian = Array2::zeros((graph.agents(), graph.agents()));
    for link in graph.adjacency.links() {
        let weight = 1.0 / (1 + graph.degree(link.from).max(graph.degree(link.to))) as f64;
        laplacian[(link.from, link.to)] -= weight;
        laplacian[(link.from, link.from)] += weight;
    }
    laplacian
}

/// The ascending eigenvalues of a matrix that must be symmetric.
fn spectrum_of(matrix: &Array2<f64>) -> Vec<f64> {
    assert!((matrix - &matrix.t()).iter().all(|entry| entry.abs() < 1e-15));
    eigenvalues(matrix).unwrap().to_vec()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn every_rule_meets_assumption_2(keys in any_graph(), rule in 0..4usize) {
        let built = build(&keys, &format!("weights = '{}'", RULES[rule]));
        let [laplacian, lazy, correction] =
            [Difference::IMinusW, Difference::IMinusWTilde, Difference::WTildeMinusW].map(|which| built.dense(which));
        for ((row, col), entry) in laplacian.indexed_iter() {
            prop_assert!(*entry == 0.0 || row == col || built.graph.neighbours(row).contains(&(col as u32)));
        }
        prop_assert!(laplacian.rows().into_iter().all(|row| row.sum().abs() < 1e-14));
        prop_assert!(spectrum_of(&correction)[0].abs() < 1e-13 && spectrum_of(&correction)[1] > 1e-6);
        prop_assert!(spectrum_of(&lazy).iter().all(|&value| value < 1.0 - 1e-6));
        prop_assert!(spectrum_of(&(&lazy - &laplacian / 2.0))[0] > -1e-13);

        let (values, found) = (spectrum_of(&laplacian), built.mixing.spectrum(&built.graph));
        let norm = values[values.len() - 1];
        prop_assert!((found.lambda_2 - (1.0 - values[1])).abs() < 1e-12);
        prop_assert!((found.lambda_min - (1.0 - norm)).abs() < 1e-12);
        prop_assert!((built.mixing.laplacian_bound(&built.graph) - norm).abs() < 1e-12);
        prop_assert!(RULES[rule] != "best-constant" || (found.lambda_2 + found.lambda_min).abs() < 1e-12);
    }

    #[test]
    fn theta_is_accepted_exactly_when_w_tilde_is_definite(keys in any_graph(), theta in 0.01..0.5f64) {
        let norm = spectrum_of(&metropolis_laplacian(&build(&keys, "").graph)).pop().unwrap();
        prop_assert_eq!(try_build(&keys, &format!("theta = {theta}"), &[]).is_ok(), (1.0 - theta) * norm < 1.0);
    }

    #[test]
    fn apply_is_the_dense_product_over_any_range(
        keys in any_graph(),
        width in prop_oneof![1..5usize, 5..50usize],
        first in 0..5usize,
    ) {
        let built = build(&keys, "theta = 0.48");
        let agents = built.graph.agents();
        let values = Array2::from_shape_fn((agents, width), |(row, col)| ((row * 53 + col * 7) as f64).sin());
        let product = metropolis_laplacian(&built.graph).dot(&values);
        for (which, share) in [(Difference::IMinusW, 1.0), (Difference::IMinusWTilde, 0.52), (Difference::WTildeMinusW, 0.48)] {
            let mut out = vec![f64::NAN; (agents - first - 1) * width];
            built.share(0, 1).multiply(which, values.as_slice().unwrap(), width, first, &mut out);
            let expected = product.iter().skip(first * width);
            prop_assert!(out.iter().zip(expected).all(|(found, expected)| (found - share * expected).abs() < 1e-14));
        }
    }
}

#[test]
fn lanczos_finds_the_known_spectra() {
    let wave = |angle: f64| 2.0 - 2.0 * angle.cos();
    // The Laplacian's least and greatest positive eigenvalues, over 1 + the largest degree.
    for (keys, lowest, highest) in [
        ("kind = 'ring', agents = 500", wave(PI / 250.0) / 3.0, 4.0 / 3.0),
        ("kind = 'path', agents = 400", wave(PI / 400.0) / 3.0, wave(PI * 399.0 / 400.0) / 3.0),
        ("kind = 'torus', rows = 30, cols = 50", wave(PI / 25.0) / 5.0, 8.0 / 5.0),
        ("kind = 'hypercube', agents = 1024", 2.0 / 11.0, 20.0 / 11.0),
        ("kind = 'star', agents = 2000", 1.0 / 2000.0, 1.0),
        ("kind = 'complete', agents = 310", 1.0, 1.0),
    ] {
        let Built { graph, mixing, .. } = build(keys, "");
        let found = mixing.spectrum(&graph);
        assert!(found.converged, "{keys}");
        assert!((found.lambda_2 - (1.0 - lowest)).abs() < 1e-10, "{keys}: {found:?}");
        assert!((found.lambda_min - (1.0 - highest)).abs() < 1e-10, "{keys}: {found:?}");
        assert!(mixing.laplacian_bound(&graph) >= highest - 1e-12, "{keys}");
    }
}

#[test]
fn lanczos_agrees_with_dense_eigenvalues_on_unequal_weights() {
    let Built { graph, mixing, .. } = build("kind = 'scale-free', agents = 320, links = 2", "");
    let (values, found) = (spectrum_of(&metropolis_laplacian(&graph)), mixing.spectrum(&graph));
    assert!(
        (found.lambda_2 - (1.0 - values[1])).abs() < 1e-10 && (found.lambda_min - (1.0 - values[319])).abs() < 1e-10
    );
    assert!(mixing.laplacian_bound(&graph) >= values[319]);
}

#[test]
fn given_matrices_are_the_ones_applied() {
    let built = build(PATH, &format!("{W}, w_tilde = [[0.75, 0.25, 0], [0.25, 0.55, 0.2], [0, 0.2, 0.8]]"));
    let expected = ndarray::array![[0.15, -0.15, 0.0], [-0.15, 0.35, -0.2], [0.0, -0.2, 0.2]];
    assert!((built.dense(Difference::WTildeMinusW) - expected).iter().all(|entry| entry.abs() < 1e-15));
    assert_eq!((built.dense(Difference::IMinusWTilde)[(0, 1)], built.share(0, 1).theta()), (-0.25, None));
}

#[test]
fn a_negative_weight_is_fine_while_the_eigenvalues_are() {
    let triangle = "kind = 'complete', agents = 3";
    build(triangle, "w = [[0.7, 0.4, -0.1], [0.4, 0.2, 0.4], [-0.1, 0.4, 0.7]]");
    assert_refused(
        triangle,
        "w = [[0.9, 0.4, -0.3], [0.4, 0.2, 0.4], [-0.3, 0.4, 0.9]]",
        "mixing.w",
        "1.200000, above 1",
    );
}

#[test]
fn a_matrix_saved_with_six_decimals_is_read_from_its_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("w.csv");
    std::fs::write(&path, "0.666667,0.333333,0\n0.333333,0.333333,0.333333\n0,0.333333,0.666667\n").unwrap();
    let built = build(PATH, &format!("w = {{ file = '{}' }}", path.display()));
    assert!(built.notes.iter().any(|note| note.contains("diagonal")));
}

#[test]
fn the_part_of_assumption_2_that_fails_is_named() {
    for (matrix, words) in [
        ("[[0.5, 0.25, 0.25], [0.25, 0.5, 0.25], [0.25, 0.25, 0.5]]", "agents 1 and 3, which breaks Assumption 2(a)"),
        ("[[0.5, 0.4, 0], [0.4, 0.2, 0.4], [0, 0.4, 0.6]]", "sums to 0.9, which breaks Assumption 2(b)"),
        ("[[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]]", "2(c)"),
        ("[[0.3, 0.7, 0], [0.7, -0.4, 0.7], [0, 0.7, 0.3]]", "-1.100000"),
        ("[[0.5, 0.5, 0], [0.4, 0.2, 0.4], [0, 0.4, 0.6]]", "not symmetric"),
        ("[[nan, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]", "NaN"),
        ("[[0.5, 0.5], [0.5, 0.5]]", "3 agents"),
        ("3", "array of rows"),
    ] {
        assert_refused(PATH, &format!("w = {matrix}"), "mixing.w", words);
    }
    for (weight, words) in
        [(0.4, "2(c)"), (0.45, "W~ >= W fails"), (0.1, "(I + W) / 2 >= W~ fails"), (0.35, "not positive definite")]
    {
        let (end, middle) = (1.0 - weight, 1.0 - 2.0 * weight);
        let rows = format!("[{end}, {weight}, 0], [{weight}, {middle}, {weight}], [0, {weight}, {end}]");
        assert_refused(PATH, &format!("{W}, w_tilde = [{rows}]"), "mixing.w_tilde", words);
    }
    for (theta, words) in
        [("0", "2(c)"), ("-1", "2(d)"), ("0.9", "2(d)"), ("nan", "2(d)"), ("0.25", "from 0.251 to 0.5")]
    {
        assert_refused("kind = 'ring', agents = 8", &format!("theta = {theta}"), "mixing.theta", words);
    }
}
