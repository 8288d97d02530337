//! Matrices of numbers and of variables, beside values that are worked out by hand.

use super::schedule;
use crate::formula::{Evaluator, Expr, Formula, Shape};

/// The shape and entries of a formula in `X`, which is [[1, 2, 3], [4, 5, 6]] as numbers or as a variable.
fn evaluated(text: &str, as_variable: bool) -> (Shape, Vec<f64>) {
    let scope = schedule("0").unwrap();
    let mut evaluator = Evaluator::new(&scope, &[0]);
    evaluator.declare("X", Shape { rows: 2, cols: Some(3) });
    let text = if as_variable { text.to_owned() } else { text.replace('X', "[[1, 2, 3], [4, 5, 6]]") };
    let value =
        evaluator.formula(&Formula::parse("test", &text).unwrap()).unwrap_or_else(|stop| panic!("{text}: {stop:?}"));
    let at = |row: &Expr, slots: &[f64]| {
        row.offset.at(0) + row.terms.iter().map(|(slot, by)| by.at(0) * slots[*slot as usize]).sum::<f64>()
    };
    let mut slots = Vec::from_iter((1..=6).map(f64::from));
    for node in &evaluator.nodes.list {
        let arguments = Vec::from_iter(node.arguments.iter().map(|argument| at(argument, &slots)));
        slots.push(node.atom.apply(&arguments, &mut arguments.clone()));
    }
    (value.shape(), value.flattened().unwrap().iter().map(|entry| at(entry, &slots)).collect())
}

/// Each case has a formula, the columns of its value if that is a matrix, and the entries.
fn assert_values(cases: &[(&str, Option<usize>, &[f64])]) {
    for (&(text, cols, expected), as_variable) in cases.iter().flat_map(|case| [(case, false), (case, true)]) {
        let (shape, entries) = evaluated(text, as_variable);
        assert_eq!(shape, Shape { rows: expected.len() / cols.unwrap_or(1), cols }, "{text}");
        assert!(crate::linalg::distance(&entries, expected) < 1e-13, "{text} is {entries:?}");
    }
}

#[test]
fn matrices_are_picked_from_joined_and_multiplied() {
    assert_values(&[
        ("X[2]", None, &[4.0, 5.0, 6.0]),
        ("X[[2, 1], 2:]'", Some(2), &[5.0, 2.0, 6.0, 3.0]),
        ("X[(2:2)]", Some(3), &[4.0, 5.0, 6.0]),
        ("X[1][[3, 3, 1]]", None, &[3.0, 3.0, 1.0]),
        ("X - X[1]", Some(3), &[0.0, 0.0, 0.0, 3.0, 3.0, 3.0]),
        ("(1:3) * X + X[1, 1]", Some(3), &[2.0, 5.0, 10.0, 5.0, 11.0, 19.0]),
        ("X / reshape([1, 2], 2, 1)", Some(3), &[1.0, 2.0, 3.0, 2.0, 2.5, 3.0]),
        ("X @ [1, 0, -1]", None, &[-2.0, -2.0]),
        ("[1, 10] @ X", None, &[41.0, 52.0, 63.0]),
        ("[[0, 1], [2, 0]] @ X @ [[1, 0], [0, 0], [0, 1]]", Some(2), &[4.0, 6.0, 2.0, 6.0]),
        ("X[:, 1] @ [1, 2]'", Some(2), &[1.0, 2.0, 4.0, 8.0]),
        ("reshape(X, 3, 2)", Some(2), &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]),
        ("diag(X[:, 2:3])", None, &[2.0, 6.0]),
        ("[[X[1, 2], 0], [1, X[2, 2]]]", Some(2), &[2.0, 0.0, 1.0, 5.0]),
        ("hstack(X[1], 7)", None, &[1.0, 2.0, 3.0, 7.0]),
        ("hstack([X[:, 1:2], [7, 8]])", Some(3), &[1.0, 2.0, 7.0, 4.0, 5.0, 8.0]),
        ("vstack(X[2], eye(3)[1])", Some(3), &[4.0, 5.0, 6.0, 1.0, 0.0, 0.0]),
        ("[len(X), rows(X'), cols(X), 2 + 1:2 * 2]", None, &[2.0, 3.0, 3.0, 3.0, 4.0]),
    ]);
}

