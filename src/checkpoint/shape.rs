//! What two problems must have in common for the state of one to fit the other.

use serde::{Deserialize, Serialize};

use crate::error::counted;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shape {
    pub agents: usize,
    pub edges: usize,
    pub processes: usize,
    /// Each one's name, and its length unless it is private.
    pub variables: Vec<(String, Option<usize>)>,
    pub multipliers: usize,
    /// Checksums: of who is linked to whom, and of the entries that each agent holds.
    pub links: u32,
    pub entries: u32,
}

impl Shape {
    /// How this one, which was saved, differs from the present one.
    pub(crate) fn difference(&self, now: &Self) -> Option<String> {
        let count = |saved: usize, now: usize, noun: &str| {
            (saved != now).then(|| format!("it has {}, and this problem has {now}", counted(saved, noun)))
        };
        let listed = |shape: &Self| {
            let each = shape
                .variables
                .iter()
                .map(|(name, length)| length.map_or(name.clone(), |length| format!("{name} ({length})")));
            Vec::from_iter(each).join(", ")
        };
        let differences = [
            count(self.agents, now.agents, "agent"),
            count(self.edges, now.edges, "edge"),
            (self.variables != now.variables)
                .then(|| format!("it has the variables {}, and this problem has {}", listed(self), listed(now))),
            count(self.multipliers, now.multipliers, "coupled constraint"),
            (self.processes != now.processes).then(|| {
                format!("it was saved by {}, and this run has {}", counted(self.processes, "MPI rank"), now.processes)
            }),
            (self.entries != now.entries).then(|| "its agents hold other entries of the variables".to_owned()),
            (self.links != now.links).then(|| "its graph has other edges".to_owned()),
        ];
        differences.into_iter().flatten().next()
    }
}

/// The CRC-32 of these bytes, one after another.
pub(crate) fn checksum(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> u32 {
    let mut crc = flate2::Crc::new();
    parts.into_iter().for_each(|part| crc.update(part.as_ref()));
    crc.sum()
}
