//! Ed25519, with the bytes and verdicts of libsodium.

pub mod sign;
pub mod verify;

pub type Signature = [u8; 64];
