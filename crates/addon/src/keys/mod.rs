//! Signing keys, their files, and certificates.

pub mod certificate;
pub mod cold;
pub mod files;
pub mod handle;
pub mod kes;
pub mod vrf;
