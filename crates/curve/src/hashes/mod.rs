//! Hash functions with a message in each lane.

pub mod blake2b;
pub mod sha512;
