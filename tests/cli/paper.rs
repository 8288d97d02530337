//! The iteration and the claims of Gong and Zhang (arXiv:2310.15607).

use std::array::from_fn;

use crate::dense::{Matrix, edge_list, resolvent};
use crate::support::{Ended, Folder, Job, Table, assert_close, distance};

const N: usize = 50;
const ALPHA: f64 = 2.0;
const ITERATIONS: usize = 150;

/// Each agent's x and lambda.
type State = Matrix<N, 2>;

/// A path with chords, whose degrees differ.
fn edges() -> Vec<[usize; 2]> {
    let pairs = (0..N).flat_map(|j| (0..j).map(move |i| [i, j]));
    pairs.filter(|[i, j]| i + 1 == *j || (i * j + i + j) % 7 == 0).collect()
}

/// The agents start apart, so that the first step tells W from W~.
fn wireless() -> Job {
    Job::new(&format!(
        r#"
        graph.edges = {}
        params = {{ a = "i / N", c = "i / (N + 1)", b = "N * log(2) / 2" }}
        variables.shared = {{ x = 1 }}
        start.x = "mod(i, 3)"
        problem.minimize = "total(a * x)"
        problem.subject_to = ["total(-c * log(1 + x)) + b <= 0", "i / N <= x <= 3 - i / N"]
        solver = {{ alpha = {ALPHA}, iterations = {ITERATIONS} }}
        "#,
        edge_list(&edges())
    ))
    .traced()
}

fn start() -> State {
    Matrix(from_fn(|agent| [(agent + 1) as f64 % 3.0, 0.0]))
}

fn prox(input: State) -> State {
    Matrix(from_fn(|agent| {
        let (a, c) = ((agent + 1) as f64 / N as f64, (agent + 1) as f64 / (N + 1) as f64);
        resolvent(ALPHA, input.0[agent], [a, 3.0 - a], |x| [a, 2f64.ln() / 2.0 - c * x.ln_1p(), -c / (1.0 + x)])
    }))
}

/// Algorithm 1, line by line.
fn algorithm_1(w: Matrix<N, N>, w_tilde: Matrix<N, N>) -> Vec<State> {
    let mut z = vec![start(), prox(w * start())];
    let mut v = (w * z[0] - z[1]) / ALPHA;
    for k in 0..ITERATIONS - 1 {
        z.push(prox(z[k + 1] + w * z[k + 1] - w_tilde * z[k] + ALPHA * v));
        v = (z[k + 1] + w * z[k + 1] - w_tilde * z[k] - z[k + 2] + ALPHA * v) / ALPHA;
    }
    z.split_off(1)
}

#[track_caller]
fn assert_iterates(run: &Ended, expected: &[State]) {
    for (column, name) in ["x", "lambda[1]"].into_iter().enumerate() {
        assert_close(&run.iterates(name), &Vec::from_iter(expected.iter().flat_map(|z| z.column(column))), 1e-11, name);
    }
}

#[test]
fn the_iterates_are_those_of_algorithm_1() {
    let w = Matrix::metropolis(&edges());
    assert_iterates(&wireless().run().ends("finished"), &algorithm_1(w, (Matrix::identity() + w) / 2.0));
}

#[test]
fn the_iterates_are_those_of_algorithm_1_with_another_theta() {
    let w = Matrix::metropolis(&edges());
    let run = wireless().set("mixing.theta=0.4").run().ends("finished");
    assert_iterates(&run, &algorithm_1(w, 0.4 * Matrix::identity() + 0.6 * w));
}

#[test]
fn the_iterates_are_those_of_algorithm_1_with_the_users_own_matrices() {
    // W~ keeps a different part of each edge's weight, so it is no blend of I and W.
    let weight = |i: usize, j: usize| (1 + (i + j) % 3) as f64 / 200.0;
    let w = Matrix::mixing(&edges(), weight);
    let w_tilde = Matrix::mixing(&edges(), |i, j| weight(i, j) * (0.5 + (i * j % 4) as f64 / 10.0));
    let job = wireless().set(format!("mixing.w={:?}", w.0)).set(format!("mixing.w_tilde={:?}", w_tilde.0));
    assert_iterates(&job.run().ends("finished"), &algorithm_1(w, w_tilde));
}

#[test]
fn the_trace_measures_the_iterates_as_its_columns_are_defined() {
    let w = Matrix::metropolis(&edges());
    let (trace, states) = (wireless().run().trace(), algorithm_1(w, (Matrix::identity() + w) / 2.0));
    let weighted = |x: [f64; N]| (1..).zip(x).map(|(i, x)| f64::from(i) * x).sum::<f64>();
    let disagreement = |x: [f64; N]| distance(&x, &[x.iter().sum::<f64>() / N as f64; N]);
    let excess = |x: [f64; N]| (25.0 * 2f64.ln() - weighted(x.map(f64::ln_1p)) / 51.0).max(0.0);
    let check = |column: &str, measure: &dyn Fn([f64; N]) -> f64| {
        let expected = Vec::from_iter(states.iter().map(|z| measure(z.column(0))));
        assert_close(&trace.numbers(column), &expected, 1e-10, column);
    };
    check("solution_error", &|x| distance(&x, &[1.0; N]));
    check("consensus_error", &disagreement);
    check("constraint_violation", &|x| disagreement(x) + excess(x));
    check("objective", &|x| weighted(x) / 50.0);
    assert_eq!(trace.numbers("iteration"), Vec::from_iter((1..=ITERATIONS).map(|k| k as f64)));
}

