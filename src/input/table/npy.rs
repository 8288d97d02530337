//! NumPy's `.npy` arrays. The header is checked against the file's length before anything is allocated.
//!
//! In place of this file npyz would add 13 crates to the build, most for a parser of its header. With `.npz` it would
//! add 42, and ndarray-npy 19.

use super::numeric::Numeric;
use crate::input::error::{InputError, Result, ensure_at_most, ensure_memory, shown};
use crate::limits::MAX_LENGTH;
use crate::linalg::SparseRows;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

struct Header<'a> {
    element: &'a str,
    by_column: bool,
    shape: Vec<usize>,
    data: &'a [u8],
}

struct Element {
    size: usize,
    big_endian: bool,
    from_bits: fn(u64) -> f64,
}

pub(super) fn parse(file: &str, bytes: &[u8]) -> Result<Numeric> {
    let Header { element, by_column, shape, data } = header(bytes).ok_or_else(|| {
        InputError::new(file, "it does not start with a valid `.npy` header").fix("write it with `numpy.save`")
    })?;
    let element = Element::named(element).ok_or_else(|| {
        InputError::new(file, format!("its elements are of type {}, not plain real numbers", shown(element)))
            .fix("save `array.astype(float)`")
    })?;
    let (rows, cols) = match shape[..] {
        [] => (1, 1),
        [rows] => (rows, 1),
        [rows, cols] => (rows, cols),
        _ => {
            return Err(InputError::new(file, format!("the array has {} dimensions", shape.len()))
                .fix("reshape it to a vector or a matrix"));
        }
    };
    ensure_at_most(file, rows, MAX_LENGTH, "rows")?;
    ensure_at_most(file, cols, MAX_LENGTH, "columns")?;
    let needed = rows * cols * element.size;
    if needed != data.len() {
        let cause = format!("a {rows} by {cols} array takes {needed} bytes, and the file has {}", data.len());
        return Err(InputError::new(file, cause).fix("save the array again, alone in its file"));
    }
    ensure_memory(file, 24.0 * (rows * cols) as f64 + 16.0 * rows as f64)?;
    let mut values = SparseRows::new(cols);
    for row in 0..rows {
        let index = |column: usize| if by_column { column * rows + row } else { row * cols + column };
        values.push_row((0..cols).map(|column| (column, element.read(data, index(column)))));
    }
    Ok(Numeric::unlabelled(values))
}

fn header(bytes: &[u8]) -> Option<Header<'_>> {
    let (length, rest) = match bytes.strip_prefix(MAGIC)? {
        [1, _, low, high, rest @ ..] => (u32::from_le_bytes([*low, *high, 0, 0]), rest),
        [2 | 3, _, rest @ ..] => (u32::from_le_bytes(*rest.first_chunk()?), &rest[4..]),
        _ => return None,
    };
    let (dictionary, data) = rest.split_at_checked(length as usize)?;
    let dictionary = std::str::from_utf8(dictionary).ok()?;
    let value = |key: &str| Some(dictionary.split_once(key)?.1.split_once(':')?.1.trim_start());
    let element = value("descr")?;
    let element = element.strip_prefix(['\'', '"']).and_then(|rest| rest.split(['\'', '"']).next()).unwrap_or(element);
    let by_column = match value("fortran_order")? {
        order if order.starts_with("True") => true,
        order if order.starts_with("False") => false,
        _ => return None,
    };
    let sizes = value("shape")?.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
    // Python 2 marks long integers with an L.
    let shape = sizes.filter(|size| !size.is_empty()).map(|size| size.trim_end_matches('L').parse().ok());
    Some(Header { element, by_column, shape: shape.collect::<Option<_>>()?, data })
}

impl Element {
    fn named(name: &str) -> Option<Self> {
        let kind = name.trim_start_matches(['<', '>', '|', '=']);
        let from_bits: fn(u64) -> f64 = match kind {
            "f8" => f64::from_bits,
            "f4" => |bits| f32::from_bits(bits as u32).into(),
            "f2" => half_precision,
            "i8" => |bits| bits as i64 as f64,
            "i4" => |bits| (bits as i32).into(),
            "i2" => |bits| (bits as i16).into(),
            "i1" => |bits| (bits as i8).into(),
            "u8" | "u4" | "u2" | "u1" | "b1" => |bits| bits as f64,
            _ => return None,
        };
        Some(Self { size: kind[1..].parse().ok()?, big_endian: name.starts_with('>'), from_bits })
    }

    fn read(&self, data: &[u8], index: usize) -> f64 {
        let bytes = data[index * self.size..][..self.size].iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        (self.from_bits)(if self.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) })
    }
}

fn half_precision(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 0x1f) as i32, (bits & 0x3ff) as f64);
    let magnitude = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}
