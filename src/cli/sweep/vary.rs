//! Reads `--vary KEY=V1,V2,...`, with its ranges.

use std::str::FromStr;

use crate::spec::Override;

pub(super) const MAX_RUNS: usize = 100_000;

#[derive(Clone, Debug)]
pub(super) struct Vary {
    pub key: String,
    /// Each as `--set` would take it.
    pub values: Vec<String>,
}

impl FromStr for Vary {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if !text.contains('=') {
            return Err("expected KEY=V1,V2,..., such as solver.alpha=1,2,5".to_owned());
        }
        let Override { key, value: list } = text.parse()?;
        let mut values = Vec::new();
        for item in split(&list)? {
            match Range::parse(item) {
                _ if item.is_empty() => return Err("a value is empty; put one between each two commas".to_owned()),
                Some(range) => values.extend(range.values()?.into_iter().map(written)),
                None => values.push(item.to_owned()),
            }
            if values.len() > MAX_RUNS {
                return Err(too_many());
            }
        }
        Ok(Self { key, values })
    }
}

pub(super) fn too_many() -> String {
    format!("a sweep holds at most {MAX_RUNS} runs; split it into several")
}

/// Splits at the commas that are outside brackets and quotes.
fn split(list: &str) -> Result<Vec<&str>, String> {
    let (mut items, mut start, mut depth) = (Vec::new(), 0, 0_usize);
    let (mut quote, mut previous) = (None, ',');
    let mut characters = list.char_indices();
    while let Some((at, character)) = characters.next() {
        match (quote, character) {
            (Some('"'), '\\') => drop(characters.next()),
            (Some(open), _) => quote = (character != open).then_some(open),
            // After a name or a bracket, an apostrophe is the transpose.
            (None, '\'') if !",=[{(".contains(previous) => {}
            (None, '"' | '\'') => quote = Some(character),
            (None, '[' | '{' | '(') => depth += 1,
            (None, ']' | '}' | ')') => depth = depth.checked_sub(1).ok_or(format!("`{character}` closes nothing"))?,
            (None, ',') if depth == 0 => {
                items.push(list[start..at].trim());
                start = at + 1;
            }
            (None, _) => {}
        }
        if !character.is_whitespace() {
            previous = character;
        }
    }
    if quote.is_some() || depth > 0 {
        return Err("a bracket or a quote is never closed".to_owned());
    }
    items.push(list[start..].trim());
    Ok(items)
}

/// `FROM..TO`, `FROM..TO:STEP` or `FROM..TO:logCOUNT`. Both ends are included.
struct Range<'a> {
    from: f64,
    to: f64,
    spacing: Option<&'a str>,
}

impl<'a> Range<'a> {
    /// `None` for anything else with two dots in it, such as a path.
    fn parse(item: &'a str) -> Option<Self> {
        let (from, rest) = item.split_once("..")?;
        let (to, spacing) = rest.split_once(':').map_or((rest, None), |(to, spacing)| (to, Some(spacing.trim())));
        Some(Self { from: finite(from)?, to: finite(to.strip_prefix('=').unwrap_or(to))?, spacing })
    }

    fn values(&self) -> Result<Vec<f64>, String> {
        let values = match self.spacing {
            None if self.from.fract() == 0.0 && self.to.fract() == 0.0 => self.stepped(1.0),
            None => Err("a range of fractions needs its step, as in 0.1..0.5:0.1".to_owned()),
            Some(spacing) => match (spacing.strip_prefix("log").map(|count| count.trim().parse()), finite(spacing)) {
                (Some(Ok(count)), _) => self.log_spaced(count),
                (_, Some(step)) if step != 0.0 => self.stepped(step.abs()),
                _ => Err("after the colon give a step, as in 0..1:0.25, or a count, as in 0.01..100:log5".to_owned()),
            },
        }?;
        if values.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err("the values of this range are too close to tell apart".to_owned());
        }
        Ok(values)
    }

    fn stepped(&self, step: f64) -> Result<Vec<f64>, String> {
        // The slack lets 0..0.3:0.1 reach its end.
        let steps = ((self.to - self.from).abs() / step + 1e-9).floor();
        if steps >= MAX_RUNS as f64 {
            return Err(too_many());
        }
        let is_exact = self.from.fract() == 0.0 && step.fract() == 0.0;
        let decimals = (13.0 - self.from.abs().max(self.to.abs()).log10().floor()).clamp(0.0, 340.0) as usize;
        let value = |index| self.from + index as f64 * step.copysign(self.to - self.from);
        let tidy = |value: f64| if is_exact { value } else { format!("{value:.decimals$}").parse().unwrap_or(value) };
        Ok((0..=steps as usize).map(value).map(tidy).collect())
    }

    fn log_spaced(&self, count: usize) -> Result<Vec<f64>, String> {
        if self.from <= 0.0 || self.to <= 0.0 || count < 2 {
            return Err("a log-spaced range needs positive ends and at least 2 values, as in 0.01..100:log5".to_owned());
        }
        if count > MAX_RUNS {
            return Err(too_many());
        }
        let (low, high) = (self.from.log10(), self.to.log10());
        let inner = (1..count - 1).map(|index| 10_f64.powf(low + (high - low) * index as f64 / (count - 1) as f64));
        // Six digits keep legends short, and the run uses exactly the value that is shown.
        let inner = inner.map(|value| format!("{value:.5e}").parse().unwrap_or(value));
        Ok([self.from].into_iter().chain(inner).chain([self.to]).collect())
    }
}

