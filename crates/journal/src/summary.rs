//! What is kept of a batch of signatures. None of it can be matched by guessing a message.

use batch::Workers;
use curve::{Backend, blake2b_pairs};
use error::Result;
use kes::{Hash, hash};

/// A larger batch takes several records, so that a reader needs little memory.
pub(crate) const MOST_SIGNATURES_IN_A_RECORD: usize = 1 << 16;
/// So many are hashed while they are in the cache. It is a power of two, so that their tree is a branch of the record's.
const GROUP: usize = 512;
/// Below this, another thread costs more than it saves.
const SIGNATURES_FOR_A_THREAD: usize = 8192;

/// The Ed25519 signature with which a KES signature begins. The rest is the same for a whole evolution.
pub const LEAF_SIGNATURE_BYTES: usize = 64;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Signed {
    pub count: u32,
    pub digest: Hash,
    /// One for each signature, or none.
    pub fingerprints: Vec<Hash>,
}

pub fn fingerprint(leaf_signature: &[u8; LEAF_SIGNATURE_BYTES]) -> Hash {
    hash(&[leaf_signature])
}

/// Neighbours are hashed in pairs, level by level. One without a neighbour moves up as it is.
fn tree_root(backend: Backend, mut level: Vec<Hash>) -> Hash {
    while level.len() > 1 {
        let (pairs, odd_one) = level.as_flattened().as_chunks();
        let mut above = blake2b_pairs(backend, pairs);
        above.extend(odd_one.first_chunk::<32>());
        level = above;
    }
    level[0]
}

fn starts_of<const N: usize>(signatures: &[u8], size: usize) -> Vec<[u8; N]> {
    signatures.chunks(size).map(|signature| *signature.first_chunk().expect("a KES signature is longer")).collect()
}

/// The digest is over each signature's R, which follows from the key and the message. That takes half the hashing that
/// a digest of fingerprints would.
fn summarise_group(backend: Backend, signatures: &[u8], size: usize, keeps_fingerprints: bool) -> Signed {
    Signed {
        count: (signatures.len() / size) as u32,
        digest: tree_root(backend, starts_of(signatures, size)),
        fingerprints: if keeps_fingerprints {
            blake2b_pairs(backend, &starts_of(signatures, size))
        } else {
            Vec::new()
        },
    }
}

/// One for each record that the signatures need. They lie back to back, and each has `size` bytes.
pub fn summarise(
    backend: Backend,
    signatures: &[u8],
    size: usize,
    keeps_fingerprints: bool,
    workers: Workers,
) -> Result<Vec<Signed>> {
    let groups = Vec::from_iter(signatures.chunks(GROUP * size));
    let mut summaries = vec![Signed::default(); groups.len()];
    workers.fill(&mut summaries, 1, SIGNATURES_FOR_A_THREAD / GROUP, |range, summaries| {
        for (summary, group) in summaries.iter_mut().zip(&groups[range]) {
            *summary = summarise_group(backend, group, size, keeps_fingerprints);
        }
        Ok(())
    })?;
    let joined = |groups: &[Signed]| Signed {
        count: groups.iter().map(|group| group.count).sum(),
        digest: tree_root(backend, groups.iter().map(|group| group.digest).collect()),
        fingerprints: Vec::from_iter(groups.iter().map(|group| &group.fingerprints[..])).concat(),
    };
    Ok(summaries.chunks(MOST_SIGNATURES_IN_A_RECORD / GROUP).map(joined).collect())
}
