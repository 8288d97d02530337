//! Two problems that say whether a model has a solution: its constraints alone, and its directions of recession.

use super::{Chunk, Draft, Limits, Model, Origins, Scales};
use crate::formula::{Atom, Expr, Lanes, Node};

impl Model {
    /// Any feasible point solves it.
    pub(crate) fn without_cost(&self) -> Self {
        self.rewritten(|draft| (draft.objective, draft.operator) = (0.0.into(), Vec::new()))
    }

    /// Minimises the rate of the cost along a direction that no constraint stops, plus the direction's squared length.
    /// The solution is 0 unless the cost can fall without end.
    pub(crate) fn recession(&self, scales: &Scales) -> Self {
        self.rewritten(|draft| {
            recede(draft);
            let own = scales.variables.iter().zip(&draft.lengths).flat_map(|(scales, &length)| &scales[..length]);
            for (variable, scale) in own.enumerate() {
                let slot = draft.bounds.len() + draft.nodes.len();
                draft.objective.terms.push((slot as u32, Lanes::Same(0.5 * scale.force / scale.size)));
                draft.nodes.push(Node { atom: Atom::Square, plain: false, arguments: vec![Expr::slot(variable)] });
            }
        })
    }

    fn rewritten(&self, rewrite: impl Fn(&mut Draft)) -> Self {
        let chunk = |chunk: &Chunk| {
            let batches = chunk.batches.iter().map(|batch| {
                let mut draft = batch.draft(None);
                rewrite(&mut draft);
                batch.with(&draft)
            });
            Chunk { agents: chunk.agents, batches: batches.collect() }
        };
        let (variables, constraints) = (self.variables.clone(), self.constraints.clone());
        let chunks = self.chunks.iter().map(chunk).collect();
        Self { variables, constraints, chunks, has_operator: false, ..*self }
    }
}

/// Replaces each formula by its rate far along a direction. One that would grow faster than any rate is held still.
fn recede(draft: &mut Draft) {
    let variables = draft.bounds.len();
    let rows = draft.coupled.iter_mut().map(|row| &mut row.0).chain(draft.constraints.iter_mut().map(|row| &mut row.0));
    let arguments = draft.nodes.iter_mut().flat_map(|node| &mut node.arguments);
    rows.chain(arguments).chain([&mut draft.objective]).for_each(|row| row.offset = Lanes::ZERO);
    for limits in draft.bounds.iter_mut().chain(draft.constraints.iter_mut().map(|row| &mut row.1)) {
        let homogeneous = |limit: &Lanes| limit.map(|limit| if limit.is_finite() { 0.0 } else { limit });
        (limits.lower, limits.upper) = (homogeneous(&limits.lower), homogeneous(&limits.upper));
    }
    let mut is_still = vec![false; variables];
    let moving = |row: &mut Expr, is_still: &[bool]| row.terms.retain(|(slot, _)| !is_still[*slot as usize]);
    let mut held = Vec::new();
    for node in &mut draft.nodes {
        let curvature =
            node.arguments[0].terms.last().filter(|(slot, _)| *slot as usize >= variables).map(|term| term.1.at(0));
        node.arguments.iter_mut().for_each(|argument| moving(argument, &is_still));
        let [may_fall, may_rise] = match node.atom {
            Atom::Exp => [true, false],
            Atom::NegLog | Atom::NegRoot(_) | Atom::InversePower(_) => [false, true],
            Atom::Square | Atom::Power(_) | Atom::NegEntr => curvature.map_or([false; 2], |by| [by > 0.0, by < 0.0]),
            _ => [true; 2],
        };
        let side = |is_open: bool, end: f64| Lanes::Same(if is_open { end } else { 0.0 });
        let limits = Limits::new(side(may_fall, f64::NEG_INFINITY), side(may_rise, f64::INFINITY), Origins::DOMAIN);
        is_still.push(!(may_fall && may_rise));
        match node.atom {
            _ if !(may_fall && may_rise) => held.push((node.arguments[0].clone(), limits)),
            Atom::Huber => (node.atom, node.arguments[0]) = (Atom::Abs, node.arguments[0].scaled(&Lanes::Same(2.0))),
            Atom::Logistic => node.atom = Atom::Pos,
            Atom::LogSumExp => node.atom = Atom::Max,
            _ => {}
        }
    }
    let rows = draft.coupled.iter_mut().map(|row| &mut row.0).chain(draft.constraints.iter_mut().map(|row| &mut row.0));
    rows.chain([&mut draft.objective]).for_each(|row| moving(row, &is_still));
    draft.constraints.extend(held);
    draft.constraints.retain(|(row, _)| !row.terms.is_empty());
}
