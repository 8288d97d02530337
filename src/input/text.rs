//! The one way in for text: any usual encoding and line end to UTF-8 with `\n`.

use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::error::{InputError, Result};
use super::file::{GZIP, read_bytes};

const SAVE_AS_TEXT: &str = "save it as CSV, or as plain text in UTF-8";
const UNPACK: &str = "unpack it first";

/// First bytes of files that are often mistaken for readable ones, what they are, and the fix.
const BINARY: [(&[u8], &str, &str); 11] = [
    (b"PK\x03\x04", "a zip archive (such as .xlsx, .ods or .npz)", "save the sheet as CSV, or unpack the archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", SAVE_AS_TEXT),
    (GZIP, "compressed with gzip", UNPACK),
    (b"BZh91AY", "compressed with bzip2", UNPACK),
    (b"\xfd7zXZ", "compressed with xz", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (b"PAR1\x15", "a Parquet file", SAVE_AS_TEXT),
    (b"MATLAB 5.0 MAT", "a MATLAB file", SAVE_AS_TEXT),
    (b"\x93NUMPY", "a NumPy array", SAVE_AS_TEXT),
    (b"%PDF-", "a PDF document", SAVE_AS_TEXT),
    (b"{\\rtf", "rich text", SAVE_AS_TEXT),
];

pub(crate) fn read_text(path: &Path) -> Result<String> {
    decode(&path.display().to_string(), &read_bytes(path)?)
}

pub(crate) fn decode(name: &str, bytes: &[u8]) -> Result<String> {
    if let Some((_, kind, fix)) = BINARY.iter().find(|(start, ..)| bytes.starts_with(start)) {
        return Err(InputError::new(name, format!("it is {kind}, not text")).fix(*fix));
    }
    let decoded = match code_unit(bytes) {
        (4, big_endian) => from_utf32(bytes, big_endian),
        (2, big_endian) => {
            let encoding = if big_endian { UTF_16BE } else { UTF_16LE };
            encoding.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
        }
        _ => Some(from_utf8_or_windows(bytes)),
    };
    let mut text = decoded
        .ok_or_else(|| InputError::new(name, "it is binary, or damaged UTF-16 or UTF-32 text").fix(SAVE_AS_TEXT))?;
    // DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    if text.contains('\u{feff}') {
        // Files joined end to end keep each part's mark.
        text = text.trim_start_matches('\u{feff}').replace("\n\u{feff}", "\n");
    }
    match text.find('\0') {
        Some(offset) => {
            Err(InputError::at_offset(name, &text, offset, "it holds a zero byte, so it is not text").fix(SAVE_AS_TEXT))
        }
        None => Ok(text),
    }
}

/// The bytes in a code unit, and whether the high one comes first.
fn code_unit(bytes: &[u8]) -> (usize, bool) {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] => return (4, false),
        [0, 0, 0xfe, 0xff, ..] => return (4, true),
        [0xff, 0xfe, ..] => return (2, false),
        [0xfe, 0xff, ..] => return (2, true),
        _ => {}
    }
    // With no mark, the zero bytes of digits, spaces and line ends give the layout away.
    let sample = &bytes[..bytes.len().min(4096)];
    let zeros = |first: usize, step: usize| sample.iter().skip(first).step_by(step).filter(|&&byte| byte == 0).count();
    let mostly_zero = |first: usize| 8 * zeros(first, 4) > sample.len();
    let (even, odd) = (zeros(0, 2), zeros(1, 2));
    match () {
        _ if mostly_zero(2) && mostly_zero(3) => (4, false),
        _ if mostly_zero(0) && mostly_zero(1) => (4, true),
        _ if 10 * even.abs_diff(odd) > sample.len() => (2, even > odd),
        _ => (1, false),
    }
}

fn from_utf32(bytes: &[u8], big_endian: bool) -> Option<String> {
    let (units, []) = bytes.as_chunks::<4>() else { return None };
    let value = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    units.iter().map(|&unit| char::from_u32(value(unit))).collect()
}

/// Decodes piece by piece, so that a name is the same in the parts of a file that two editors saved.
fn from_utf8_or_windows(bytes: &[u8]) -> String {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.to_owned();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// The lines of `text`, trimmed, each with its number.
pub(super) fn numbered_lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    (1..).zip(text.lines().map(str::trim))
}

/// The lines that are neither empty nor a comment.
pub(super) fn content_lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    numbered_lines(text).filter(|(_, line)| !line.is_empty() && !line.starts_with(['#', '%']))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::random::seeded;

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn every_unicode_form_and_line_end_gives_the_same_text(
            lines in prop::collection::vec("[a-z]{3} = [0-9]{2}[é中😀]?", 1..6),
            end in prop::sample::select(&["\n", "\r\n", "\r", "\r\r\n"][..]),
            mark in prop::sample::select(&["", "\u{feff}"][..]),
        ) {
            let text = format!("{mark}{}", lines.join(end));
            let forms: [Vec<u8>; 5] = [
                text.bytes().collect(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            for bytes in forms {
                prop_assert_eq!(decode("t", &bytes).unwrap(), lines.join("\n"));
            }
        }

        #[test]
        fn any_bytes_give_clean_text_or_an_error(bytes in prop::collection::vec(any::<u8>(), 0..40)) {
            prop_assert!(!decode("t", &bytes).is_ok_and(|text| text.contains(['\r', '\0'])));
        }
    }

    #[test]
    fn windows_text_is_read_even_beside_utf8() {
        assert_eq!(decode("t", b"Z\xfcrich \x80 Z\xc3\xbcrich\r\n\x1a").unwrap(), "Zürich € Zürich\n");
    }

    #[test]
    fn what_is_not_text_is_named() {
        assert!(decode("t", b"PK\x03\x04").unwrap_err().cause.contains("xlsx"));
        assert!(decode("t", b"\xff\xfea\0b").unwrap_err().cause.contains("damaged"));
        assert!(read_text(Path::new("no/such.csv")).unwrap_err().to_string().starts_with("no/such.csv: "));
    }
}
