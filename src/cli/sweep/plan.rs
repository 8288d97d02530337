//! The runs of a sweep: every case times every combination of the varied values, in a fixed order.

use anyhow::{Result, anyhow, ensure};

use super::vary::{MAX_RUNS, Vary, too_many};
use crate::spec::{Document, Override};

pub(super) struct Plan {
    /// The file alone, with no label, if it has no `[[case]]`.
    cases: Vec<(Option<String>, Document)>,
    varied: Vec<Vary>,
    combinations: usize,
}

impl Plan {
    pub(super) fn new(document: Document, varied: &[Vary]) -> Result<Self> {
        let mut cases: Vec<_> = document.cases()?.into_iter().map(|(label, case)| (Some(label), case)).collect();
        if cases.is_empty() {
            ensure!(!varied.is_empty(), "there is nothing to sweep; give --vary KEY=V1,V2, or add [[case]] tables");
            cases.push((None, document));
        }
        for (index, Vary { key, .. }) in varied.iter().enumerate() {
            let is_repeated = varied[..index].iter().any(|earlier| earlier.key == *key);
            ensure!(!is_repeated, "`{key}` is varied twice; give all its values in one list");
        }
        let combinations = varied.iter().fold(1_usize, |product, vary| product.saturating_mul(vary.values.len()));
        if combinations.saturating_mul(cases.len()) > MAX_RUNS {
            return Err(anyhow!(too_many()));
        }
        Ok(Self { cases, varied: varied.to_vec(), combinations })
    }

    pub(super) fn runs(&self) -> usize {
        self.cases.len() * self.combinations
    }

    /// The names of the columns that tell runs apart.
    pub(super) fn keys(&self) -> Vec<&str> {
        let case = self.cases[0].0.as_ref().map(|_| "case");
        case.into_iter().chain(self.varied.iter().map(|vary| vary.key.as_str())).collect()
    }

    /// A run's cells in those columns.
    pub(super) fn cells(&self, run: usize) -> Vec<String> {
        self.case(run).0.iter().cloned().chain(self.choices(run).map(|(_, value)| unquoted(value))).collect()
    }

    /// Names a run in messages: "DPPA, alpha = 2".
    pub(super) fn label(&self, run: usize) -> String {
        let choices = self.choices(run).map(|(key, value)| {
            let is_ambiguous = self.varied.iter().filter(|vary| last_part(&vary.key) == last_part(key)).count() > 1;
            format!("{} = {}", if is_ambiguous { key } else { last_part(key) }, unquoted(value))
        });
        self.case(run).0.iter().cloned().chain(choices).collect::<Vec<_>>().join(", ")
    }

    pub(super) fn document(&self, run: usize) -> Document {
        let overrides = self.choices(run).map(|(key, value)| Override { key: key.to_owned(), value: value.to_owned() });
        self.case(run).1.with_overrides(&overrides.collect::<Vec<_>>())
    }

    fn case(&self, run: usize) -> &(Option<String>, Document) {
        &self.cases[run / self.combinations]
    }

    /// Each key's value. The last key changes fastest.
    fn choices(&self, run: usize) -> impl Iterator<Item = (&str, &str)> {
        let mut stride = self.combinations;
        self.varied.iter().map(move |Vary { key, values }| {
            stride /= values.len();
            (key.as_str(), values[run / stride % values.len()].as_str())
        })
    }
}

fn last_part(key: &str) -> &str {
    key.rsplit('.').next().unwrap_or(key)
}

fn unquoted(value: &str) -> String {
    match value.parse() {
        Ok(toml::Value::String(text)) => text,
        _ => value.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(text: &str, varied: &[&str]) -> Result<Plan> {
        let varied: Vec<Vary> = varied.iter().map(|vary| vary.parse().unwrap()).collect();
        Plan::new(Document::parse("p.toml", text, "".as_ref()).unwrap(), &varied)
    }

    #[test]
    fn cases_change_slowest_and_the_last_key_fastest() {
        let plan = plan("[[case]]\nlabel = 'A'\n[[case]]", &["solver.alpha=1,'auto'", "seed=7..8"]).unwrap();
        assert_eq!(plan.keys(), ["case", "solver.alpha", "seed"]);
        let rows: Vec<_> = (0..plan.runs()).map(|run| plan.cells(run).join(" ")).collect();
        assert_eq!(rows, ["A 1 7", "A 1 8", "A auto 7", "A auto 8", "2 1 7", "2 1 8", "2 auto 7", "2 auto 8"]);
        assert_eq!(plan.label(2), "A, alpha = auto, seed = 7");
    }

    #[test]
    fn an_empty_repeated_or_endless_sweep_is_refused() {
        for varied in [&[][..], &["seed=1", "seed=2"], &["seed=1..1000", "params.b=1..1000"]] {
            assert!(plan("", varied).is_err(), "{varied:?}");
        }
    }
}
