//! Builds vectors and matrices from others: stacks, ranges and reshaping.

use super::{Ast, Dense, Evaluated, Evaluator, Formula, Kind, Lanes, Matrix, Value};
use crate::error::{Error, counted};
use crate::limits::MAX_LENGTH;

impl Evaluator<'_> {
    /// What square brackets make of their items.
    pub(super) fn brackets(&mut self, formula: &Formula, items: &[Ast]) -> Evaluated<Value> {
        let as_rows = !items.is_empty() && items.iter().all(|item| matches!(item.kind, Kind::Stack(_)));
        let values = self.values(formula, items)?;
        for (item, _) in items.iter().zip(&values).filter(|(_, value)| as_rows && is_wide(value)) {
            let blocks = item.kind.children();
            for block in blocks.iter().filter(|_| blocks.len() > 1) {
                if is_wide(&self.value(formula, block)?) {
                    let error = Error::new("square brackets do not make a block matrix");
                    return Err(error.help("write vstack(hstack(A, B), hstack(C, D))").into());
                }
            }
        }
        stack(&values, as_rows)
    }
}

fn is_wide(value: &Value) -> bool {
    value.dimensions().is_some_and(|(_, cols)| cols != 1)
}

/// Joins vectors end to end, or rows and matrices one below the other.
pub(super) fn stack(items: &[Value], as_rows: bool) -> Evaluated<Value> {
    if as_rows || items.iter().any(is_wide) {
        return vstack(items);
    }
    let parts = items.iter().map(Value::vector).collect::<Evaluated<Vec<_>>>()?;
    if parts.iter().map(|part| part.len()).sum::<usize>() > MAX_LENGTH {
        return Err(Error::new(format!("this is longer than the limit of {MAX_LENGTH}")).into());
    }
    Ok(parts.iter().flat_map(|part| part.iter().cloned()).collect())
}

/// A vector counts as one row.
pub(super) fn vstack(items: &[Value]) -> Evaluated<Value> {
    let size = |item: &Value| item.dimensions().unwrap_or((1, item.count()));
    let (rows, cols) = (items.iter().map(|item| size(item).0).sum(), size(&items[0]).1);
    if let Some(odd) = items.iter().find(|item| size(item).1 != cols) {
        return Err(items[0].mismatch(odd));
    }
    if items.iter().any(|item| matches!(item, Value::Dense(_)) || item.has_variable()) {
        Matrix::ensure_room(rows, cols, 1)?;
        let parts = items.iter().map(Value::flattened).collect::<Evaluated<Vec<_>>>()?;
        let entries = parts.iter().flat_map(|part| part.iter().cloned()).collect();
        return Ok(Value::Dense(Dense { rows, cols, entries }));
    }
    Matrix::ensure_room(rows, 1, 1)?;
    let parts = items.iter().map(Value::matrix).collect::<Evaluated<Vec<_>>>()?;
    Ok(Matrix::sparse(cols, parts.iter().flat_map(|part| (0..part.rows.len()).map(|row| part.row(row)))).into())
}

/// Joins vectors end to end, or matrices side by side. Beside a matrix, a vector counts as one column.
pub(super) fn hstack(items: &[Value]) -> Evaluated<Value> {
    let Some((matrix, (rows, _))) = items.iter().find_map(|item| Some((item, item.dimensions()?))) else {
        return stack(items, false);
    };
    if let Some(odd) = items.iter().find(|item| item.dimensions().map_or(item.count(), |size| size.0) != rows) {
        return Err(matrix.mismatch(odd));
    }
    Ok(vstack(&items.iter().map(Value::transposed).collect::<Vec<_>>())?.transposed())
}

pub(super) fn reshape(value: &Value, rows: usize, cols: usize) -> Evaluated<Value> {
    if value.count() != rows * cols {
        let cause =
            format!("a {rows} by {cols} matrix has {}, and this is {}", counted(rows * cols, "entry"), value.shape());
        return Err(Error::new(cause).into());
    }
    Ok(Value::Dense(Dense { rows, cols, entries: value.flattened()? }))
}

/// How many whole numbers run from one end to the other. Agents may start at different ones.
pub(super) fn range_length(from: &Lanes, to: &Lanes) -> Evaluated<usize> {
    if let Some(end) = from.values().iter().chain(to.values()).find(|end| end.fract() != 0.0) {
        let error = Error::new(format!("the ends of a range must be whole numbers, and one is {end}"));
        return Err(error.help("scale a range for other steps, as in (0:10) / 10").into());
    }
    let length = to.zip(from, |to, from| to - from + 1.0);
    if length.uniform()? < 0.0 {
        return Err(Error::new(format!("the range {}:{} runs backwards", from.at(0), to.at(0))).into());
    }
    Value::scalar(length).length()
}

pub(super) fn range(from: &Lanes, to: &Lanes) -> Evaluated<Value> {
    let length = range_length(from, to)?;
    Matrix::ensure_room(length, 1, from.values().len())?;
    Ok((0..length).map(|step| from.map(|from| from + step as f64)).collect())
}
