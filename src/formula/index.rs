//! Picks entries, rows and columns. Positions count from 1, and a range holds both its ends.

use super::syntax::Subscript;
use super::{Ast, Evaluated, Evaluator, Expr, Formula, Lanes, Matrix, Value};
use crate::error::Error;

impl Evaluator<'_> {
    pub(super) fn index(&mut self, formula: &Formula, target: &Value, subscripts: &[Subscript]) -> Evaluated<Value> {
        match (target, subscripts) {
            (Value::Matrix(matrix), [rows, rest @ ..]) if rest.len() == 1 || (rest.is_empty() && matrix.cols != 1) => {
                self.submatrix(formula, matrix, rows, rest.first().unwrap_or(&Subscript::Between(None, None)))
            }
            (_, [subscript]) => {
                let entries = target.vector()?;
                self.positions(formula, subscript, entries.len())?.iter().map(|at| pick(&entries, at)).collect()
            }
            _ => Err(Error::new(format!("{} cannot take {} indices", target.shape(), subscripts.len())).into()),
        }
    }

    fn submatrix(
        &mut self,
        formula: &Formula,
        matrix: &Matrix,
        down: &Subscript,
        across: &Subscript,
    ) -> Evaluated<Value> {
        let (rows, cols) =
            (self.positions(formula, down, matrix.rows.len())?, self.positions(formula, across, matrix.cols)?);
        Matrix::ensure_room(rows.len(), cols.len(), 1)?;
        let entry = |row: &Lanes, col: &Lanes| {
            let lanes = if matches!((row, col), (Lanes::Same(_), Lanes::Same(_))) { 0 } else { self.agents.len() };
            let at = |lane: usize| matrix.entry(row.at(lane) as usize, col.at(lane) as usize);
            if lanes == 0 { at(0) } else { Lanes::each((0..lanes).map(|lane| at(lane).at(lane))) }
        };
        let picked = rows.iter().map(|row| cols.iter().map(move |col| entry(row, col)));
        let is_single = |subscript: &Subscript, count: usize| matches!(subscript, Subscript::At(_)) && count == 1;
        if is_single(down, rows.len()) || is_single(across, cols.len()) {
            return Ok(picked.flatten().collect());
        }
        Ok(Matrix::dense(cols.len(), picked).into())
    }

    /// The positions that a subscript picks, from 0.
    fn positions(&mut self, formula: &Formula, subscript: &Subscript, length: usize) -> Evaluated<Vec<Lanes>> {
        let mut read = |ast: &Ast, least: usize, most: usize| {
            let numbers = self.value(formula, ast)?.numbers()?;
            let allowed = |at: &f64| at.fract() == 0.0 && (least as f64..=most as f64).contains(at);
            match numbers.iter().flat_map(Lanes::values).find(|at| !allowed(at)) {
                None => Evaluated::Ok(numbers),
                Some(at) => Err(Error::new(format!("there is no position {at} in a length of {length}"))
                    .help("positions count from 1, within the agent's own vector")
                    .within(&ast.span)
                    .into()),
            }
        };
        match subscript {
            Subscript::At(at) => Ok(read(at, 1, length)?.iter().map(|at| at.map(|at| at - 1.0)).collect()),
            Subscript::Between(from, to) => {
                let mut end = |ast: &Option<Ast>, least: usize, most: usize, default: usize| match ast {
                    Some(ast) => read(ast, least, most)?.into_iter().collect::<Value>().length(),
                    None => Ok(default),
                };
                let (from, to) = (end(from, 1, length + 1, 1)?, end(to, 0, length, length)?);
                if from > to + 1 {
                    return Err(Error::new(format!("the range {from}:{to} runs backwards")).into());
                }
                Ok((from - 1..to).map(|at| Lanes::Same(at as f64)).collect())
            }
        }
    }
}

/// Agents that pick different numbers stay in one batch. Those that pick different variables cannot.
fn pick(entries: &[Expr], position: &Lanes) -> Evaluated<Expr> {
    let picked = || position.values().iter().map(|&at| &entries[at as usize]);
    if matches!(position, Lanes::Each(_)) && picked().all(|entry| entry.constant().is_some()) {
        return Ok(Lanes::each(picked().enumerate().map(|(lane, entry)| entry.offset.at(lane))).into());
    }
    Ok(entries[position.uniform()? as usize].clone())
}
