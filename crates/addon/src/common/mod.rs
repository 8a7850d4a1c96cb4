//! Encodings, batches and writing files.

pub mod batch;
pub mod encoding;
pub mod write;
