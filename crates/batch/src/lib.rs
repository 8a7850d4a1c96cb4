//! What every batch operation shares: packed input, and work spread over threads.

mod helpers;
mod hex_lines;
mod messages;
mod pause;
mod workers;

pub use helpers::cores;
pub use hex_lines::{HexLines, LineFault, decode_hex_lines};
pub use messages::Messages;
pub use pause::pause_batches;
pub use workers::{Progress, Workers};
