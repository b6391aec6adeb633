// SPDX-License-Identifier: GPL-2.0

//! How well the host's writes would compress. The device itself stores them as they are.

use crate::Stats;

const BLOCK_BYTES: usize = 4096;

/// Compressing every block would delay the requests that are being timed.
const ONE_IN: u64 = 16;

/// Compresses some of the blocks that it is shown.
#[derive(Debug, Default)]
pub struct Sample {
    blocks_seen: u64,
    bytes: u64,
    lz4_bytes: u64,
}

impl Sample {
    /// `stats`, with this sample's counters.
    pub fn added_to(&self, stats: Stats) -> Stats {
        Stats {
            sampled_bytes: self.bytes,
            sampled_lz4_bytes: self.lz4_bytes,
            ..stats
        }
    }

    pub fn add(&mut self, data: &[u8]) {
        for block in data.chunks_exact(BLOCK_BYTES) {
            self.blocks_seen += 1;
            if self.blocks_seen.is_multiple_of(ONE_IN) {
                self.bytes += BLOCK_BYTES as u64;
                self.lz4_bytes += lz4_flex::compress(block).len().min(BLOCK_BYTES) as u64;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_keeps_its_size_and_repeats_shrink() {
        let mut data = vec![7; 32 * BLOCK_BYTES];
        fastrand::Rng::with_seed(1).fill(&mut data[..16 * BLOCK_BYTES]);
        let mut sample = Sample::default();
        sample.add(&data);
        assert_eq!(sample.bytes, 2 * 4096);
        assert!((4096..4200).contains(&sample.lz4_bytes), "{sample:?}");
    }
}
