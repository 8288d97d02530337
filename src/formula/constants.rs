//! The functions that make or measure parameters.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::evaluate::Site;
use super::value::number_in;
use super::{Evaluated, Evaluator, Lanes, Matrix, Value};
use crate::random::Stream;

/// Functions of a plain number that the standard library has.
pub(super) fn numeric(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "sqrt" => f64::sqrt,
        "exp" => f64::exp,
        "log" => f64::ln,
        "log1p" => f64::ln_1p,
        "floor" => f64::floor,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tanh" => f64::tanh,
        "atan" => f64::atan,
        _ => return None,
    })
}

impl Evaluator<'_> {
    pub(super) fn construct(&mut self, site: Site, name: &str, arguments: &[Value], draw: u64) -> Evaluated<Value> {
        let count = |count: usize| Ok(Value::scalar(count as f64));
        match (name, arguments) {
            ("len" | "rows", [Value::Vector(entries)]) => count(entries.len()),
            ("len" | "rows", [Value::Matrix(matrix)]) => count(matrix.rows.len()),
            ("cols", [Value::Vector(_)]) => count(1),
            ("cols", [Value::Matrix(matrix)]) => count(matrix.cols),
            ("eye", [order]) => Ok(diagonal(vec![Lanes::ONE; order.length()?])),
            ("diag", [Value::Matrix(matrix)]) if matrix.cols == matrix.rows.len() && matrix.cols != 1 => {
                Ok((0..matrix.cols).map(|at| matrix.entry(at, at)).collect())
            }
            ("diag", [vector]) => Ok(diagonal(vector.numbers()?)),
            ("mod", [left, right]) => left.zip(right, |left, right| {
                self.compute(number_in(left)?, number_in(right)?, |left, right| left - right * (left / right).floor())
            }),
            _ => self.filled(site, name, arguments, draw),
        }
    }

    /// `ones`, `zeros`, `rand` and `randn`: a number, a vector or a matrix, by how many sizes are given.
    fn filled(&self, site: Site, name: &str, sizes: &[Value], draw: u64) -> Evaluated<Value> {
        let sizes = sizes.iter().map(Value::length).collect::<Evaluated<Vec<_>>>()?;
        let (rows, cols) = (sizes.first().copied().unwrap_or(1), sizes.get(1).copied().unwrap_or(1));
        let drawers = match name {
            "ones" | "zeros" => &[][..],
            _ if site.formula.common => &[u32::MAX],
            _ => self.agents,
        };
        Matrix::ensure_room(rows, cols, drawers.len())?;
        let stream = Stream::new(self.scope.seed(), &site.formula.key).branch(draw);
        let mut generators: Vec<_> = drawers.iter().map(|&agent| stream.branch(agent.into()).generator()).collect();
        let mut next = || match name {
            "ones" => Lanes::ONE,
            "zeros" => Lanes::ZERO,
            "rand" => Lanes::each(generators.iter_mut().map(|generator| generator.random())),
            _ => Lanes::each(generators.iter_mut().map(|generator| generator.sample(StandardNormal))),
        };
        if sizes.len() < 2 {
            return Ok((0..rows).map(|_| next()).collect());
        }
        Ok(Matrix::dense(cols, (0..rows).map(|_| (0..cols).map(|_| next()).collect::<Vec<_>>())).into())
    }
}

fn diagonal(entries: Vec<Lanes>) -> Value {
    Matrix::sparse(entries.len(), entries.into_iter().enumerate().map(|entry| [entry])).into()
}
