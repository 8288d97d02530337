//! What a formula evaluates to, and the rules of shape.

use std::sync::Arc;

use super::{Evaluated, Expr, Lanes, Matrix, Stop};
use crate::error::Error;

/// A scalar is a vector of length 1.
#[derive(Clone, Debug)]
pub(crate) enum Value {
    Vector(Arc<[Expr]>),
    Matrix(Arc<Matrix>),
}

impl<T: Into<Expr>> FromIterator<T> for Value {
    fn from_iter<I: IntoIterator<Item = T>>(entries: I) -> Self {
        Self::Vector(entries.into_iter().map(Into::into).collect())
    }
}

impl From<Matrix> for Value {
    fn from(matrix: Matrix) -> Self {
        Self::Matrix(Arc::new(matrix))
    }
}

impl Value {
    pub(crate) fn scalar(entry: impl Into<Expr>) -> Self {
        [entry].into_iter().collect()
    }

    pub(crate) fn shape(&self) -> String {
        match self {
            Self::Vector(entries) => format!("a vector of length {}", entries.len()),
            Self::Matrix(matrix) => format!("a {} by {} matrix", matrix.rows.len(), matrix.cols),
        }
    }

    /// The entries of a vector, or of a matrix with one row or one column.
    pub(crate) fn vector(&self) -> Evaluated<Arc<[Expr]>> {
        match self {
            Self::Matrix(matrix) if matrix.cols != 1 && matrix.rows.len() != 1 => {
                let error = Error::new(format!("expected a number or a vector, and found {}", self.shape()));
                Err(error.help("write A @ x for a matrix product, or diag(v) @ A to scale the rows").into())
            }
            _ => self.flattened(),
        }
    }

    /// All entries, row by row.
    pub(crate) fn flattened(&self) -> Evaluated<Arc<[Expr]>> {
        match self {
            Self::Vector(entries) => Ok(entries.clone()),
            Self::Matrix(matrix) => {
                let (rows, cols) = matrix.shape();
                Matrix::ensure_room(rows, cols, 1)?;
                Ok((0..rows * cols).map(|at| matrix.entry(at / cols, at % cols).into()).collect())
            }
        }
    }

    /// Other numbers in the same shape, row by row.
    pub(crate) fn refilled(&self, numbers: &[f64]) -> Self {
        match self {
            Self::Vector(_) => numbers.iter().copied().collect(),
            Self::Matrix(matrix) => {
                Matrix::dense(matrix.cols, numbers.chunks(matrix.cols).map(|row| row.iter().copied().map(Lanes::Same)))
                    .into()
            }
        }
    }

    /// The entries of a vector that holds no variable.
    pub(crate) fn numbers(&self) -> Evaluated<Vec<Lanes>> {
        self.vector()?.iter().map(|entry| number_in(entry).cloned()).collect()
    }

    pub(crate) fn number(&self) -> Evaluated<Lanes> {
        match &self.numbers()?[..] {
            [number] => Ok(number.clone()),
            _ => Err(Error::new(format!("expected one number, and found {}", self.shape())).into()),
        }
    }

    /// A length, the same for all agents of the batch.
    pub(crate) fn length(&self) -> Evaluated<usize> {
        let (length, most) = (self.number()?.uniform()?, crate::limits::MAX_LENGTH);
        if length > most as f64 {
            return Err(Error::new(format!("a length of {length} is past the limit of {most}")).into());
        }
        if length < 0.0 || length.fract() != 0.0 {
            return Err(Error::new(format!("a length must be a whole number, 0 or more, and this is {length}")).into());
        }
        Ok(length as usize)
    }

