//! Numbers as programs and spreadsheets write them.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum DecimalMark {
    Point,
    Comma,
}

/// What a cell holds, before the file's decimal mark is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    /// The same under either mark.
    Plain(f64),
    /// A number under this mark alone.
    Marked(f64, DecimalMark),
    /// Such as `1,234`.
    Ambiguous,
    Text,
}

pub(super) fn reading(cell: &str) -> Reading {
    match (parse(cell, DecimalMark::Point), parse(cell, DecimalMark::Comma)) {
        (Some(point), Some(comma)) if point == comma => Reading::Plain(point),
        (Some(_), Some(_)) => Reading::Ambiguous,
        (Some(value), None) => Reading::Marked(value, DecimalMark::Point),
        (None, Some(value)) => Reading::Marked(value, DecimalMark::Comma),
        (None, None) => Reading::Text,
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    parse(cell, DecimalMark::Point).is_some() || parse(cell, DecimalMark::Comma).is_some()
}

/// Whether a cell is one of the usual ways to say that there is no value.
pub(super) fn is_missing(cell: &str) -> bool {
    const MISSING: [&str; 11] = ["", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "?", "-"];
    MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether a cell could be a name: it is no number, nor stands for one.
pub(super) fn is_text(cell: &str) -> bool {
    !is_missing(cell) && !is_number(cell)
}

/// An integer, also as a column of floats holds it: `3.0`, `3.000e+00`.
pub(super) fn integer(cell: &str) -> Option<i64> {
    cell.parse().ok().or_else(|| {
        let value: f64 = cell.parse().ok().filter(|_| cell.contains(['.', '+']))?;
        (value.fract() == 0.0 && value.abs() < 2f64.powi(53)).then_some(value as i64)
    })
}

/// A number in a format that programs write. Neither NaN nor a value too large for a double is one.
pub(super) fn plain(field: &str) -> Option<f64> {
    let value: f64 = field.parse().ok().or_else(|| {
        // Fortran writes the exponent of a double with a D. With no point and no sign, `3d2` is more likely a name.
        let (mantissa, exponent) = field.split_once(['d', 'D']).filter(|_| field.contains(['.', '+', '-']))?;
        format!("{mantissa}e{exponent}").parse().ok()
    })?;
    (value.is_finite() || field.contains(['i', 'I'])).then_some(value)
}

pub(super) fn parse(cell: &str, mark: DecimalMark) -> Option<f64> {
    if (mark == DecimalMark::Point || !cell.contains('.'))
        && let Some(value) = plain(cell)
    {
        return Some(value);
    }
    let (sign, unsigned) = match cell.strip_prefix(['-', '\u{2212}', '\u{2013}']) {
        Some(unsigned) => (-1.0, unsigned),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    };
    if unsigned == "\u{221e}" {
        return Some(sign * f64::INFINITY);
    }
    let (decimal, grouping) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
        return None;
    }
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let mut digits = whole.to_owned();
    if let Some(separator) = whole.chars().find(|c| !c.is_ascii_digit()) {
        let separates = separator == grouping || " '\u{2019}\u{a0}\u{202f}\u{2009}".contains(separator);
        if !separates || mantissa != unsigned || !is_grouped(whole, separator) {
            return None;
        }
        digits.retain(|c| c != separator);
    }
    Some(sign * plain(&format!("{digits}.{fraction}e{}", exponent.replace('\u{2212}', "-")))?)
}

fn is_grouped(whole: &str, separator: char) -> bool {
    let mut groups = whole.split(separator);
    groups.next().is_some_and(|first| first.len() <= 3 && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3)
}
