//! Formulas in the iteration count k: step sizes, allowances and faults. A fault may also depend on the agents i and j.

use serde::{Deserialize, Serialize};

use super::{Ast, Binding, Evaluated, Evaluator, Formula, Kind, Lanes, Nature, Scope, Stop, Value};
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
#[derive(Clone, Default, Serialize, Deserialize)]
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
    /// `lookup` gives the value of any name but the `free` ones.
    pub(crate) fn new(formula: Formula, free: &[&str], lookup: impl Fn(&str) -> Result<f64>) -> Result<Self> {
        let names =
            formula.body.walk().filter_map(|part| Some((part.name().filter(|name| !free.contains(name))?, &part.span)));
        let numbers = names.map(|(name, span)| {
            Ok((name.to_owned(), lookup(name).map_err(|error| error.within(span).at(&formula.key))?))
        });
        let is_draw = |part: &&Ast| matches!(&part.kind, Kind::Call { name, .. } if name.starts_with("rand"));
        if let Some(draw) = formula.body.walk().find(is_draw).filter(|_| free.contains(&"i")) {
            return Err(Error::new("a fault cannot hold a random draw")
                .help("give its probability, and it is drawn for you")
                .within(&draw.span)
                .at(&formula.key));
        }
        let schedule = Self { numbers: numbers.collect::<Result<_>>()?, formula };
        schedule.try_at(&[1])?;
        Ok(schedule)
    }

    pub(crate) fn text(&self) -> &str {
        &self.formula.text
    }

    pub(crate) fn uses_k(&self) -> bool {
        self.uses("k")
    }

    pub(crate) fn uses(&self, name: &str) -> bool {
        self.formula.body.walk().any(|part| part.name() == Some(name))
    }

    /// Its value in round k, for each pair of agents (from 0) as i and j. NaN where it is undefined.
    pub(crate) fn between(&self, k: u64, from: &[u32], to: &[u32]) -> Lanes {
        let (scope, count) =
            (Pairs { schedule: self, k, from, to }, if self.uses("i") || self.uses("j") { from.len() } else { 1 });
        let (pairs, at) = (Vec::from_iter(0..count as u32), |pairs: &[u32]| self.evaluate(&scope, pairs).ok());
        at(&pairs)
            .unwrap_or_else(|| Lanes::each(pairs.chunks(1).map(|pair| at(pair).map_or(f64::NAN, |value| value.at(0)))))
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
        self.evaluate(self, counts)
    }

    fn evaluate(&self, scope: &dyn Scope, lanes: &[u32]) -> Result<Lanes> {
        let mut evaluator = Evaluator::new(scope, lanes);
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

/// What a lane's free names stand for. No name stands for an agent's data.
trait Free {
    fn schedule(&self) -> &Schedule;
    fn value(&self, name: &str, lane: u32) -> f64;
}

/// The lanes are iteration counts.
impl Free for Schedule {
    fn schedule(&self) -> &Schedule {
        self
    }

    fn value(&self, _: &str, k: u32) -> f64 {
        k.into()
    }
}

/// The lanes are places in these lists.
struct Pairs<'a> {
    schedule: &'a Schedule,
    k: u64,
    from: &'a [u32],
    to: &'a [u32],
}

impl Free for Pairs<'_> {
    fn schedule(&self) -> &Schedule {
        self.schedule
    }

    fn value(&self, name: &str, lane: u32) -> f64 {
        match name {
            "i" => f64::from(self.from[lane as usize] + 1),
            "j" => f64::from(self.to[lane as usize] + 1),
            _ => self.k as f64,
        }
    }
}

impl<F: Free> Scope for F {
    fn seed(&self) -> u64 {
        0
    }

    fn all_agents(&self) -> usize {
        1
    }

    fn nature(&self, _: &str) -> Nature {
        Nature::default()
    }

    fn name(&self, name: &str, lanes: &[u32]) -> Evaluated<Binding<'_>> {
        Ok(Binding::Value(match self.schedule().numbers.iter().find(|(known, _)| known == name) {
            Some((_, number)) => Value::scalar(*number),
            None => Value::scalar(Lanes::each(lanes.iter().map(|&lane| self.value(name, lane)))),
        }))
    }

    fn column(&self, _: &str, _: &str, _: &[u32]) -> Evaluated<Value> {
        Ok(self.schedule().no_agents()?)
    }

    fn grand_total(&self, _: &Formula, _: &Ast) -> Result<Value> {
        self.schedule().no_agents()
    }

    fn empty_total(&self, _: &Formula, _: &Ast) -> Result<Value> {
        self.schedule().no_agents()
    }
}
