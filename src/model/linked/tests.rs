//! Who holds what, and what each agent's problem then is.

use std::collections::BTreeSet;

use proptest::prelude::*;

use crate::error::Result;
use crate::model::fixture::inspect;
use crate::model::{Model, Tape};
use crate::random::seeded;

const PATH: &str = "graph = { kind = 'path', agents = 4 }\nvariables.linked.x = 'N'\n";
const SMOOTH: &str = "problem.minimize = 'total((x[i] - i^2)^2 + 0.5 * sum_squares(x[neighbours] - x[i]))'\n";
const INF: f64 = f64::INFINITY;

fn compile(text: &str) -> Result<(Model, String)> {
    let mut notes = Vec::new();
    let model = inspect(text, &mut notes, |model, _, _| Ok(model))?;
    Ok((model, notes.join("\n")))
}

fn model(text: &str) -> Model {
    compile(text).unwrap_or_else(|error| panic!("{error}")).0
}

/// Each agent's columns, counted from 1.
fn held(model: &Model) -> Vec<Vec<usize>> {
    let of_agent = |agent: crate::model::Agent| {
        let columns = Vec::from_iter((0..).map_while(|variable| agent.column(variable)));
        let listed = model.holdings.as_ref().unwrap().of(agent.index);
        assert!(listed.iter().map(|&column| column as usize).eq(columns.iter().copied()));
        assert_eq!(agent.row().len(), columns.len() + model.layout.multipliers);
        columns.iter().map(|column| column + 1).collect()
    };
    model.agents().map(of_agent).collect()
}

/// Each agent's objective, coupled shares and local constraints, where all private variables are `private`.
fn rows(model: &Model, columns: &[f64], private: f64) -> Vec<Vec<f64>> {
    let (mut tape, mut numbers) = (Tape::default(), Vec::new());
    let of_agent = |agent: crate::model::Agent| {
        let form = &agent.batch.form;
        let point =
            (0..form.variables).map(|variable| agent.column(variable).map_or(private, |column| columns[column]));
        tape.forward(agent.batch.program(agent.lane, &mut numbers), &Vec::from_iter(point), &[]);
        tape.rows[form.objective..form.constraints().end].to_vec()
    };
    model.agents().map(of_agent).collect()
}

fn objectives(model: &Model, columns: &[f64]) -> Vec<f64> {
    rows(model, columns, 0.0).iter().map(|rows| rows[0]).collect()
}

fn bounds(model: &Model) -> Vec<Vec<[f64; 2]>> {
    let mut numbers = Vec::new();
    let of_agent = |agent: crate::model::Agent| {
        let program = agent.batch.program(agent.lane, &mut numbers);
        (0..program.form.variables).map(|variable| program.limits(variable)).collect()
    };
    model.agents().map(of_agent).collect()
}

#[test]
fn an_agent_holds_the_entries_that_it_uses() {
    let (model, notes) = compile(&format!("{PATH}{SMOOTH}")).unwrap();
    assert_eq!(held(&model), [vec![1, 2], vec![1, 2, 3], vec![2, 3, 4], vec![3, 4]]);
    assert_eq!(objectives(&model, &[2.0, 4.0, 8.0, 18.0]), [3.0, 10.0, 59.0, 54.0]);
    assert_eq!((model.layout.variables, model.layout.multipliers, notes.as_str()), (4, 0, ""));
}

#[test]
fn all_three_kinds_mix_with_a_coupled_constraint() {
    let model = model(
        "graph = { kind = 'path', agents = 3 }
         variables = { private.p = 'i - 1', linked = { Y = [2, 2], x = 'N' }, shared.t = 1 }
         [problem]
         minimize = 'total(t * i + x[i]^2 + sum(p)) + total(dot([1, 10], Y[i - 1]) where i > 1)'
         subject_to = ['total(x[i] + sum(p)) == 3 * t', '0 <= p <= i']",
    );
    let kinds = model.variables.iter().map(|variable| (variable.name.as_str(), variable.shared, variable.is_linked));
    assert!(kinds.eq([("t", Some(1), false), ("Y", Some(4), true), ("x", Some(3), true), ("p", None, false)]));
    assert_eq!(held(&model), [vec![1, 6], vec![1, 2, 3, 7], vec![1, 4, 5, 8]]);
    assert!(model.agents().map(|agent| &agent.batch.form.lengths).eq(&[[1, 0, 1, 0], [1, 2, 1, 1], [1, 2, 1, 2]]));
    let columns = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0];
    assert_eq!(rows(&model, &columns, 0.5), [[37.0, 5.0], [83.5, 6.5], [122.0, 8.0]]);
    assert_eq!(bounds(&model)[2][3..], [[-INF, INF], [0.0, 3.0], [0.0, 3.0]]);
}

