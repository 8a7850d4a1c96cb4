//! Fees, witnesses, and showing and comparing files.

pub mod backlog;
pub mod diff;
pub mod fee;
pub mod inspect;
pub mod utxo;
pub mod witnesses;
