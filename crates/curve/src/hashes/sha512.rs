//! SHA-512 (FIPS 180-4) with a message in each lane.

#[cfg(target_arch = "aarch64")]
use super::sha512_by_lane::compress;
#[cfg(not(target_arch = "aarch64"))]
use super::sha512_rounds::compress;
use crate::lanes::{Lanes, MAX_LANES, Words, outlined, unroll, words_from_bytes};

/// The fractional parts of the square roots of the first 8 primes.
#[rustfmt::skip]
pub const INITIAL_STATE: [u64; 8] = [
    0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
    0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179,
];

/// The hash of `head`, in pieces of 32 bytes, followed by each lane's tail. The head may be secret; the time
/// depends on the longest tail. Head and hash are little-endian words, as Ed25519 reads them.
#[inline(always)]
pub fn sha512<L: Lanes>(head: &[[L; 4]], tails: &[&[u8]; MAX_LANES]) -> [L; 8] {
    outlined!(L, {
        let mut block_counts = [0; MAX_LANES];
        for lane in 0..L::LANES {
            block_counts[lane] = (32 * head.len() + tails[lane].len() + 17).div_ceil(128) as u64;
        }
        let mut state = [L::splat(0); 8];
        unroll!(i in [0 1 2 3 4 5 6 7] { state[i] = L::splat(INITIAL_STATE[i]) });
        let mut digest = state;
        for block_index in 0..block_counts.into_iter().max().unwrap_or(0) as usize {
            let mut block = [L::splat(0); 16];
            for (quarter, words) in block.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                let piece = 4 * block_index + quarter;
                *words = match head.get(piece) {
                    Some(words) => *words,
                    None => L::transpose(
                        #[inline(always)]
                        |lane| padded_piece(tails[lane], 32 * (piece - head.len())),
                    ),
                };
                unroll!(i in [0 1 2 3] { words[i] = words[i].swap_bytes() });
            }
            let is_last = L::from_array(block_counts).equals(L::splat(block_index as u64 + 1));
            let bit_lengths = L::from_array(tails.map(|tail| 8 * (32 * head.len() + tail.len()) as u64));
            block[15] = is_last.select(bit_lengths, block[15]);
            compress(&mut state, block);
            unroll!(i in [0 1 2 3 4 5 6 7] { digest[i] = is_last.select(state[i].swap_bytes(), digest[i]) });
        }
        digest
    })
}

/// 32 bytes from `start` of the tail followed by 0x80 and zeros.
#[inline(always)]
fn padded_piece(tail: &[u8], start: usize) -> Words {
    match tail.get(start..) {
        Some(rest) if rest.len() >= 32 => words_from_bytes(rest),
        Some([]) => [0x80, 0, 0, 0],
        Some(rest) => {
            let mut bytes = [0; 32];
            bytes[..rest.len()].copy_from_slice(rest);
            bytes[rest.len()] = 0x80;
            words_from_bytes(&bytes)
        }
        None => [0; 4],
    }
}
