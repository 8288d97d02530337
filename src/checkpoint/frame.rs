//! The bytes around a checkpoint's contents: what it is, its version, its length and its checksum.

use std::io::{self, Read, Write};
use std::path::Path;

use super::{Checkpoint, checksum, decode, encode};
use crate::error::{Error, Result};

const MAGIC: &[u8; 8] = b"PCSOLVE\0";
const VERSION: u32 = 1;
const FRAME: u64 = 24;

impl Checkpoint {
    pub(super) fn write(&self, mut out: impl Write) -> io::Result<()> {
        let contents = encode(self);
        let (length, sum) = (contents.len() as u64, checksum([&contents]));
        [&MAGIC[..], &VERSION.to_le_bytes(), &length.to_le_bytes(), &sum.to_le_bytes(), &contents]
            .into_iter()
            .try_for_each(|part| out.write_all(part))
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        let cause = |cause: String| Error::new(format!("cannot resume from {}: {cause}", path.display()));
        let opened = std::fs::File::open(path).map_err(|error| error.to_string());
        opened.and_then(Self::parse).map_err(|why| {
            cause(why).help("give a file that --checkpoint wrote, or leave out --resume to start afresh")
        })
    }

    fn parse(mut file: impl Read) -> Result<Self, String> {
        let mut take = |most: u64| {
            let mut bytes = Vec::new();
            file.by_ref().take(most).read_to_end(&mut bytes).map(|_| bytes).map_err(|error| error.to_string())
        };
        let frame = take(FRAME)?;
        if frame.iter().zip(MAGIC).any(|(found, wanted)| found != wanted) {
            return Err("it is not a checkpoint of pcsolve".to_owned());
        } else if frame.len() < FRAME as usize {
            return Err(format!("it is cut short, at {} bytes", frame.len()));
        }
        let number = |bytes: &[u8]| bytes.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte));
        let [version, length, sum] = [8..12, 12..20, 20..24].map(|field| number(&frame[field]));
        if version != u64::from(VERSION) {
            return Err(format!(
                "it is damaged or from a newer pcsolve: it has format {version}, and this release reads format {VERSION}"
            ));
        }
        let contents = take(length.saturating_add(1))?;
        if (contents.len() as u64) < length {
            return Err(format!(
                "it is cut short, at {} of {} bytes",
                contents.len() as u64 + FRAME,
                length.saturating_add(FRAME)
            ));
        } else if contents.len() as u64 > length || u64::from(checksum([&contents])) != sum {
            return Err("it is damaged: its checksum does not match".to_owned());
        }
        decode(&contents).ok_or_else(|| "it is damaged: its contents cannot be read".to_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Header, Shape};
    use super::*;

    #[test]
    fn every_cut_and_every_changed_bit_is_refused() {
        let (header, mut bytes) =
            (Header { shape: Shape::default(), numbers: 7, tuned: vec![0.1], program: None }, Vec::new());
        Checkpoint { header, parts: vec![vec![1, 2, 3].into()] }.write(&mut bytes).unwrap();
        assert_eq!(Checkpoint::parse(&bytes[..]).unwrap().parts[0][..], [1, 2, 3]);
        for at in 0..bytes.len() {
            assert!(Checkpoint::parse(&bytes[..at]).err().unwrap().contains("cut short"));
            for bit in 0..8 {
                let mut changed = bytes.clone();
                changed[at] ^= 1 << bit;
                assert!(Checkpoint::parse(&changed[..]).is_err());
            }
        }
    }
}
