//! Ed25519 and its VRF over many lanes: each lane of a vector register works on a message of its own.
//!
//! The point, scalar and hash code is written once, over the `Lanes` trait, and compiled for each back end.
//! Everything is constant time unless its name or its module says `vartime`, `public` or `verify`.
//!
//! From the bottom up, the layers are `lanes`, `field`, `group`, `hashes` and `protocols`, and each uses only those
//! before it. Read `docs/kernel.md` first.

mod backend;
mod field;
mod group;
mod hashes;
mod lanes;
mod protocols;
#[cfg(test)]
mod tests;

pub use backend::Backend;
pub use hashes::blake2b::blake2b_pairs;
pub use protocols::ed25519::Signature;
pub use protocols::ed25519::claim::Claim;
pub use protocols::ed25519::sign::{sign, sign_all};
pub use protocols::ed25519::verify::{verify, verify_all};
pub use protocols::key::ExpandedKey;
pub use protocols::vrf;
