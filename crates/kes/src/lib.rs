//! Key-evolving signatures. `kes-summed-ed25519` grows the key tree; `curve` signs and verifies at its leaves.
#![forbid(unsafe_code)]

mod key;
mod scheme;
mod signer;
mod split;
#[cfg(test)]
mod tests;
mod tree;
mod verify;

pub use key::SigningKey;
pub use scheme::Scheme;
pub use signer::{Form, SHARE_ALIGNMENT, Signer};
pub use split::Paths;
pub use verify::{Claim, SplitClaim, verify_all, verify_batch};

use blake2::{Blake2b256, Digest};

pub type Hash = [u8; 32];

/// A KES signature is a leaf, which is an Ed25519 signature, and then a path, which is the same for a whole evolution.
pub const LEAF_BYTES: usize = size_of::<curve::Signature>();

/// Blake2b-256 of the parts, joined.
pub fn hash(parts: &[&[u8]]) -> Hash {
    parts.iter().fold(Blake2b256::new(), |hasher, part| hasher.chain_update(part)).finalize().into()
}
