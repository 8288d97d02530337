//! The cells of a CSV row, appended to a buffer. Each ends in a comma, which the sink turns into the line end.
//!
//! The `csv` crate looks at every digit for what to quote: a trace row took it 560 ns against 360, and a trajectory
//! row 190 against 100.

use crate::error::printable;

/// The shortest digits that read back to the same double; `NaN`, `inf` and `-inf` otherwise.
pub(super) fn number(row: &mut Vec<u8>, value: f64) {
    verbatim(row, ryu::Buffer::new().format(value));
}

pub(super) fn count(row: &mut Vec<u8>, value: u64) {
    verbatim(row, itoa::Buffer::new().format(value));
}

/// A user's name or label, on one line, in a form that a spreadsheet will not run as a formula.
pub(super) fn text(row: &mut Vec<u8>, text: &str) {
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.[]".contains(&byte)) {
        return verbatim(row, text);
    }
    let mut cell = guarded(text);
    // Spreadsheets in many locales split at semicolons, and many readers skip a row that starts with #.
    if cell.contains([',', ';', '"', '#']) {
        cell = format!("\"{}\"", cell.replace('"', "\"\""));
    }
    verbatim(row, &cell);
}

pub(super) fn guarded(text: &str) -> String {
    let mut cell = printable(text);
    if cell.trim_start().starts_with(['=', '+', '-', '@']) && !cell.parse().is_ok_and(f64::is_finite) {
        cell.insert(0, '\'');
    }
    cell
}

fn verbatim(row: &mut Vec<u8>, cell: &str) {
    row.extend_from_slice(cell.as_bytes());
    row.push(b',');
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(write: impl FnOnce(&mut Vec<u8>)) -> String {
        let mut row = Vec::new();
        write(&mut row);
        assert_eq!(row.pop(), Some(b','));
        String::from_utf8(row).unwrap()
    }

    #[test]
    fn numbers_read_back_to_the_same_double() {
        for value in [0.1 + 0.2, -0.0, 5e-324, f64::MAX, 1e21, 1.0 / 3.0, f64::NEG_INFINITY] {
            assert_eq!(written(|row| number(row, value)).parse::<f64>().unwrap().to_bits(), value.to_bits());
        }
        assert_eq!(written(|row| number(row, -f64::NAN)), "NaN");
    }

    #[test]
    fn names_stay_text_and_numbers_stay_numbers() {
        for (name, cell) in [
            ("w[3]", "w[3]"),
            ("Zürich Ost", "Zürich Ost"),
            ("=1+1", "'=1+1"),
            (" @home", "' @home"),
            ("-2+3", "'-2+3"),
            ("-inf", "'-inf"),
            ("-2.5e-3", "-2.5e-3"),
            ("+7", "+7"),
            ("a, \"b\"", "\"a, \"\"b\"\"\""),
            ("=a,b", "\"'=a,b\""),
            ("two\nlines\u{1b}", "two lines\u{fffd}"),
        ] {
            assert_eq!(written(|row| text(row, name)), cell);
        }
    }
}
