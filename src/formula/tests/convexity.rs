//! The curvature and sign of every function, beside CVXPY's and beside its own values.

use super::schedule;
use crate::formula::{Evaluator, Formula, Shape, Value};

const TABLE: &str = include_str!("cvxpy.txt");

/// CVXPY takes these to rise with a convex argument of any sign, and then solves for `pos(t)` in place of `t`.
const POWERS: [&str; 3] = ["t^6", "t^3", "t^1.5"];

/// Convex, concave, never negative and never positive.
type Facts = [bool; 4];

/// Each function, each argument, the two as one formula in `x`, and what CVXPY knows of that.
fn cases() -> impl Iterator<Item = (&'static str, &'static str, String, Facts)> {
    let mut lines = TABLE.lines().filter(|line| !line.starts_with('#'));
    let arguments = lines.next().unwrap().split("; ");
    lines.flat_map(move |line| {
        let (cells, function) = line.split_once(" | ").unwrap();
        arguments.clone().zip(cells.split(' ')).map(move |(argument, cell)| {
            let facts = [['l', 'u'], ['l', 'n'], ['0', '+'], ['0', '-']].map(|marks| cell.contains(marks));
            (function, argument, substituted(function, "t", argument), facts)
        })
    })
}

fn substituted(formula: &str, name: &str, by: &str) -> String {
    let in_word = |c: char| c.is_alphanumeric() || c == '_';
    let replace = |piece: &str| match piece.strip_prefix(name).filter(|rest| !rest.starts_with(in_word)) {
        Some(rest) => format!("({by}){rest}"),
        None => piece.to_owned(),
    };
    formula.split_inclusive(|c| !in_word(c)).map(replace).collect()
}

/// What the rules prove of every entry. Like the table, it gives no sign where there is no curvature.
fn proved(text: &str) -> Facts {
    let scope = schedule("0").unwrap();
    let mut evaluator = Evaluator::new(&scope, &[0]);
    evaluator.declare("x", Shape { rows: 3, cols: None });
    let Ok(Value::Vector(entries)) = evaluator.formula(&Formula::parse("test", text).unwrap()) else {
        return [false; 4];
    };
    let nodes = &evaluator.nodes;
    let [convex, concave] = [1.0, -1.0].map(|sign| entries.iter().all(|entry| nodes.against(entry, sign).is_none()));
    let has_sign = |sign| (convex || concave) && entries.iter().all(|entry| nodes.has_sign(entry, sign));
    [convex, concave, has_sign(1.0), has_sign(-1.0)]
}

/// Nothing outside the formula's domain.
fn first_entry(formula: &str, x: [f64; 3]) -> Option<f64> {
    let entry = schedule(&substituted(&format!("({formula})[1]"), "x", &format!("{x:?}"))).ok()?.at(1);
    entry.is_finite().then_some(entry)
}

#[test]
fn what_cvxpy_proves_is_proved() {
    let mut missed = Vec::new();
    for (function, argument, formula, theirs) in cases() {
        let ours = proved(&formula);
        if POWERS.contains(&function) && ["abs(x) - 1", "-sqrt(x)"].contains(&argument) {
            assert!(!ours[0], "{formula}");
        } else if theirs.iter().zip(ours).any(|(&theirs, ours)| theirs && !ours) {
            missed.push((formula, theirs, ours));
        }
    }
    assert!(missed.is_empty(), "{missed:?}");
}

#[test]
fn what_is_proved_holds_at_sample_points() {
    let points = [[-2.0, 0.5, 3.0], [1.5, -0.2, -1.0], [0.1, -0.6, 0.3], [-0.9, 0.2, -0.4], [0.04, 0.8, 0.5]];
    let points = points.into_iter().flat_map(|point| [point, point.map(f64::abs)]);
    for (function, argument, formula, _) in cases() {
        let [convex, concave, never_negative, never_positive] = proved(&formula);
        // These keep their base from being negative, though they have a value at a negative number.
        let is_restricted = function == "t^-1" || (function, argument) == ("t^3", "x");
        let at = |x| first_entry(&formula, x).filter(|_| !is_restricted || first_entry(argument, x) > Some(0.0));
        let known = Vec::from_iter(points.clone().filter(|_| convex || concave).filter_map(|x| Some((x, at(x)?))));
        for (index, &(x, here)) in known.iter().enumerate() {
            assert!((!never_negative || here >= 0.0) && (!never_positive || here <= 0.0), "{formula} at {x:?}");
            for &(y, there) in &known[..index] {
                let middle = at([0, 1, 2].map(|entry| x[entry].midpoint(y[entry]))).expect("the domain is convex");
                let sag = (here.midpoint(there) - middle) / (1.0 + middle.abs());
                assert!((!convex || sag > -1e-12) && (!concave || sag < 1e-12), "{formula} from {x:?} to {y:?}");
            }
        }
    }
}

#[test]
fn a_sign_lets_a_function_be_squared() {
    for inner in ["log_sum_exp(abs(x))", "log_sum_exp([x[1], 0])", "log1p(-abs(x))", "log(0.5 - x^2)"] {
        assert!(proved(&format!("square({inner})"))[0], "{inner}");
    }
    for inner in ["log_sum_exp(x)", "log_sum_exp(abs(x) - 2)", "log1p(sqrt(x))", "log(2 - x^2)"] {
        assert!(!proved(&format!("square({inner})"))[0], "{inner}");
    }
}
