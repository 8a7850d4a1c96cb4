//! What is kept of a batch of signatures. None of it can be matched by guessing a message.

use curve::{Backend, blake2b_pairs};
use kes::{Hash, SHARE_ALIGNMENT, hash};
use std::sync::Mutex;

/// A larger batch takes several records, so that a reader needs little memory.
pub(crate) const MOST_SIGNATURES_IN_A_RECORD: usize = 1 << 16;

/// The Ed25519 signature with which a KES signature begins. The rest is the same for a whole evolution.
pub const LEAF_SIGNATURE_BYTES: usize = 64;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Signed {
    pub count: u32,
    pub digest: Hash,
    /// One for each signature, or none.
    pub fingerprints: Vec<Hash>,
}

pub fn fingerprint(leaf_signature: &[u8; LEAF_SIGNATURE_BYTES]) -> Hash {
    hash(&[leaf_signature])
}

/// Neighbours are hashed in pairs. One without a neighbour moves up as it is.
fn level_above(backend: Backend, level: &[Hash]) -> Vec<Hash> {
    let (pairs, odd_one) = level.as_flattened().as_chunks();
    let mut above = blake2b_pairs(backend, pairs);
    above.extend(odd_one.first_chunk::<32>());
    above
}

fn tree_root(backend: Backend, branches: &[Hash]) -> Hash {
    match branches {
        [root] => *root,
        _ => tree_root(backend, &level_above(backend, branches)),
    }
}

fn starts_of<const N: usize>(signatures: &[u8], size: usize) -> Vec<[u8; N]> {
    signatures.chunks(size).map(|signature| *signature.first_chunk().expect("a KES signature is longer")).collect()
}

/// What one signing thread has made of its share.
struct Part {
    first_index: usize,
    count: usize,
    /// One for each `SHARE_ALIGNMENT` signatures.
    branches: Vec<Hash>,
    fingerprints: Vec<Hash>,
}

/// Most of the hashing is done by the signing threads, while their signatures are still in the cache.
pub struct Summariser {
    backend: Backend,
    signature_size: usize,
    keeps_fingerprints: bool,
    parts: Mutex<Vec<Part>>,
}

impl Summariser {
    pub fn new(backend: Backend, signature_size: usize, keeps_fingerprints: bool) -> Self {
        Self { backend, signature_size, keeps_fingerprints, parts: Mutex::default() }
    }

    /// Takes a share of the batch, in any order. The first half of a signature, R, already depends on both the key and
    /// the message. So the digest is a tree over each R, which takes half the hashing that a tree of fingerprints
    /// would.
    pub fn add(&self, first_index: usize, signatures: &[u8]) {
        let &Self { backend, signature_size: size, .. } = self;
        let leaves = starts_of(signatures, size);
        let count = leaves.len();
        let branches = (0..SHARE_ALIGNMENT.ilog2()).fold(leaves, |level, _| level_above(backend, &level));
        let fingerprints =
            if self.keeps_fingerprints { blake2b_pairs(backend, &starts_of(signatures, size)) } else { Vec::new() };
        self.parts.lock().expect("no holder of the lock panics").push(Part {
            first_index,
            count,
            branches,
            fingerprints,
        });
    }

    /// One for each record that the batch needs.
    pub fn finish(self) -> Vec<Signed> {
        let mut parts = self.parts.into_inner().expect("no holder of the lock panics");
        parts.sort_unstable_by_key(|part| part.first_index);
        let total: usize = parts.iter().map(|part| part.count).sum();
        let branches = Vec::from_iter(parts.iter().flat_map(|part| part.branches.iter().copied()));
        let mut fingerprints = parts.iter().flat_map(|part| part.fingerprints.iter().copied());
        let record_of = |(index, branches): (usize, &[Hash])| {
            let count = (total - index * MOST_SIGNATURES_IN_A_RECORD).min(MOST_SIGNATURES_IN_A_RECORD);
            let mut listed = Vec::with_capacity(if self.keeps_fingerprints { count } else { 0 });
            listed.extend(fingerprints.by_ref().take(count));
            Signed { count: count as u32, digest: tree_root(self.backend, branches), fingerprints: listed }
        };
        branches.chunks(MOST_SIGNATURES_IN_A_RECORD / SHARE_ALIGNMENT).enumerate().map(record_of).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The documented rule, one hash at a time.
    fn plain_root(mut level: Vec<Hash>) -> Hash {
        while level.len() > 1 {
            let above = |pair: &[Hash]| if let [left, right] = pair { hash(&[left, right]) } else { pair[0] };
            level = level.chunks(2).map(above).collect();
        }
        level[0]
    }

    #[test]
    fn the_digest_is_the_same_tree_in_whatever_order_the_shares_come() {
        const SHARE: usize = 2 * SHARE_ALIGNMENT;
        for count in [1, 2, 7, 8, 9, 16, 17, 43] {
            let signatures = Vec::from_iter((0..count).map(|index| [index; LEAF_SIGNATURE_BYTES]));
            let summariser = Summariser::new(Backend::PORTABLE, LEAF_SIGNATURE_BYTES, true);
            for (number, share) in signatures.chunks(SHARE).enumerate().rev() {
                summariser.add(number * SHARE, share.as_flattened());
            }
            let expected = Signed {
                count: count.into(),
                digest: plain_root((0..count).map(|index| [index; 32]).collect()),
                fingerprints: signatures.iter().map(fingerprint).collect(),
            };
            assert_eq!(summariser.finish(), [expected], "{count} signatures");
        }
    }
}
