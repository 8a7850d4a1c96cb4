//! What the rest of the crate is for: signatures and VRF proofs.

pub mod ed25519;
pub mod key;
pub mod vrf;

/// How many items share one field inversion. Their points still fit the first-level cache.
pub const PER_INVERSION: usize = 256;