#[test]
fn a_bound_makes_nobody_a_holder_and_binds_those_who_are() {
    let constraints =
        "['x >= 0', 'x[1] == 2', 'x[2] <= 7 where i == 4', 'abs(2 * x[3:4] - 2) <= total(2)', 'x[i] <= 20 - i']";
    let model = model(&format!("{PATH}{SMOOTH}problem.subject_to = {constraints}"));
    assert_eq!(held(&model), [vec![1, 2], vec![1, 2, 3], vec![2, 3, 4], vec![3, 4]]);
    let [first, second, rest] = [[2.0, 2.0], [0.0, 7.0], [0.0, 5.0]];
    assert_eq!(
        bounds(&model),
        [vec![first, second], vec![first, second, rest], vec![second, rest, rest], vec![rest; 2]]
    );
    assert!(model.batches().all(|batch| batch.form.constraints().is_empty()));
}

#[test]
fn a_coefficient_of_zero_makes_nobody_a_holder() {
    let cases = [
        "x[i]^2 + (i == 1) * x[2] + 0 * log(x[3]) + x[4] - x[4]",
        "(W[i] @ x)^2",
        "dot(W[i], x)^2",
        "(W @ x)[i]^2",
        "W[i] @ y + 0 * len(x)",
    ];
    let params = "params = { y = 'x[1:N]', W = [[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]] }";
    for term in cases {
        let model = model(&format!("{PATH}{params}\nproblem.minimize = 'total({term})'"));
        assert_eq!(held(&model), [vec![1, 2], vec![2], vec![3], vec![4]], "{term}");
    }
}

#[test]
fn agents_between_holders_relay() {
    let objective = "problem.minimize = 'total((x[i] - i)^2) + total((x[4] - x[1])^2 where i == 1)'";
    let (model, notes) = compile(&format!("{PATH}{objective}\nproblem.subject_to = 'x[4] <= 9'")).unwrap();
    assert_eq!(held(&model), [vec![1, 4], vec![2, 4], vec![3, 4], vec![4]]);
    assert_eq!(objectives(&model, &[0.0, 0.0, 0.0, 10.0]), [101.0, 4.0, 9.0, 36.0]);
    assert_eq!(bounds(&model)[1], [[-INF, INF], [-INF, 9.0]]);
    assert!(notes.contains("relay 2 extra copies") && notes.contains("x[4]"), "{notes}");
}

#[test]
fn a_table_of_edges_gives_each_row_to_both_ends() {
    let model = model(
        r#"graph.edges = [[10, 20], [20, 30]]
           data.e = { text = "from,to,b\n30,20,2\n10,20,3", agent = ["from", "to"] }
           variables.linked = { angle = "N", f = 2 }
           problem.minimize = "total(dot(e.sign, f[e.row]) + dot(e.b, angle[e.other]) + sum(e) + angle[i])""#,
    );
    assert_eq!(held(&model), [vec![1, 2, 5], vec![1, 2, 3, 4, 5], vec![2, 3, 4]]);
    assert_eq!(objectives(&model, &[1.0, 10.0, 100.0, 1e3, 1e4]), [10034.0, -10782.0, 1122.0]);
}

#[test]
fn rows_are_picked_alike_for_one_neighbour_and_for_many() {
    let model = model(
        "graph = { kind = 'path', agents = 3 }
         params = { P = [[1, 0], [0, 0], [0, 1]], gap = 'X[neighbors] - X[i] - (P[neighbors] - P[i])' }
         variables.linked.X = ['N', 2]
         problem.minimize = 'total(sum(norm2(gap, by = row)) + 100 * rows(gap) + (ones(degree) @ gap)[2])'",
    );
    assert_eq!(objectives(&model, &[1.0, 0.0, 3.0, 4.0, 3.0, 7.0]), [109.0, 205.0, 100.0]);
}

#[test]
fn work_follows_the_entries_held() {
    let torus = "graph = { kind = 'torus', rows = 100, cols = 200 }\nvariables.linked.x = 'N'\n";
    let model = model(&format!("{torus}{SMOOTH}problem.subject_to = ['0 <= x <= 1:N', 'x[1] == 0']"));
    assert_eq!(model.layout.entries(), 5 * 20_000);
    // The agents at a seam have their entries in another order.
    assert!(model.batches().count() <= 4 * model.chunks.len() && model.chunk_size > 100);
    let star = self::model(&format!("graph = {{ kind = 'star', agents = 20000 }}\nvariables.linked.x = 'N'\n{SMOOTH}"));
    assert!(star.layout.entries() == 3 * 20_000 - 2 && star.batches().count() < 200);
}

#[test]
fn too_many_copies_are_refused_before_they_are_made() {
    let text = "graph = { kind = 'ring', agents = 40000 }\nvariables.linked.x = 'N'\nproblem.minimize = 'sum(x)'";
    assert!(compile(text).map(drop).unwrap_err().message().contains("1600000000 copies"));
}

