//! A file's bytes, unpacked if gzip packed them, and what its name says of them.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::error::{InputError, Result, ensure_memory};

pub(super) const GZIP: &[u8] = b"\x1f\x8b";

pub(super) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let name = path.display().to_string();
    let unreadable = |error: io::Error| match error.kind() {
        ErrorKind::NotFound => InputError::new(&name, "there is no such file").fix("check the spelling and the folder"),
        ErrorKind::IsADirectory => InputError::new(&name, "it is a folder, not a file"),
        _ => InputError::new(&name, format!("it cannot be read: {error}")),
    };
    let file = File::open(path).map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    unpacked(&name, read_all(&name, file, length, unreadable)?)
}

/// What gzip packed into `bytes`, or else `bytes` themselves.
pub(crate) fn unpacked(name: &str, bytes: Vec<u8>) -> Result<Vec<u8>> {
    if !bytes.starts_with(GZIP) {
        return Ok(bytes);
    }
    let damaged = |error: io::Error| {
        InputError::new(name, format!("its gzip data is damaged or cut short ({error})")).fix("fetch or pack it again")
    };
    // `cat a.gz b.gz` and bgzip make files of several members.
    let content = read_all(name, MultiGzDecoder::new(&bytes[..]), bytes.len() as u64, damaged)?;
    if content.get(257..).is_some_and(|rest| rest.starts_with(b"ustar\0") || rest.starts_with(b"ustar  \0")) {
        return Err(InputError::new(name, "it is a tar archive").fix("unpack it, and name one of its files"));
    }
    Ok(content)
}

/// A pipe, a device or packed data may go on far past `expected` bytes, so memory is checked as the content grows.
fn read_all(
    name: &str,
    mut source: impl Read,
    expected: u64,
    failed: impl Fn(io::Error) -> InputError,
) -> Result<Vec<u8>> {
    let mut step = expected.saturating_add(1).max(1 << 16);
    let mut bytes = Vec::new();
    loop {
        ensure_memory(name, 3.0 * step as f64)?;
        bytes.reserve_exact(step as usize);
        if (source.by_ref().take(step).read_to_end(&mut bytes).map_err(&failed)? as u64) < step {
            return Ok(bytes);
        }
        step = bytes.len() as u64;
    }
}

/// The name of a file without its folder, and `NAME` for `NAME.gz`.
pub(crate) fn unpacked_name(path: &Path) -> &Path {
    let is_packed = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    Path::new(if is_packed { path.file_stem() } else { path.file_name() }.unwrap_or_default())
}

/// The extension of the unpacked file in lower case, or nothing.
pub(super) fn extension(name: &str) -> String {
    unpacked_name(Path::new(name)).extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
