//! Each comparison method against a dense transcription of its definition, on four agents with scalar steps.

use std::array::from_fn;

use crate::dense::{Matrix, edge_list, resolvent};
use crate::support::{Job, assert_close};

const N: usize = 4;
const ITERATIONS: usize = 30;
/// A triangle with a tail.
const EDGES: [[usize; 2]; 4] = [[0, 1], [0, 2], [1, 2], [2, 3]];

type Column = Matrix<N, 1>;

/// Agent i's cost is `Q (x - T)^2 / 2` on `BOUNDS`, and its share of the coupled inequality is `C x - 1`.
const Q: Column = Matrix([[1.0], [2.0], [0.5], [1.5]]);
const T: Column = Matrix([[6.0], [-1.0], [4.0], [3.0]]);
const C: Column = Matrix([[1.0], [0.5], [2.0], [1.5]]);
const BOUNDS: [f64; 2] = [-0.25, 2.0];
const START: Column = Matrix([[1.0], [0.0], [2.0], [0.5]]);

const SHARED: &str = "variables.shared.x=1";
const COUPLED: &str = r#"problem.subject_to=["total(c * x) <= N", "-0.25 <= x <= 2"]"#;

fn job(settings: &[&str]) -> Job {
    let [q, t, c, start] = [Q, T, C, START].map(|values| format!("{{ per_agent = {:?} }}", values.column(0)));
    let problem = format!(
        r#"
        graph.edges = {}
        params = {{ q = {q}, t = {t}, c = {c} }}
        start.x = {start}
        problem = {{ minimize = "total(q * (x - t)^2 / 2)", subject_to = ["-0.25 <= x <= 2"] }}
        solver.iterations = {ITERATIONS}
        "#,
        edge_list(&EDGES)
    );
    Job::new(&problem).set_all(settings).traced()
}

/// I, W and W~.
fn matrices() -> [Matrix<N, N>; 3] {
    let (identity, w) = (Matrix::identity(), Matrix::metropolis(&EDGES));
    [identity, w, (identity + w) / 2.0]
}

fn gradient(x: Column) -> Column {
    Q.times(x - T)
}

fn shares(x: Column) -> Column {
    C.times(x).map(|share| share - 1.0)
}

fn project(x: Column) -> Column {
    x.map(|x| x.clamp(BOUNDS[0], BOUNDS[1]))
}

fn resolve(agent: usize, alpha: f64, input: [f64; 2]) -> [f64; 2] {
    let [q, t, c] = [Q, T, C].map(|values| values.0[agent][0]);
    resolvent(alpha, input, BOUNDS, |x| [q * (x - t), c * x - 1.0, c])
}

/// `step` makes iterate k, in `exchanges` rounds.
#[track_caller]
fn assert_follows(settings: &[&str], exchanges: f64, step: impl FnMut(usize) -> [f64; N]) {
    let run = job(settings).run().ends("finished");
    assert_close(&run.iterates("x"), &Vec::from_iter((1..=ITERATIONS).flat_map(step)), 1e-11, &run);
    let rounds = run.trace().numbers("rounds");
    assert!(rounds.windows(2).all(|pair| pair[1] - pair[0] == exchanges), "{rounds:?}");
    // Setting up may take as many again.
    assert!(rounds[0] <= 2.0 * exchanges, "{rounds:?}");
}

#[test]
fn proximal_correction_without_multipliers_is_p_extra() {
    let ([_, w, w_tilde], alpha) = (matrices(), 0.7);
    let (mut x, mut y) = (START, w * START);
    assert_follows(&[SHARED, "solver.alpha=0.7"], 1.0, |_| {
        let next = project((y + alpha * Q.times(T)).zip(Q, |sum, q| sum / (1.0 + alpha * q)));
        (x, y) = (next, y + w * next - w_tilde * x);
        x.column(0)
    });
}

#[test]
fn dppa_follows_its_definition() {
    let ([_, _, w_tilde], mut z) = (matrices(), Matrix(START.0.map(|[x]| [x, 0.0])));
    assert_follows(&[SHARED, COUPLED, "solver.algorithm=dppa", "solver.step=2 / k"], 1.0, |k| {
        let input = w_tilde * z;
        z = Matrix(from_fn(|i| resolve(i, 2.0 / k as f64, input.0[i])));
        z.column(0)
    });
}

#[test]
fn admm_follows_its_definition() {
    let (rho, relax) = (0.8, 0.7);
    let neighbours = |i: usize| (0..N).filter(move |&j| EDGES.contains(&[i, j]) || EDGES.contains(&[j, i]));
    let mut q = [Matrix::<N, N>::ZERO; 2];
    assert_follows(&[SHARED, COUPLED, "solver.algorithm=admm", "solver.rho=0.8", "solver.relax=0.7"], 1.0, |_| {
        let z: [[f64; 2]; N] = from_fn(|i| {
            let alpha = 1.0 / (rho * neighbours(i).count() as f64);
            resolve(i, alpha, q.map(|q| alpha * neighbours(i).map(|j| q.0[i][j]).sum::<f64>()))
        });
        q = from_fn(|at| (1.0 - relax) * q[at] + relax * Matrix::of(|i, j| 2.0 * rho * z[j][at] - q[at].0[j][i]));
        Matrix(z).column(0)
    });
}

const STEP: f64 = 0.3;
const WITH_KINK: &str = "problem.minimize=total(q * (x - t)^2 / 2 + abs(x))";

