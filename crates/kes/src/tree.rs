//! The bytes of a signing key: the leaf's seed, then for each level from the bottom its right seed, its left
//! verification key and its right one. So the key of a subtree is a prefix of the whole.
//!
//! Everything here leaves seeds on the stack and must run inside `scrubbed`.

use crate::{Hash, hash};
use curve::ExpandedKey;
use error::Result;
use kes_summed_ed25519::kes::{Sum1Kes, Sum2Kes, Sum3Kes, Sum4Kes, Sum5Kes, Sum6Kes, Sum7Kes};
use kes_summed_ed25519::traits::KesSk;
use secret::declassify;
use subtle::ConstantTimeEq;

/// The Rust libraries append the evolution, big-endian.
pub const TRAILER: usize = 4;

/// The size of a key of this depth, which is also the offset at which the next level up starts.
pub const fn size(depth: usize) -> usize {
    32 + 96 * depth
}

fn seed_at(key: &[u8], offset: usize) -> &[u8; 32] {
    key[offset..].first_chunk().expect("the key's size was checked")
}

pub fn leaf(key: &[u8]) -> Result<ExpandedKey> {
    ExpandedKey::from_seed(seed_at(key, 0))
}

/// The two verification keys of a level, counted from 0 at the bottom.
pub fn pair(key: &[u8], level: usize) -> [Hash; 2] {
    declassify([*seed_at(key, size(level) + 32), *seed_at(key, size(level) + 64)])
}

/// 0 where an evolution lies in the left half of a level, 1 in the right.
pub fn side(evolution: u64, level: usize) -> usize {
    (evolution >> level & 1) as usize
}

pub fn root(key: &[u8], depth: usize) -> Hash {
    hash(&[pair(key, depth - 1).as_flattened()])
}

/// Overwrites the front of `key` with the tree of this depth and seed, at evolution 0.
pub fn grow(key: &mut [u8], depth: usize, mut seed: [u8; 32]) {
    let key = &mut key[..size(depth)];
    let mut buffer = [0; size(7) + TRAILER];
    let buffer = &mut buffer[..size(depth) + TRAILER];
    macro_rules! generate {
        ($($depth:literal => $scheme:ident,)*) => {
            match depth {
                $($depth => key.copy_from_slice(&$scheme::keygen(buffer, &mut seed).0.as_bytes()[..size(depth)]),)*
                _ => key.copy_from_slice(&seed),
            }
        };
    }
    generate!(1 => Sum1Kes, 2 => Sum2Kes, 3 => Sum3Kes, 4 => Sum4Kes, 5 => Sum5Kes, 6 => Sum6Kes, 7 => Sum7Kes,);
}

/// A level has moved to its right half exactly when it has used up its right seed.
pub fn evolution(key: &[u8], depth: usize) -> u64 {
    // The seed is secret, so it is compared in constant time. Whether it is used up is public.
    let is_used_up = |level| declassify(seed_at(key, size(level)).ct_eq(&[0; 32]).unwrap_u8());
    (0..depth).map(|level| u64::from(is_used_up(level)) << level).sum()
}

/// Jumps ahead, growing only the subtrees that hold `to` and none of those in between.
pub fn evolve(key: &mut [u8], from: u64, to: u64) {
    let highest_change = (from ^ to).ilog2() as usize;
    for level in (0..=highest_change).rev().filter(|&level| side(to, level) == 1) {
        grow(key, level, *seed_at(key, size(level)));
        key[size(level)..][..32].fill(0);
    }
}

/// Whether every seed gives the verification key stored for it, so that each evolution left will sign validly.
pub fn is_consistent(key: &[u8], depth: usize) -> Result<bool> {
    let evolution = evolution(key, depth);
    let mut node = *leaf(key)?.public();
    let mut subtree = [0; size(7)];
    for level in 0..depth {
        let pair = pair(key, level);
        if pair[side(evolution, level)] != node {
            return Ok(false);
        }
        if side(evolution, level) == 0 {
            grow(&mut subtree, level, *seed_at(key, size(level)));
            let right_key = if level == 0 { *leaf(&subtree)?.public() } else { root(&subtree, level) };
            if pair[1] != right_key {
                return Ok(false);
            }
        }
        node = hash(&[pair.as_flattened()]);
    }
    Ok(true)
}
