//! Random streams that depend on the seed, the purpose and the agent, never on who draws first.

use rand::SeedableRng;
pub(crate) use rand_xoshiro::Xoshiro256PlusPlus as Generator;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Stream(u64);

impl Stream {
    pub(crate) fn new(seed: u64, purpose: &str) -> Self {
        purpose.bytes().fold(Self(0).branch(seed), |stream, byte| stream.branch(byte.into()))
    }

    /// An independent stream for each index, by the SplitMix64 finaliser.
    #[inline]
    pub(crate) fn branch(self, index: u64) -> Self {
        let mut bits = (self.0.rotate_left(23) ^ index).wrapping_add(0x9e37_79b9_7f4a_7c15);
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(bits ^ (bits >> 31))
    }

    /// One draw from [0, 1), for where a whole generator would cost too much.
    #[inline]
    pub(crate) fn uniform(self) -> f64 {
        (self.0 >> 11) as i64 as f64 / (1u64 << 53) as f64
    }

    pub(crate) fn generator(self) -> Generator {
        Generator::seed_from_u64(self.0)
    }
}

/// Adds one state to a hash of many, such as of which pieces are active.
#[inline(always)]
pub(crate) fn mixed(hash: u64, state: u64) -> u64 {
    (hash.rotate_left(7) ^ state).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(1)
}

/// Makes a property test try the same cases every time.
#[cfg(test)]
pub(crate) fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}