fn shrink(y: Column) -> Column {
    project(y.map(|y| y - y.clamp(-STEP, STEP)))
}

#[test]
fn pg_extra_follows_its_definition() {
    let [_, w, w_tilde] = matrices();
    let (mut x, mut y) = (START, w * START - STEP * gradient(START));
    assert_follows(&[SHARED, WITH_KINK, "solver.algorithm=pg-extra", "solver.step=0.3"], 1.0, |_| {
        let next = shrink(y);
        (x, y) = (next, y + w * next - w_tilde * x - STEP * (gradient(next) - gradient(x)));
        x.column(0)
    });
}

#[test]
fn nids_follows_its_definition() {
    let [_, _, w_tilde] = matrices();
    let (mut x, mut y) = (START, START - STEP * gradient(START));
    assert_follows(&[SHARED, WITH_KINK, "solver.algorithm=nids", "solver.step=0.3"], 1.0, |_| {
        let next = shrink(y);
        (x, y) = (next, y - next + w_tilde * (2.0 * next - x - STEP * (gradient(next) - gradient(x))));
        x.column(0)
    });
}

/// Row i holds agent i's coefficients `a` times its variable.
fn scaled<const M: usize>(a: Matrix<N, M>, x: Column) -> Matrix<N, M> {
    Matrix::of(|i, j| a.0[i][j] * x.0[i][0])
}

#[test]
fn extragradient_follows_its_definition() {
    let [identity, w, _] = matrices();
    let (ties, l, step) = (identity - w, 0.6 * (identity - w), 0.1);
    // x, then y and s for the inequality, then y and s for the ties.
    let mut state = (START, Column::ZERO, Column::ZERO, Matrix::<N, N>::ZERO, Matrix::<N, N>::ZERO);
    let settings = [SHARED, COUPLED, "solver.algorithm=extragradient", "solver.step=0.1", "solver.sigma=0.6"];
    assert_follows(&settings, 2.0, |_| {
        let from = state;
        for _ in 0..2 {
            let (x, y, s, y_ties, s_ties) = state;
            state = (
                project(from.0 - step * (gradient(x) + C.times(y) + ties.times(y_ties).row_sums())),
                (from.1 + step * (shares(x) - l * (y + s))).map(|y| y.max(0.0)),
                from.2 + step * l * y,
                from.3 + step * (scaled(ties, x) - l * (y_ties + s_ties)),
                from.4 + step * l * y_ties,
            );
        }
        state.0.column(0)
    });
}

const IPLUX: [&str; 4] = ["solver.algorithm=iplux", "solver.alpha=8", "solver.rho=0.6", "solver.gamma=0.9"];

/// Row i of `a` and `b` is agent i's share of the equalities. A `gamma` of 0 leaves out the sparse constraint.
fn iplux<const M: usize>(a: Matrix<N, M>, b: Matrix<N, M>, gamma: f64) -> impl FnMut(usize) -> [f64; N] {
    let [identity, w, w_tilde] = matrices();
    // The tail's agent 3 has 1/4 on all its edges, which gives I - W the largest eigenvalue 1.
    let (sparse, norm, alpha, rho) = (identity - w, 1.0, 8.0, 0.6);
    let beta = alpha + gamma * norm * norm;
    let (mut x, mut u_a, mut z_a) = (START, Matrix::ZERO, Matrix::ZERO);
    let [mut t, mut u_t, mut z_t, mut v] = [Column::ZERO; 4];
    let (mut s, mut r) = (shares(x), sparse * sparse * x);
    let mut q = s.map(|s| (-s).max(0.0));
    move |_| {
        let (e_a, e_t, mu) = (w_tilde * u_a - z_a / rho, w_tilde * u_t - z_t / rho, q + s);
        let linear = gradient(x) + v + gamma * r + mu.times(C) + a.times(e_a - b / rho).row_sums();
        x = project((beta * x - linear).zip(a.times(a).row_sums(), |pull, square| pull / (beta + square / rho)));
        t = (beta * t - e_t + mu) / (beta + 1.0 / rho);
        s = shares(x) - t;
        q = q.zip(s, |q, s| (-s).max(q + s));
        (u_a, u_t) = (e_a + (scaled(a, x) - b) / rho, e_t + t / rho);
        (z_a, z_t) = (z_a + rho * (sparse / 2.0) * u_a, z_t + rho * (sparse / 2.0) * u_t);
        r = sparse * sparse * x;
        v = v + gamma * r;
        x.column(0)
    }
}

#[test]
fn dense_iplux_follows_its_definition() {
    let [identity, w, _] = matrices();
    let settings = [&IPLUX[..], &[SHARED, COUPLED, "solver.consensus=dense"]].concat();
    assert_follows(&settings, 1.0, iplux(identity - w, Matrix::ZERO, 0.0));
}

#[test]
fn sparse_iplux_follows_its_definition() {
    assert_follows(&[&IPLUX[..], &[SHARED, COUPLED]].concat(), 2.0, iplux::<0>(Matrix::ZERO, Matrix::ZERO, 0.9));
}

#[test]
fn iplux_follows_its_definition_on_private_variables() {
    let constraints = r#"problem.subject_to=["total(c * x) <= N", "total(q * x) == 6", "-0.25 <= x <= 2"]"#;
    let settings = [&IPLUX[..], &["variables.private.x=1", constraints]].concat();
    assert_follows(&settings, 1.0, iplux(Q, Matrix([[1.5]; N]), 0.0));
}
