//! Finds the text that an error should show and underline.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Override;
use crate::error::{Excerpt, Place};

/// How many bytes of a long line to show on either side of the spot, and of the spot itself.
const MARGIN: usize = 200;

/// The lines of `text` that `span` touches.
pub(super) fn around(origin: &str, text: &str, span: Range<usize>) -> Excerpt {
    let start = text.floor_char_boundary(span.start);
    let end = text.floor_char_boundary(span.end.clamp(start, start + MARGIN));
    let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
    let line_end = text[end..].find('\n').map_or(text.len(), |newline| end + newline);
    let from = text.floor_char_boundary(line_start.max(start.saturating_sub(MARGIN)));
    let to = text.floor_char_boundary(line_end.min(end + MARGIN));
    Excerpt {
        origin: origin.to_owned(),
        first_line: text[..start].matches('\n').count() + 1,
        text: text[from..to].to_owned(),
        underline: start - from..end - from,
    }
}

pub(super) fn of_override(given: &Override, place: &Place) -> Excerpt {
    let text = format!("{}={}", given.key, given.value);
    let value_start = given.key.len() + 1;
    let below = place.key.as_deref().and_then(|key| key.get(value_start..)).unwrap_or("");
    let span = match DeValue::parse(&given.value) {
        _ if place.on_key && below.is_empty() => 0..given.key.len(),
        Ok(value) => shifted(&spot(&given.value, &value, below, place).0, value_start),
        Err(_) => shifted(place.span.as_ref().unwrap_or(&(0..given.value.len())), value_start),
    };
    around("command line", &text, span)
}

pub(super) fn of_key(name: &str, text: &str, case: Option<usize>, place: &Place) -> Option<Excerpt> {
    let key = place.key.as_deref()?;
    let root = Spanned::new(0..0, DeValue::Table(DeTable::parse(text).ok()?.into_inner()));
    let in_case = case.map(|index| spot(text, &root, &format!("case.{index}.{key}"), place));
    let (span, _) = in_case.filter(|(_, whole_key)| *whole_key).unwrap_or_else(|| spot(text, &root, key, place));
    (!span.is_empty()).then(|| around(name, text, span))
}

/// The bytes of the deepest part of `key` that is there, and whether all of it is.
fn spot(text: &str, root: &Spanned<DeValue>, key: &str, place: &Place) -> (Range<usize>, bool) {
    let (mut value, mut name) = (root, root.span());
    for segment in key.split('.').filter(|segment| !segment.is_empty()) {
        let next = match value.get_ref() {
            DeValue::Table(table) => {
                table.iter().find(|(key, _)| key.get_ref() == segment).map(|(key, value)| (key.span(), value))
            }
            DeValue::Array(items) => {
                segment.parse().ok().and_then(|at: usize| items.get(at)).map(|item| (item.span(), item))
            }
            DeValue::String(_) if segment == "0" => Some((name.clone(), value)),
            _ => None,
        };
        let Some(next) = next else { return (name, false) };
        (name, value) = next;
    }
    let formula_start = match value.get_ref() {
        DeValue::String(formula) => text.get(value.span()).and_then(|raw| raw.find(formula.as_ref())),
        _ => None,
    };
    let span = match (&place.span, formula_start) {
        _ if place.on_key => name,
        (Some(span), Some(start)) => shifted(span, value.span().start + start),
        _ => value.span(),
    };
    (span, true)
}

fn shifted(span: &Range<usize>, by: usize) -> Range<usize> {
    span.start + by..span.end + by
}
