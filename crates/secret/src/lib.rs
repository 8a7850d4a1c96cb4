//! Where secrets live, and how the traces of working on them are removed.
//!
//! - A secret at rest is a [`SecretBytes`]: its own pages, locked, left out of core dumps, wiped on drop.
//! - Code that reads one runs inside [`scrubbed`], which afterwards wipes the stack and registers it used.
//! - Intermediate values too large for the stack go in a [`Scratch`].
#![allow(unsafe_code)]

mod bytes;
mod pages;
mod read;
mod scratch;
mod scrub;
mod timing;

pub use bytes::SecretBytes;
pub use read::{Source, read_to_end};
pub use scratch::Scratch;
pub use scrub::{DEEP_STACK_BYTES, SHALLOW_STACK_BYTES, scrubbed, scrubbed_shallow, stack_left_by};
pub use timing::{classify, declassify, opaque};

/// Fills `bytes` from the system's random source.
pub fn fill_random(bytes: &mut [u8]) -> error::Result<()> {
    getrandom::fill(bytes).map_err(|cause| error::error!(Io, "cannot read the system's random source: {cause}"))
}

/// Zeroes `length` bytes in a way that the optimiser keeps. It is inlined, since a frame of its own would lie
/// below a wiped stack, with its caller's registers saved in it.
///
/// # Safety
/// The range must be valid for writes.
#[inline(always)]
unsafe fn wipe(start: *mut u8, length: usize) {
    // SAFETY: the caller vouches for the range; once zeroed it is initialised and may be viewed as bytes.
    zeroize::optimization_barrier(unsafe {
        start.write_bytes(0, length);
        std::slice::from_raw_parts(start, length)
    });
}