#[test]
fn a_variable_that_all_use_in_full_has_the_problem_of_a_shared_one() {
    let problem = "problem = { minimize = 'total(sum(exp(x - i)) - log(x[i])) + norm2(x)', subject_to = 'x <= 3' }";
    let ((linked, notes), shared) =
        (compile(&format!("{PATH}{problem}")).unwrap(), model(&(PATH.replace("linked", "shared") + problem)));
    let point = [0.5, 1.0, 1.5, 2.0];
    assert_eq!((objectives(&linked, &point), bounds(&linked)), (objectives(&shared, &point), bounds(&shared)));
    assert!(notes.contains("every agent holds all") && shared.holdings.is_none() && shared.layout.is_full());
}

#[test]
fn a_start_reaches_each_copy() {
    let point = |section: &str, value: &str| {
        let text = format!("{PATH}variables.shared.t = 1\n{SMOOTH}start.x = {value}");
        let read = inspect(&text, &mut Vec::new(), |model, context, spec| {
            model.read_point(section, &spec.start, context, &[0, 1, 2, 3], 0.0)
        });
        read.map(|point| point.unwrap().z)
    };
    assert_eq!(point("reference", "'5:8'").unwrap(), [0, 5, 6, 0, 5, 6, 7, 0, 6, 7, 8, 0, 7, 8].map(f64::from));
    assert_eq!(point("start", "'i'").unwrap(), [0, 1, 1, 0, 2, 2, 2, 0, 3, 3, 3, 0, 4, 4].map(f64::from));
    assert!(point("reference", "'i'").unwrap_err().message().contains("one optimal value"));
    assert!(point("start", "[1, 2]").unwrap_err().message().contains("has length 4"));
}

#[test]
fn a_mistake_is_explained() {
    let cases = [
        ("variables.linked.B = [2, 3]\nproblem.minimize = 'total(x[i] + sum(B[:, 1:2]))'", "uses B[1,3], nor 1 other"),
        ("problem = { minimize = 'total(x[i] where i < 4)', subject_to = 'x >= 0' }", "no agent uses x[4]"),
        ("problem.minimize = 'total(x[i + 1])'", "position 5 in a length of 4, for agent 4"),
        ("problem.minimize = 'total(x[(i + 1) / 2])'", "1.5: an index must be a whole number, for agent 2"),
        ("problem = { minimize = 'total(x[i])', subject_to = ['x >= 3', 'x[i] <= 6 - i'] }", "no value for x[4]"),
        ("problem = { minimize = 'total(x[i])', subject_to = 'x >= 0 where 1 / (i - 2)' }", "for agent 2"),
        ("variables.linked.y = 'degree'", "one length for all agents"),
        ("problem.operator.x = 'x'", "`x` is linked"),
        ("variables.shared.t = 1\nproblem.operator.t = 'total(t + x[i])'", "a linked one"),
        ("variables.private.p = 1\nproblem.minimize = 'total(x[i] + sum(p[neighbours]))'", "declare a linked one"),
    ];
    for (rest, expected) in cases {
        let error = compile(&format!("{PATH}{rest}")).map(drop).unwrap_err();
        assert!(error.to_string().contains(expected) && error.place().key.is_some(), "{rest}: {error}");
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    /// On a ring the shortest connection is known: it leaves out the widest gap between the users.
    #[test]
    fn relays_connect_the_holders_by_the_shortest_paths(users in prop::collection::btree_set(0..12usize, 1..6)) {
        let uses = Vec::from_iter((0..12).map(|agent| u8::from(users.contains(&agent))));
        let ring = "graph = { kind = 'ring', agents = 12 }\nvariables.linked.x = 1\nproblem.minimize = 'total(c * x)'";
        let held = held(&model(&format!("{ring}\nparams.c.per_agent = {uses:?}")));
        let holders = BTreeSet::from_iter((0..12).filter(|&agent| !held[agent].is_empty()));
        let gap = |&user: &usize| (1..=12).find(|step| users.contains(&((user + step) % 12))).unwrap();
        prop_assert!(holders.is_superset(&users));
        prop_assert_eq!(holders.len(), 13 - users.iter().map(gap).max().unwrap());
        prop_assert!(holders.iter().filter(|&holder| !holders.contains(&((holder + 1) % 12))).count() <= 1);
    }

    #[test]
    fn a_linked_variable_gives_the_values_of_a_shared_one(picks in prop::collection::vec([1..=9usize, 1..=9], 9), seed in 1..50) {
        let text = format!(
            "seed = {seed}\ngraph = {{ kind = 'erdos-renyi', agents = 9, p = 0.3 }}\nparams.v.per_agent = {picks:?}
             variables.linked.X = ['N', 2]
             problem.minimize = \"total(sum_squares(X[neighbours] - X[i]) + norm1(X[v, 2] - X[3, 2]) + X'[1][v[1]]^2)\""
        );
        let point = Vec::from_iter((0..18).map(|column| f64::from(column * column % 11)));
        prop_assert_eq!(objectives(&model(&text), &point), objectives(&model(&text.replace("linked", "shared")), &point));
    }
}
