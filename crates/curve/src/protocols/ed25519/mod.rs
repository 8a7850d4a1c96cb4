//! Ed25519, with the bytes and verdicts of libsodium.

pub mod claim;
pub mod key_tables;
pub mod sign;
pub mod verify;
pub mod verify_affine;
mod verify_any_key;
mod verify_one_key;

pub type Signature = [u8; 64];
