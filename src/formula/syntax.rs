//! The tree of a parsed formula.

use std::ops::{BitOr, Range};
use std::sync::Arc;

/// A formula, and the key of the problem file that holds it.
#[derive(Debug)]
pub(crate) struct Formula {
    pub key: Arc<str>,
    pub text: String,
    pub body: Ast,
    /// What follows `where`.
    pub condition: Option<Ast>,
    /// Its random draws are the same for all agents.
    pub common: bool,
}

#[derive(Debug)]
pub(crate) struct Ast {
    pub kind: Kind,
    pub span: Range<usize>,
    pub depth: usize,
}

#[derive(Debug)]
pub(crate) enum Kind {
    Number(f64),
    Name(String),
    Column {
        table: String,
        column: String,
    },
    /// Signs and terms. A long sum stays flat, and a negation is a sum of one term.
    Sum(Vec<(f64, Ast)>),
    Binary(Operation, Box<Ast>, Box<Ast>),
    /// A chain: one relation fewer than sides.
    Compare(Vec<Ast>, Vec<Relation>),
    Not(Box<Ast>),
    Transpose(Box<Ast>),
    Index(Box<Ast>, Vec<Subscript>),
    Stack(Vec<Ast>),
    /// `draw` counts the random calls before this one, so that spacing does not change what is drawn.
    Call {
        name: String,
        arguments: Vec<Ast>,
        draw: u64,
    },
    Total {
        term: Box<Ast>,
        condition: Option<Box<Ast>>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operation {
    Multiply,
    Divide,
    Power,
    MatrixProduct,
    And,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Relation {
    Below,
    AtMost,
    Above,
    AtLeast,
    Equal,
    Unequal,
}

impl Relation {
    pub(super) fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Self::Below => left < right,
            Self::AtMost => left <= right,
            Self::Above => left > right,
            Self::AtLeast => left >= right,
            Self::Equal => left == right,
            Self::Unequal => left != right,
        }
    }
}

#[derive(Debug)]
pub(crate) enum Subscript {
    At(Ast),
    Between(Option<Ast>, Option<Ast>),
}

/// What a formula depends on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Nature {
    pub per_agent: bool,
    pub variable: bool,
    /// It is a table's name, so its width is common even if its rows are not.
    pub table: bool,
}

impl BitOr for Nature {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self { per_agent: self.per_agent || other.per_agent, variable: self.variable || other.variable, table: false }
    }
}

impl Kind {
    pub(crate) fn children(&self) -> Vec<&Ast> {
        match self {
            Self::Number(_) | Self::Name(_) | Self::Column { .. } => Vec::new(),
            Self::Sum(terms) => terms.iter().map(|(_, term)| term).collect(),
            Self::Binary(_, left, right) => vec![left, right],
            Self::Compare(items, _) | Self::Stack(items) | Self::Call { arguments: items, .. } => {
                items.iter().collect()
            }
            Self::Not(inner) | Self::Transpose(inner) => vec![inner],
            Self::Total { term, condition } => [Some(&**term), condition.as_deref()].into_iter().flatten().collect(),
            Self::Index(target, subscripts) => {
                let ends = subscripts.iter().flat_map(|subscript| match subscript {
                    Subscript::At(at) => [Some(at), None],
                    Subscript::Between(from, to) => [from.as_ref(), to.as_ref()],
                });
                std::iter::once(&**target).chain(ends.flatten()).collect()
            }
        }
    }
}

impl Ast {
    /// This node and all below it, parents first.
    pub(crate) fn walk(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            pending.extend(next.kind.children().into_iter().rev());
            Some(next)
        })
    }

    pub(crate) fn has_total(&self) -> bool {
        self.walk().any(|part| matches!(part.kind, Kind::Total { .. }))
    }

    /// The parameter, variable or table that this node names.
    pub(crate) fn name(&self) -> Option<&str> {
        match &self.kind {
            Kind::Name(name) | Kind::Column { table: name, .. } => Some(name),
            _ => None,
        }
    }

    /// `common` says that random draws are the same for all agents.
    pub(crate) fn nature(&self, common: bool, of_name: &dyn Fn(&str) -> Nature) -> Nature {
        let below = self.kind.children().iter().fold(Nature::default(), |all, one| all | one.nature(common, of_name));
        match &self.kind {
            Kind::Name(name) | Kind::Column { table: name, .. } => of_name(name),
            Kind::Total { .. } => Nature { per_agent: false, ..below },
            Kind::Call { name, .. } if is_random(name) => below | Nature { per_agent: !common, ..Nature::default() },
            Kind::Call { name, arguments, .. } if ["len", "rows", "cols"].contains(&name.as_str()) => {
                let is_width = name == "cols" && arguments[0].name().is_some_and(|name| of_name(name).table);
                Nature { per_agent: below.per_agent && !is_width, ..Nature::default() }
            }
            _ => below,
        }
    }
}

pub(super) fn is_random(function: &str) -> bool {
    matches!(function, "rand" | "randn")
}
