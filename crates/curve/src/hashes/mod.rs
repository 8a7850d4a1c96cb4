//! Hash functions with a message in each lane.

pub mod blake2b;
pub mod sha512;
#[cfg(target_arch = "aarch64")]
mod sha512_by_lane;
#[cfg(not(target_arch = "aarch64"))]
mod sha512_rounds;
