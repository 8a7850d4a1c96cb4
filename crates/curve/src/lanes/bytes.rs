//! Picking table entries a byte at a time, which reads a whole row for many lanes in few instructions.

use super::{Lanes, PICKS};

/// The shuffles that turn picked bytes back into words. They work within each 16 bytes of a vector.
pub trait ByteLanes: Lanes {
    /// The groups of `bytes` bytes in the lower halves of the two, in turn, and the same for the upper halves.
    fn interleave(self, other: Self, bytes: usize) -> [Self; 2];
    /// Within each 16 bytes, those of the first lane and the second in turn.
    fn interleave_lanes(self) -> Self;

    /// One byte of each index, from bit `start`, in the order that [`Self::bytes_to_words`] undoes.
    #[inline(always)]
    fn index_bytes(indexes: &[Self; PICKS], start: u32) -> Self {
        let mut bytes = Self::splat(0);
        unroll!(pick in [0 1 2 3 4 5 6 7] {
            bytes = bytes | (indexes[pick] >> start & Self::splat(0xff)) << (8 * pick as u32);
        });
        bytes.interleave_lanes()
    }

    /// From eight vectors with one byte for each index, to eight with one word for each lane.
    #[inline(always)]
    fn bytes_to_words(mut vectors: [Self; 8]) -> [Self; PICKS] {
        unroll!(bytes in [1 2 4] {
            let before = vectors;
            unroll!(i in [0 1 2 3] {
                let [lower, upper] = before[2 * i].interleave(before[2 * i + 1], bytes);
                vectors[i] = lower;
                vectors[i + 4] = upper;
            });
        });
        // Each round has put its choice of half in front of the earlier ones, so the order is that of reversed bits.
        [0, 4, 2, 6, 1, 5, 3, 7].map(|at| vectors[at])
    }
}
