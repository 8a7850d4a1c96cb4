//! Ed25519 and its VRF over many lanes: each lane of a vector register works on a message of its own.
//!
//! The point, scalar and hash code is written once, over the `Lanes` trait, and compiled for each back end.
//! Everything is constant time unless its name or its module says `vartime`, `public` or `verify`.

mod backend;
mod base_public;
mod base_secret;
mod blake2b;
mod field;
mod invert;
mod key;
mod lanes;
mod multiply;
mod multiply_public;
mod point;
mod root;
mod scalar;
mod sha512;
mod shorten;
mod sign;
mod table;
#[cfg(test)]
mod tests;
mod verify;
pub mod vrf;

pub use backend::Backend;
pub use blake2b::blake2b_pairs;
pub use key::ExpandedKey;
pub use sign::{sign, sign_all};
pub use verify::{Claim, verify, verify_all};

pub type Signature = [u8; 64];

/// How many items share one field inversion. Their points still fit the first-level cache.
const PER_INVERSION: usize = 256;
