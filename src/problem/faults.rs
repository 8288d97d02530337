//! Reads `[network]`, and refuses values that no network can have.

use crate::error::{Error, Result, brief};
use crate::formula::Schedule;
use crate::limits::MAX_DELAY;
use crate::model::Context;
use crate::network::{Faults, Graph};
use crate::spec::{NetworkSpec, Text};

/// How many values of a probability are looked at before the run, over all links and the first rounds.
const MOST_CHECKED: u64 = 2_000_000;

/// `None` for a perfect network. A key that is given as 0 still chooses the forms for faults, so that a sweep over it is fair.
pub(super) fn read(
    spec: &NetworkSpec,
    context: &Context,
    graph: &Graph,
    seed: u64,
    iterations: u64,
) -> Result<Option<Faults>> {
    let NetworkSpec { loss, awake, delay, quantize, noise } = spec;
    if [loss, awake, quantize, noise].iter().all(|key| key.is_none()) && delay.is_none() {
        return Ok(None);
    }
    let delay = delay.map_or(0, |delay| delay.0);
    if delay > MAX_DELAY {
        return Err(
            Error::new(format!("a delay of {delay} rounds is past the limit of {MAX_DELAY}")).at("network.delay")
        );
    }
    let agents = Vec::from_iter(0..graph.agents() as u32);
    let links = agents.iter().flat_map(|&from| graph.neighbours(from as usize).iter().map(move |&to| (from, to)));
    let (senders, receivers): (Vec<u32>, Vec<u32>) = links.take(MOST_CHECKED as usize).unzip();
    let formula = |key: &str, text: &Option<Text>, names: &[&str], ends: [&[u32]; 2]| {
        let key = format!("network.{key}");
        let read = |Text(text): &Text| {
            context.formula_in(&key, text, names).and_then(|formula| check(formula, names, ends, iterations))
        };
        text.as_ref().map(read).transpose().map_err(|error| error.at(&key))
    };
    Ok(Some(Faults {
        loss: formula("loss", loss, &["i", "j", "k"], [&senders, &receivers])?,
        awake: formula("awake", awake, &["i", "k"], [&agents; 2])?,
        quantize: formula("quantize", quantize, &["k"], [&[0]; 2])?,
        noise: formula("noise", noise, &["k"], [&[0]; 2])?,
        delay: delay as u16,
        seed,
    }))
}

/// A formula that may name agents is a probability. The others are sizes.
fn check(formula: Schedule, names: &[&str], [from, to]: [&[u32]; 2], iterations: u64) -> Result<Schedule> {
    let (most, wanted) =
        if names.contains(&"i") { (1.0, "a probability, from 0 to 1") } else { (f64::MAX, "finite, and 0 or more") };
    let rounds =
        if formula.uses_k() { (MOST_CHECKED / (100 + from.len() as u64)).clamp(1, iterations.max(1)) } else { 1 };
    for k in (1..=rounds).filter(|_| !from.is_empty()) {
        let values = formula.between(k, from, to);
        if let Some((at, value)) = values.values().iter().enumerate().find(|(_, value)| !(0.0..=most).contains(*value))
        {
            let used = [("i", u64::from(from[at]) + 1), ("j", u64::from(to[at]) + 1), ("k", k)]
                .into_iter()
                .filter(|(name, _)| formula.uses(name));
            let place: String = used.map(|(name, number)| format!(" with {name} = {number}")).collect();
            let error = Error::new(format!("this must be {wanted}, but{place} it is {}", brief(*value)));
            return Err(if most == 1.0 && *value > 1.0 { error.help("write 20% as 0.2") } else { error });
        }
    }
    Ok(formula)
}
