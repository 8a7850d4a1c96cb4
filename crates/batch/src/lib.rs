//! What every batch operation shares: packed input, and work spread over threads.
#![forbid(unsafe_code)]

mod messages;
mod workers;

pub use messages::Messages;
pub use workers::{Progress, Workers, cores};