fn finite(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

/// As TOML, with whole numbers as integers.
fn written(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        1e-4..1e16 => format!("{value}"),
        _ => format!("{value:e}"),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn values(list: &str) -> Result<Vec<String>, String> {
        format!("params.b={list}").parse::<Vary>().map(|vary| vary.values)
    }

    #[test]
    fn commas_split_only_outside_brackets_and_quotes() {
        for items in [
            ["1", "auto"],
            ["[1, 2]", "[[3, 4], [5, 6]]"],
            ["{ per_agent = [1, 2] }", "max(i, 2)"],
            [r#""a, \", b""#, "'c, ['"],
            ["A' @ x", "(B)' @ x"],
            ["../a.csv", "../b..c.csv"],
        ] {
            assert_eq!(values(&items.join(" , ")).unwrap(), items);
        }
    }

    #[test]
    fn ranges_include_both_ends_and_have_no_rounding_noise() {
        for (range, expected) in [
            ("1..4", "1 2 3 4"),
            ("2..-1", "2 1 0 -1"),
            ("10..35:10", "10 20 30"),
            ("-0.3..0.3:0.1", "-0.3 -0.2 -0.1 0 0.1 0.2 0.3"),
            ("1e-9..3e-9:1e-9", "1e-9 2e-9 3e-9"),
            ("0.01..100:log5", "0.01 0.1 1 10 100"),
            ("1..10:log3", "1 3.16228 10"),
            ("auto,1..2,7", "auto 1 2 7"),
        ] {
            assert_eq!(values(range).unwrap().join(" "), expected);
        }
    }

    #[test]
    fn a_list_that_cannot_be_meant_is_refused() {
        for list in
            ["", "1,,2", "[1,2", "1]", "\"a", "0.1..0.5", "1..2:0", "1..2:x", "0..1:log3", "1..9:log1", "1..1e18"]
        {
            assert!(values(list).is_err(), "{list}");
        }
    }

    proptest! {
        #![proptest_config(crate::random::seeded(256))]

        #[test]
        fn no_text_panics(list in r#"([-0-9e.,:=é'"\\\[\]{}() ]|\.\.|log|1e308){0,12}"#) {
            let _ = values(&list);
        }

        #[test]
        fn a_joined_list_reads_back(
            items in prop::collection::vec(r#"[a-z0-9]{1,4}|"[a-z,\[' ]{0,5}"|\[[0-9, ]{0,6}\]|\{a=\([0-9,]{0,4}\)\}"#, 1..6)
        ) {
            prop_assert_eq!(values(&items.join(",")).unwrap(), items);
        }

        #[test]
        fn a_stepped_range_is_its_decimals(from in -999..999, step in 1..99, steps in 0..40, exponent in -12..6) {
            let decimal = |digits: i32| format!("{digits}e{exponent}");
            let read = values(&format!("{}..{}:{}", decimal(from), decimal(from + steps * step), decimal(step))).unwrap();
            let read: Vec<_> = read.iter().map(|value| finite(value)).collect();
            let expected: Vec<_> = (0..=steps).map(|index| finite(&decimal(from + index * step))).collect();
            prop_assert_eq!(read, expected);
        }
    }
}
