//! Formulas in the iteration count k: step sizes and allowances.

use super::{Ast, Binding, Evaluated, Evaluator, Formula, Lanes, Nature, Scope, Stop, Value};
use crate::error::{Error, Result};

/// How many values are worked out at a time.
const BLOCK: u64 = 256;

#[derive(Debug)]
pub(crate) struct Schedule {
    formula: Formula,
    /// The other names that it uses.
    numbers: Vec<(String, f64)>,
}

/// Follows a schedule through a run, a block of values at a time.
#[derive(Clone, Default)]
pub(crate) struct Cursor {
    first: u64,
    values: Vec<f64>,
}

impl Cursor {
    pub(crate) fn at(&mut self, schedule: &Schedule, k: u64) -> f64 {
        if !(self.first..self.first + self.values.len() as u64).contains(&k) {
            *self = Self { first: k, values: schedule.values(k).take(BLOCK as usize).collect() };
        }
        self.values[(k - self.first) as usize]
    }
}

impl Schedule {
    /// `lookup` gives the value of a name other than `k`.
    pub(crate) fn new(formula: Formula, lookup: impl Fn(&str) -> Result<f64>) -> Result<Self> {
        let names = formula.body.walk().filter_map(|part| Some((part.name().filter(|name| *name != "k")?, &part.span)));
        let numbers = names.map(|(name, span)| {
            Ok((name.to_owned(), lookup(name).map_err(|error| error.within(span).at(&formula.key))?))
        });
        let schedule = Self { numbers: numbers.collect::<Result<_>>()?, formula };
        schedule.try_at(&[1])?;
        Ok(schedule)
    }

    pub(crate) fn text(&self) -> &str {
        &self.formula.text
    }

    pub(crate) fn uses_k(&self) -> bool {
        self.formula.body.walk().any(|part| part.name() == Some("k"))
    }

    /// NaN where it is undefined.
    pub(crate) fn at(&self, k: u64) -> f64 {
        self.try_at(&[k.min(u32::MAX.into()) as u32]).map_or(f64::NAN, |values| values.at(0))
    }

    /// The values from k = `first` on.
    pub(crate) fn values(&self, first: u64) -> impl Iterator<Item = f64> + '_ {
        (0..).flat_map(move |block| {
            let counts: Vec<u32> =
                (first..first + BLOCK).map(|k| (block * BLOCK + k).min(u32::MAX.into()) as u32).collect();
            let together = self.try_at(&counts).ok();
            let value =
                move |(lane, k): (usize, u32)| together.as_ref().map_or_else(|| self.at(k.into()), |all| all.at(lane));
            counts.into_iter().enumerate().map(value)
        })
    }

    fn try_at(&self, counts: &[u32]) -> Result<Lanes> {
        let mut evaluator = Evaluator::new(self, counts);
        evaluator.lenient = true;
        evaluator.formula(&self.formula).and_then(|value| value.number()).map_err(|stop| match stop {
            Stop::Error(error) => error.at(&self.formula.key),
            Stop::Split(_) => Error::new("its shape changes with k"),
        })
    }

    fn no_agents<T>(&self) -> Result<T> {
        Err(Error::new("a formula in k can use only numbers and common parameters"))
    }
}

/// The lanes are iteration counts here, not agents.
impl Scope for Schedule {
    fn seed(&self) -> u64 {
        0
    }

    fn all_agents(&self) -> usize {
        1
    }

    fn nature(&self, _: &str) -> Nature {
        Nature::default()
    }

    fn name(&self, name: &str, counts: &[u32]) -> Evaluated<Binding<'_>> {
        Ok(Binding::Value(match self.numbers.iter().find(|(known, _)| known == name) {
            Some((_, number)) => Value::scalar(*number),
            None => Value::scalar(Lanes::each(counts.iter().map(|&k| k.into()))),
        }))
    }

    fn column(&self, _: &str, _: &str, _: &[u32]) -> Evaluated<Value> {
        Ok(self.no_agents()?)
    }

    fn grand_total(&self, _: &Formula, _: &Ast) -> Result<Value> {
        self.no_agents()
    }

    fn empty_total(&self, _: &Formula, _: &Ast) -> Result<Value> {
        self.no_agents()
    }
}
