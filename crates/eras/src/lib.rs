//! Slots, epochs and time across eras, in integer arithmetic. No cryptography and no I/O.
#![forbid(unsafe_code)]

mod arrays;
mod history;
mod json;
mod kes_period;
mod node_encoding;
mod query;
mod table;
#[cfg(test)]
mod tests;

pub use history::{Bound, Era, EraHistory, MAX_ERAS, Params};
pub use json::MAX_HISTORY_BYTES;
pub use kes_period::KesSchedule;
pub use query::{EpochPosition, SlotPosition, Span};
pub use table::{BABBAGE, BYRON, CONWAY, DIJKSTRA, ERAS, EraInfo, Protocol};