#[test]
fn functions_go_along_rows_and_columns() {
    let ln = f64::ln;
    assert_values(&[
        ("sum(X, by = row)", None, &[6.0, 15.0]),
        ("mean(X, by = column)", None, &[2.5, 3.5, 4.5]),
        ("[mean(X), max(X, by = row), min(X, by = column)]", None, &[3.5, 3.0, 6.0, 1.0, 2.0, 3.0]),
        ("[norm1(X - 3, by = row), norm_inf(X - 3, by = row)]", None, &[3.0, 6.0, 2.0, 3.0]),
        ("norm2(X, by = column)", None, &[17f64.sqrt(), 29f64.sqrt(), 45f64.sqrt()]),
        ("[sum_squares(X, by = row), quad_over_lin(X, 2, by = row)]", None, &[14.0, 77.0, 7.0, 38.5]),
        ("log_sum_exp(X - X[1], by = row)", None, &[ln(3.0), 3.0 + ln(3.0)]),
        ("[dot(X, eye(3)[1:2], by = row), dot([1, -1], X, by = column)]", None, &[1.0, 5.0, -3.0, -3.0, -3.0]),
        ("quad_form(X, diag([1, 2]), by = column)", None, &[33.0, 54.0, 81.0]),
        ("cumsum(X[2])", None, &[4.0, 9.0, 15.0]),
        ("cumsum(X)", Some(3), &[1.0, 2.0, 3.0, 5.0, 7.0, 9.0]),
        ("diff(X * [1, 2, 4], by = row)", Some(2), &[3.0, 8.0, 6.0, 14.0]),
        ("[diff(X[1] * [1, 2, 4], 2), diff(X)[1], diff(X[1], 9)]", None, &[5.0, 3.0, 3.0, 3.0]),
        ("rel_entr(X[1], 2)", None, &[-ln(2.0), 0.0, 3.0 * ln(1.5)]),
        ("kl_div([0, 2, 6], X[1])", None, &[1.0, 0.0, 6.0 * ln(2.0) - 3.0]),
        ("quad_over_lin(X, X[1, 2], by = row)", None, &[7.0, 38.5]),
        ("rel_entr(X[2], X[1])", None, &[4.0 * ln(4.0), 5.0 * ln(2.5), 6.0 * ln(2.0)]),
        ("quad_over_lin([3, 4], X[2, 2])", None, &[5.0]),
    ]);
}

#[test]
fn parameters_have_signs_inverses_and_kronecker_products() {
    assert_values(&[
        ("sign([-2, 0, 1e-300])", None, &[-1.0, 0.0, 1.0]),
        ("inv([[0, 2], [4, 1]])", Some(2), &[-0.125, 0.25, 0.5, 0.0]),
        ("inv(diag([1e-20, 1])) @ [1e-20, 1]", None, &[1.0, 1.0]),
        ("kron([[1, 2], [0, 3]], [1, 10])", Some(4), &[1.0, 10.0, 2.0, 20.0, 0.0, 0.0, 3.0, 30.0]),
        ("kron([1, 2], [1, 10])", None, &[1.0, 10.0, 2.0, 20.0]),
    ]);
}

#[test]
fn a_habit_from_another_language_gets_its_translation() {
    let cases = [
        ("sum(k * j for j in 1:3)", "no `for` loops"),
        ("for j = 1:3", "no `for` loops"),
        ("[k for j in range(3)]", "no `for` loops"),
        ("sum(eye(2), axis=0)", "by = column"),
        ("sum(eye(2), axis=1)", "by = row"),
        ("sum(eye(2), 1)", "by = row"),
        ("sum(eye(2), by = 1)", "row or column"),
        ("abs(eye(2), by = row)", "takes no `by`"),
        ("softmax(k)", "log_sum_exp"),
        ("[[eye(2), eye(2)], [eye(2), eye(2)]]", "vstack(hstack("),
        ("1:2:9", "no step"),
        ("0.5:3", "whole numbers"),
        ("3:1", "backwards"),
        ("[1, 2][1.5]", "position 1.5"),
        ("ones(2, 3) + [1, 2]", "each row"),
        ("reshape(1:5, 2, 3)", "has 6 entries"),
        ("inv(reshape(1:9, 3, 3) / 10)", "singular"),
    ];
    for (text, expected) in cases {
        let error = schedule(text).unwrap_err();
        assert!(error.to_string().contains(expected), "{text}: {error}");
    }
}