    /// Combines two values entry by entry. A scalar goes with every entry of the other.
    pub(crate) fn zip(
        &self,
        other: &Self,
        mut function: impl FnMut(&Expr, &Expr) -> Evaluated<Expr>,
    ) -> Evaluated<Self> {
        let function = std::cell::RefCell::new(&mut function);
        let on_numbers = |left: &Lanes, right: &Lanes| {
            number_in(&function.borrow_mut()(&left.clone().into(), &right.clone().into())?).cloned()
        };
        match (self, other, self.plain_scalar(), other.plain_scalar()) {
            (Self::Matrix(left), Self::Matrix(right), ..) if left.shape() == right.shape() => {
                Ok(left.zip(right, on_numbers)?.into())
            }
            (Self::Matrix(left), _, _, Some(right)) => Ok(left.zip(left, |left, _| on_numbers(left, right))?.into()),
            (_, Self::Matrix(right), Some(left), _) => Ok(right.zip(right, |right, _| on_numbers(left, right))?.into()),
            (Self::Matrix(_), Self::Matrix(_), ..) => Err(self.mismatch(other)),
            _ => {
                let (left, right) = (self.vector()?, other.vector()?);
                let length = common_length([&*left, &*right])?;
                (0..length).map(|at| function.borrow_mut()(spread(&left, at), spread(&right, at))).collect()
            }
        }
    }

    pub(super) fn map(&self, mut function: impl FnMut(&Expr) -> Evaluated<Expr>) -> Evaluated<Self> {
        self.zip(&Self::scalar(0.0), |entry, _| function(entry))
    }

    pub(super) fn mismatch(&self, other: &Self) -> Stop {
        Error::new(format!("the shapes do not fit: {} and {}", self.shape(), other.shape())).into()
    }

    fn plain_scalar(&self) -> Option<&Lanes> {
        match self {
            Self::Vector(entries) if entries.len() == 1 => entries[0].constant(),
            _ => None,
        }
    }

    /// The sum of the values, each with its sign.
    pub(crate) fn sum(terms: &[(f64, Self)]) -> Evaluated<Self> {
        if let [(sign, first), rest @ ..] = terms
            && terms.iter().any(|(_, term)| matches!(term, Self::Matrix(_)))
        {
            let first = first.map(|entry| Ok(entry.scaled(&Lanes::Same(*sign))))?;
            return rest.iter().try_fold(first, |sum, (sign, term)| {
                sum.zip(term, |left, right| Ok(Expr::combination([(&Lanes::ONE, left), (&Lanes::Same(*sign), right)])))
            });
        }
        let terms = terms.iter().map(|(sign, term)| Ok((Lanes::Same(*sign), term.vector()?)));
        let terms = terms.collect::<Evaluated<Vec<_>>>()?;
        let length = common_length(terms.iter().map(|(_, term)| &**term))?;
        Ok((0..length).map(|at| Expr::combination(terms.iter().map(|(sign, term)| (sign, spread(term, at))))).collect())
    }
}

/// The entry at `at`, where a scalar stands for every entry.
fn spread(entries: &[Expr], at: usize) -> &Expr {
    &entries[if entries.len() == 1 { 0 } else { at }]
}

/// The length to which the vectors combine. Each scalar's terms are copied that often, which must fit in memory.
fn common_length<'a>(vectors: impl IntoIterator<Item = &'a [Expr]> + Clone) -> Evaluated<usize> {
    let length = fitting_length(vectors.clone().into_iter().map(<[Expr]>::len))?;
    let copied = vectors.into_iter().filter(|vector| vector.len() == 1).map(|scalar| scalar[0].terms.len()).sum();
    Matrix::ensure_room(length, copied, 1).map(|()| length)
}

fn fitting_length(mut lengths: impl Iterator<Item = usize>) -> Evaluated<usize> {
    lengths.try_fold(1, |so_far, length| match (so_far, length) {
        (1, other) | (other, 1) => Ok(other),
        _ if so_far == length => Ok(length),
        _ => Err(Error::new(format!("the lengths do not fit: {so_far} and {length}"))
            .help("vectors combine entry by entry, so their lengths must be equal, or one must be 1")
            .into()),
    })
}

pub(super) fn number_in(entry: &Expr) -> Evaluated<&Lanes> {
    entry
        .constant()
        .ok_or_else(|| Error::new("only numbers and parameters can stand here, and this holds a variable").into())
}
