//! The ledger's rules for a transaction's minimum fee, an output's minimum coin, and who must sign. Everything is
//! read from the bytes as they were written, and nothing is ever encoded again.
#![forbid(unsafe_code)]

pub mod address;
pub mod credential;
mod fee;
mod json_members;
mod json_output;
mod native_script;
mod output;
mod prices;
mod read;
pub mod script_file;
mod scripts;
mod signers;
#[cfg(test)]
mod tests;
mod transaction;
mod utxo;
mod witnesses;

pub use fee::{Fee, FeeRequest, min_coin, min_fee};
pub use native_script::{clause, is_native_script};
pub use prices::{Prices, Rational};
pub use utxo::{Given, Utxo};
pub use witnesses::{Verdict, verify_witnesses};
