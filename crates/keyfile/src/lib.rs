//! Keys at rest: cardano-cli's files, and keys sealed under a password.
#![forbid(unsafe_code)]

pub mod any;
pub mod bech32;
mod byron;
pub mod envelope;
pub mod form;
pub mod key;
pub mod kind;
pub mod lock;
mod marks;
pub mod password;
pub mod read;
pub mod seal;
#[cfg(test)]
mod tests;
pub mod text;
pub mod web3;
pub mod write;
