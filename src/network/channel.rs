//! One kind of message on an imperfect network: those on their way, and the last that arrived on each link.

use std::collections::VecDeque;

use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::faults::LOST;
use crate::random::Stream;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Channel {
    /// A row for each link. Empty if messages are read where they were sent.
    pub received: Vec<f64>,
    /// For each link: whether a message arrived in the last exchange.
    pub has_arrived: Vec<bool>,
    /// The newest first.
    under_way: VecDeque<Batch>,
}

/// The messages of one exchange.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Batch {
    pub values: Vec<f64>,
    /// For each link, as it comes in.
    pub fates: Vec<u16>,
    /// The step that they are rounded to, and the size and the source of their noise.
    pub distortion: [f64; 2],
    pub noise: Stream,
}

impl Channel {
    /// Room for the next exchange's messages, taken from one that can no longer arrive.
    pub(super) fn recycle(&mut self, delay: u16) -> (Vec<f64>, Vec<u16>) {
        let spent = (self.under_way.len() > usize::from(delay)).then(|| self.under_way.pop_back()).flatten();
        spent.map_or_else(Default::default, |batch| (batch.values, batch.fates))
    }

    /// Delivers what is due. `sources` gives the row of the values that each link carries, and `keys` tells links apart.
    pub(super) fn deliver(&mut self, batch: Batch, width: usize, sources: &[u32], keys: impl Fn(usize) -> u64) {
        let keeps_rows = !batch.values.is_empty();
        self.under_way.push_front(batch);
        self.has_arrived.clear();
        if !keeps_rows {
            return self.has_arrived.extend(self.under_way[0].fates.iter().map(|fate| *fate == 0));
        }
        self.received.resize(sources.len() * width, 0.0);
        for (link, (row, &source)) in self.received.chunks_exact_mut(width).zip(sources).enumerate() {
            // Only the newest message that has come counts. An older one that comes later is dropped.
            let has_come =
                |&(age, batch): &(usize, &Batch)| batch.fates[link] < LOST && usize::from(batch.fates[link]) <= age;
            let due = self
                .under_way
                .iter()
                .enumerate()
                .find(has_come)
                .filter(|(age, batch)| usize::from(batch.fates[link]) == *age);
            self.has_arrived.push(due.is_some());
            if let Some((_, batch)) = due {
                row.iter_mut().zip(&batch.values[source as usize * width..]).for_each(|(entry, value)| *entry = *value);
                batch.distort(row, || keys(link));
            }
        }
    }
}

impl Batch {
    fn distort(&self, row: &mut [f64], key: impl Fn() -> u64) {
        let [quantum, noise] = self.distortion;
        if noise > 0.0 {
            let mut generator = self.noise.branch(key()).generator();
            row.iter_mut().for_each(|entry| *entry += noise * generator.sample::<f64, _>(StandardNormal));
        }
        // A step too fine to count multiples of is finer than the number itself.
        for entry in row.iter_mut().filter(|entry| entry.abs() * f64::EPSILON < quantum) {
            *entry = (*entry / quantum).round() * quantum;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_comes_when_it_is_due_unless_a_newer_one_has() {
        let mut channel = Channel::default();
        let arrivals = [2, 0, LOST, 1, 2, LOST, LOST].into_iter().zip(1..).map(|(fate, round)| {
            channel.recycle(2);
            let batch = Batch {
                values: vec![f64::from(round) + 0.3],
                fates: vec![fate],
                distortion: [0.5, 0.0],
                noise: Stream::new(1, ""),
            };
            channel.deliver(batch, 1, &[0], |_| 0);
            channel.has_arrived[0].then_some(channel.received[0])
        });
        assert!(arrivals.eq([None, Some(2.5), None, None, Some(4.5), None, Some(5.5)]));
    }
}
