//! The file that a run is saved in. docs/checkpoints.md has its format, which later releases must go on reading.

mod frame;
mod shape;
mod store;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
pub(crate) use shape::{Shape, checksum};
pub(crate) use store::Store;

#[derive(Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub header: Header,
    /// What each process saved.
    pub parts: Vec<ByteBuf>,
}

/// What was being solved, and how.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Header {
    pub shape: Shape,
    /// A checksum of all in the problem that decides the iterates.
    pub numbers: u32,
    /// What tuning found.
    pub tuned: Vec<f64>,
    /// A checksum of the program. Only the same program can use the local solvers' memory.
    pub program: Option<u32>,
}

pub(crate) fn encode(value: &impl Serialize) -> ByteBuf {
    // Writing to memory does not fail. If it did, what was written would be refused as damaged.
    rmp_serde::to_vec_named(value).unwrap_or_default().into()
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    rmp_serde::from_slice(bytes).ok()
}

/// For what only the same program reads. Without names, it is smaller and much quicker to compile.
pub(crate) fn encode_cache(value: &impl Serialize) -> ByteBuf {
    postcard::to_allocvec(value).unwrap_or_default().into()
}

pub(crate) fn decode_cache<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    postcard::from_bytes(bytes).ok()
}

/// Of the running program, if its file can be read.
pub(crate) fn program_checksum() -> Option<u32> {
    // On Linux this name still opens the running program after an upgrade has replaced it.
    let bytes = std::fs::read("/proc/self/exe").or_else(|_| std::fs::read(std::env::current_exe()?));
    bytes.ok().map(|bytes| checksum([bytes]))
}
