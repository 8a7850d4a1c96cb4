//! Encodings, batches and writing files.

pub mod batch;
pub mod encoding;
pub mod hex_lines;
pub mod write;
