//! What the user calls each agent.

use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) struct Names {
    kept: Arc<List>,
    /// The names before `component = "largest"` dropped some.
    original: Option<Arc<List>>,
}

#[derive(Debug)]
enum List {
    Consecutive { first: i64, count: usize },
    Ascending(Vec<i64>),
    Text { names: Vec<String>, alphabetical: Vec<u32> },
}

impl Names {
    /// 1 to `count`.
    pub(super) fn numbered(count: usize) -> Self {
        Self::from(List::Consecutive { first: 1, count })
    }

    /// `numbers` must ascend strictly.
    pub(super) fn integers(numbers: Vec<i64>) -> Self {
        Self::from(match numbers[..] {
            [first, .., last] if last.abs_diff(first) == numbers.len() as u64 - 1 => {
                List::Consecutive { first, count: numbers.len() }
            }
            _ => List::Ascending(numbers),
        })
    }

    pub(super) fn text(names: Vec<String>) -> Self {
        let mut alphabetical: Vec<u32> = (0..names.len() as u32).collect();
        alphabetical.sort_unstable_by_key(|&agent| &names[agent as usize]);
        Self::from(List::Text { names, alphabetical })
    }

    fn from(list: List) -> Self {
        Self { kept: Arc::new(list), original: None }
    }

    /// The names of `members`, which ascend. The others count as dropped.
    pub(super) fn keeping(&self, members: &[u32]) -> Self {
        let members = members.iter().map(|&agent| agent as usize);
        let kept = match &*self.kept {
            List::Consecutive { first, .. } => Self::integers(members.map(|agent| first + agent as i64).collect()),
            List::Ascending(numbers) => Self::integers(members.map(|agent| numbers[agent]).collect()),
            List::Text { names, .. } => Self::text(members.map(|agent| names[agent].clone()).collect()),
        };
        Self { original: Some(Arc::clone(&self.kept)), ..kept }
    }

    pub(super) fn count(&self) -> usize {
        match &*self.kept {
            List::Consecutive { count, .. } => *count,
            List::Ascending(numbers) => numbers.len(),
            List::Text { names, .. } => names.len(),
        }
    }

    pub(crate) fn of(&self, agent: usize) -> String {
        match &*self.kept {
            List::Consecutive { first, .. } => (first + agent as i64).to_string(),
            List::Ascending(numbers) => numbers[agent].to_string(),
            List::Text { names, .. } => names[agent].clone(),
        }
    }

    /// Forgives outer spaces, and the ".0" that a spreadsheet puts after a whole number.
    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        self.kept.find(name)
    }

    pub(crate) fn was_dropped(&self, name: &str) -> bool {
        self.original.as_ref().is_some_and(|original| original.find(name).is_some() && self.find(name).is_none())
    }
}

impl List {
    fn find(&self, name: &str) -> Option<usize> {
        match self {
            Self::Consecutive { first, count } => {
                usize::try_from(whole_number(name)?.checked_sub(*first)?).ok().filter(|agent| agent < count)
            }
            Self::Ascending(numbers) => numbers.binary_search(&whole_number(name)?).ok(),
            Self::Text { names, alphabetical } => {
                let exactly = |name: &str| {
                    let place = alphabetical.binary_search_by_key(&name, |&agent| &names[agent as usize]).ok()?;
                    Some(alphabetical[place] as usize)
                };
                exactly(name).or_else(|| exactly(name.trim())).or_else(|| exactly(&whole_number(name)?.to_string()))
            }
        }
    }
}

fn whole_number(text: &str) -> Option<i64> {
    /// From here on, a double stands for more than one integer.
    const INEXACT: f64 = (1u64 << 53) as f64;
    let text = text.trim();
    text.parse().ok().or_else(|| {
        let number: f64 = text.parse().ok()?;
        (number.fract() == 0.0 && number.abs() < INEXACT).then_some(number as i64)
    })
}
