//! A private copy of many signatures, in which neighbours that have the same path share it.
//!
//! A batch's paths are mostly the same, and comparing one with the one before is much cheaper than copying it.

use crate::LEAF_BYTES;
use batch::Workers;
use error::{Result, error};

/// Signatures are split this many at a time. The shares go to different threads, so each keeps its own copy of its
/// paths.
const SHARE: usize = 8192;

#[derive(Default)]
struct Share {
    /// Back to back.
    paths: Vec<u8>,
    /// Which of them each signature has. It is left empty if there is only one.
    numbers: Vec<u16>,
}

pub struct Paths {
    path_size: usize,
    shares: Vec<Share>,
}

impl Paths {
    /// Copies each signature's Ed25519 part to `leaves`, and keeps the rest.
    pub fn split_off(signatures: &[u8], size: usize, leaves: &mut [u8], workers: Workers) -> Result<Self> {
        let mut parts: Vec<_> = leaves.chunks_mut(SHARE * LEAF_BYTES).map(|part| (part, Share::default())).collect();
        workers.fill(&mut parts, 1, 1, |numbers, parts| {
            let (leaves, share) = &mut parts[0];
            workers.prepare_output(leaves);
            share.fill(&signatures[numbers.start * SHARE * size..], size, leaves)
        })?;
        Ok(Self { path_size: size - LEAF_BYTES, shares: parts.into_iter().map(|(_, share)| share).collect() })
    }

    pub fn get(&self, index: usize) -> &[u8] {
        let share = &self.shares[index / SHARE];
        let number = share.numbers.get(index % SHARE).map_or(0, |&number| usize::from(number));
        &share.paths[number * self.path_size..][..self.path_size]
    }
}

impl Share {
    fn fill(&mut self, signatures: &[u8], size: usize, leaves: &mut [u8]) -> Result<()> {
        let mut path_count = 0;
        for (leaf, signature) in leaves.as_chunks_mut::<LEAF_BYTES>().0.iter_mut().zip(signatures.chunks(size)) {
            let (own_leaf, path) = signature.split_at(LEAF_BYTES);
            leaf.copy_from_slice(own_leaf);
            if !self.paths.ends_with(path) {
                self.paths.try_reserve(path.len()).map_err(|_| {
                    error!(LimitExceeded, "there is not enough memory for the signatures; split the batch")
                })?;
                self.paths.extend_from_slice(path);
                path_count += 1;
            }
            self.numbers.push(path_count - 1);
        }
        if path_count == 1 {
            self.numbers = Vec::new();
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_signature_is_its_leaf_and_its_path_also_across_shares() {
        let size = LEAF_BYTES + 4;
        let count = 3 * SHARE + 5;
        // One path for the first share, a new one for each signature in the second, and then runs of 1,000.
        let path_of = |index: usize| [0, index, index / 1000, index / 1000][index / SHARE] as u32;
        let signature_of = |index: usize| [&[index as u8; LEAF_BYTES][..], &path_of(index).to_be_bytes()].concat();
        let signatures: Vec<u8> = (0..count).flat_map(signature_of).collect();
        let mut leaves = vec![0; count * LEAF_BYTES];
        let paths = Paths::split_off(&signatures, size, &mut leaves, Workers::new(None, None)).unwrap();
        for (index, leaf) in leaves.chunks(LEAF_BYTES).enumerate() {
            assert_eq!([leaf, paths.get(index)].concat(), signature_of(index), "signature {index}");
        }
        assert_eq!(paths.shares[0].paths.len(), 4);
    }
}
