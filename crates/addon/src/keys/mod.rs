//! Signing keys, their files, and certificates.

pub mod bundle;
pub mod certificate;
pub mod cold;
pub mod files;
pub mod handle;
pub mod kes_sign;
pub mod kes_verify;
pub mod vrf;
