//! Cuts a formula into tokens.

use std::ops::Range;

use winnow::Parser;
use winnow::ascii::{digit0, digit1};
use winnow::combinator::{alt, delimited, opt};
use winnow::error::EmptyError;
use winnow::token::{literal, one_of, take_till, take_while};

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Word(&'a str),
    Quoted(&'a str),
    Symbol(&'static str),
    End,
}

/// Each spelling and its meaning, longer ones first. The last few come with text pasted from a paper.
const SYMBOLS: [(&str, &str); 29] = [
    ("**", "^"),
    ("<=", "<="),
    (">=", ">="),
    ("==", "=="),
    ("!=", "!="),
    ("=", "="),
    ("<", "<"),
    (">", ">"),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("^", "^"),
    ("@", "@"),
    ("'", "'"),
    ("(", "("),
    (")", ")"),
    ("[", "["),
    ("]", "]"),
    (",", ","),
    (":", ":"),
    (".", "."),
    ("≤", "<="),
    ("≥", ">="),
    ("≠", "!="),
    ("−", "-"),
    ("×", "*"),
    ("·", "*"),
    ("’", "'"),
];

type Lexed<T> = std::result::Result<T, EmptyError>;

/// The tokens and their bytes, ending with [`Token::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<(Token<'_>, Range<usize>)>> {
    let mut tokens: Vec<(Token, Range<usize>)> = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let start = text.len() - rest.len();
        let found = match tokens.last() {
            // Only here can an apostrophe open a column's name: elsewhere it transposes.
            Some((Token::Symbol("["), _)) if first == '\'' => quoted('\'', &mut rest),
            _ => alt((number, word, |rest: &mut _| quoted('"', rest), symbol)).parse_next(&mut rest),
        };
        let token = found.map_err(|_| stray(first).within(&(start..start + first.len_utf8())))?;
        tokens.push((token, start..text.len() - rest.len()));
        rest = rest.trim_start();
    }
    tokens.push((Token::End, text.trim_end().len()..text.trim_end().len()));
    Ok(tokens)
}

fn number<'a>(rest: &mut &'a str) -> Lexed<Token<'a>> {
    let digits = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    let exponent = opt((one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1));
    (digits, exponent).take().verify_map(|text: &str| text.parse().ok()).map(Token::Number).parse_next(rest)
}

fn word<'a>(rest: &mut &'a str) -> Lexed<Token<'a>> {
    let first = one_of(|c: char| c.is_alphabetic() || c == '_');
    (first, take_while(0.., |c: char| c.is_alphanumeric() || c == '_')).take().map(Token::Word).parse_next(rest)
}

fn quoted<'a>(quote: char, rest: &mut &'a str) -> Lexed<Token<'a>> {
    delimited(quote, take_till(0.., quote), quote).map(Token::Quoted).parse_next(rest)
}

fn symbol<'a>(rest: &mut &'a str) -> Lexed<Token<'a>> {
    let (spelling, meaning) = SYMBOLS.iter().find(|(spelling, _)| rest.starts_with(spelling)).ok_or(EmptyError)?;
    literal(*spelling).value(Token::Symbol(meaning)).parse_next(rest)
}

pub(super) fn stray(character: char) -> Error {
    Error::new(format!("a formula cannot hold `{character}` here")).help(match character {
        '=' => "write == for an equality, and <= or >= for an inequality",
        '|' => "write abs(x) or norm2(x) for a size, and `or` between conditions",
        '&' => "write `and` between conditions",
        '%' => "write mod(a, b)",
        '"' | '\'' => "close the quotes",
        ';' => "write a matrix row by row, as [[1, 2], [3, 4]]",
        _ => "the operators are + - * / ^ @ and '",
    })
}