/// The largest of the paper's two measures, from this iteration on.
fn worst_from(iteration: usize, trace: &Table) -> f64 {
    let columns = ["solution_error", "constraint_violation"].map(|column| trace.numbers(column));
    columns.iter().flat_map(|column| &column[iteration - 1..]).map(|value| value.abs()).max_by(f64::total_cmp).unwrap()
}

#[test]
fn a_tuned_alpha_reaches_1e_7_within_200_iterations() {
    let trace = Job::example("wireless").set("solver.alpha=4").run().ends("finished").trace();
    assert!(worst_from(200, &trace) <= 1e-7);
}

#[test]
fn the_reference_puts_no_floor_under_the_error() {
    for name in ["wireless", "wireless-interior"] {
        assert!(Job::example(name).run().trace().last("solution_error") <= 1e-12, "{name}");
    }
}

fn inexact(criterion: &str, schedule: &str, method: &str) -> Job {
    let job = Job::example("wireless").set(format!("inexact.criterion={criterion}"));
    job.set(format!("inexact.schedule={schedule}")).set(format!("inexact.method={method}"))
}

#[test]
fn allowances_of_1_over_k_squared_reach_1e_4_within_400_iterations_and_1_over_k_stalls_above() {
    for method in ["early-stop", "perturb"] {
        assert!(worst_from(400, &inexact("A2", "1 / k^2", method).run().trace()) <= 1e-4, "{method}");
        assert!(worst_from(1000, &inexact("A2", "1 / k", method).run().trace()) > 1e-4, "{method}");
    }
}

#[test]
fn a_looser_schedule_takes_fewer_inner_iterations() {
    let schedules = ["1 / k", "1 / k^2", "1e-6 / k^2"];
    let work = schedules.map(|schedule| inexact("A2", schedule, "early-stop").run().trace().last("inner_iterations"));
    assert!(work[0] < work[1] && work[1] < work[2], "{work:?}");
}

#[test]
fn every_criterion_leads_to_the_optimum() {
    for criterion in ["A1", "A2", "B1", "B2"] {
        for method in ["early-stop", "perturb"] {
            let run = inexact(criterion, "0.5 / k^3", method).traced().flags("--every 1000").run().ends("finished");
            assert_close(&run.iterates("x"), &[1.0; N], 1e-6, &run);
        }
    }
}

#[test]
fn an_inexact_step_is_off_the_exact_one_by_no_more_than_its_allowance() {
    let exact = prox(Matrix::metropolis(&edges()) * start());
    for criterion in ["A1", "A2"] {
        for method in ["early-stop", "perturb"] {
            let job = wireless().set_all(&["solver.iterations=1", "inexact.schedule=0.01 / k^2"]);
            let run = job.set(format!("inexact.criterion={criterion}")).set(format!("inexact.method={method}")).run();
            let steps = run.iterates("x").into_iter().zip(run.iterates("lambda[1]"));
            let errors = steps.zip(exact.0).map(|(step, exact)| distance(&<[f64; 2]>::from(step), &exact));
            let worst = errors.max_by(f64::total_cmp).unwrap();
            assert!(1e-9 < worst && worst <= 0.01 + 1e-12, "{worst} in {run}");
        }
    }
}

#[test]
fn only_a_schedule_that_is_not_summable_gets_a_warning() {
    let run = |schedule| inexact("A2", schedule, "perturb").set("solver.iterations=5").run().ends("finished");
    for schedule in ["1 / k", "0.01", "1 / sqrt(k)"] {
        run(schedule).says("summable");
    }
    for schedule in ["1 / k^1.5", "0.9^k"] {
        run(schedule).never_says("summable");
    }
}

/// Theorem 4.4. An error like 1 / k^p falls by less in each stretch, and one at a linear rate does not.
#[test]
fn the_error_on_the_coupled_qp_falls_at_a_linear_rate_under_b2() {
    for method in ["early-stop", "perturb"] {
        let line = format!(
            "pcsolve run problems/coupled-qp.toml --set solver.alpha=0.5 --set solver.iterations=2000 \
             --set inexact.criterion=B2 --set 'inexact.schedule=0.5 / k^2' --set inexact.method={method}"
        );
        let errors = Folder::with_problems().sh(&line).exits(0).trace().numbers("solution_error");
        let last_above = |level: f64| errors.iter().rposition(|error| error.is_nan() || *error > level).unwrap();
        let [first, second, third] = [1e-2, 1e-6, 1e-10].map(last_above);
        assert!(third < 1999 && third - second <= 2 * (second - first), "{method}: {first}, {second}, {third}");
    }
}
