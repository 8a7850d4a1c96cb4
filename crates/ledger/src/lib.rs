//! The ledger's rules for a transaction's minimum fee, an output's minimum coin, and who must sign. Everything is
//! read from the bytes as they were written, and nothing is ever encoded again.
#![forbid(unsafe_code)]

mod fee;
mod output;
mod prices;
mod read;
mod signers;
mod transaction;
mod utxo;
mod witnesses;

pub use fee::{Fee, FeeRequest, min_coin, min_fee};
pub use prices::{Prices, Rational};
pub use signers::KeyHash;
pub use utxo::{Utxo, utxo_entries};
pub use witnesses::{Verdict, verify_witnesses};
