//! Blake2b-256 (RFC 7693) of short public inputs, one in each lane.

use crate::backend::{Backend, dispatch};
use crate::hashes::sha512::INITIAL_STATE;
use crate::lanes::{Lanes, fill_lanes, outlined, unroll, words_by_lane, words_from_bytes, words_to_bytes};

const SCHEDULE: [[usize; 16]; 10] = [
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15],
    [14, 10, 4, 8, 9, 15, 13, 6, 1, 12, 0, 2, 11, 7, 5, 3],
    [11, 8, 12, 0, 5, 2, 15, 13, 10, 14, 3, 6, 7, 1, 9, 4],
    [7, 9, 3, 1, 13, 12, 11, 14, 2, 6, 5, 10, 4, 0, 15, 8],
    [9, 0, 5, 7, 2, 4, 10, 15, 14, 1, 11, 12, 6, 8, 3, 13],
    [2, 12, 6, 10, 0, 11, 8, 3, 4, 13, 7, 5, 15, 14, 1, 9],
    [12, 5, 1, 15, 14, 13, 4, 10, 0, 7, 6, 3, 9, 2, 8, 11],
    [13, 11, 7, 14, 12, 1, 3, 9, 5, 0, 15, 4, 8, 6, 2, 10],
    [6, 15, 14, 9, 11, 3, 0, 8, 12, 2, 13, 7, 1, 4, 10, 5],
    [10, 2, 8, 4, 7, 6, 1, 5, 15, 11, 9, 14, 3, 12, 13, 0],
];

/// A 32-byte digest, no key, sequential mode.
const PARAMETERS: u64 = 0x0101_0020;

/// The hash of each 64-byte input, which is what a level of a hash tree takes.
pub fn blake2b_pairs(backend: Backend, pairs: &[[u8; 64]]) -> Vec<[u8; 32]> {
    dispatch!(backend.for_count(pairs.len()), hash_all(pairs))
}

fn hash_all<L: Lanes>(pairs: &[[u8; 64]]) -> Vec<[u8; 32]> {
    outlined!(L, {
        let mut hashes = Vec::with_capacity(pairs.len());
        for group in pairs.chunks(L::LANES) {
            let lanes = fill_lanes(&[0, 1, 2, 3, 4, 5, 6, 7][..group.len()]);
            let mut block = [[L::splat(0); 4]; 4];
            block[0] = L::transpose(|lane| words_from_bytes(&group[lanes[lane]]));
            block[1] = L::transpose(|lane| words_from_bytes(&group[lanes[lane]][32..]));
            hashes.extend(words_by_lane(&hash(block.as_flattened())).into_iter().take(group.len()).map(words_to_bytes));
        }
        hashes
    })
}

#[inline(always)]
fn hash<L: Lanes>(block: &[L]) -> [L; 4] {
    let mut start = [INITIAL_STATE; 2];
    start[0][0] ^= PARAMETERS;
    start[1][4] ^= 64; // bytes hashed
    start[1][6] ^= !0; // the last block
    let mut v = [L::splat(0); 16];
    for (word, value) in v.iter_mut().zip(start.as_flattened()) {
        *word = L::splat(*value);
    }
    for round in 0..12 {
        let order = &SCHEDULE[round % 10];
        unroll!(step in [0 1 2 3 4 5 6 7] {
            // Four columns, then four diagonals.
            let a = step % 4;
            let slant = step / 4;
            let b = 4 + (a + slant) % 4;
            let c = 8 + (a + 2 * slant) % 4;
            let d = 12 + (a + 3 * slant) % 4;
            unroll!(half in [0 1] {
                v[a] = v[a] + block[order[2 * step + half] % 16] + v[b];
                v[d] = (v[d] ^ v[a]).rotate_right([32, 16][half]);
                v[c] = v[c] + v[d];
                v[b] = (v[b] ^ v[c]).rotate_right([24, 63][half]);
            });
        });
    }
    let mut digest = [L::splat(0); 4];
    unroll!(i in [0 1 2 3] { digest[i] = L::splat(start[0][i]) ^ v[i] ^ v[i + 8] });
    digest
}
