//! The bulk work on a bundle's bytes. Its leaves are Ed25519 signatures, and all share one path.

use crate::native::guard::guard;
use crate::native::values::{Bytes, prefault, writable_now};
use error::{Result, ensure};
use hex_simd::{AsciiCase, Out};
use kes::LEAF_BYTES;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;

/// As zlib and PNG compute it.
#[napi(js_name = "crc32")]
pub fn crc32(env: &Env, bytes: Bytes) -> napi::Result<u32> {
    guard(env, || Ok(crc32fast::hash(&bytes)))
}

/// Fills `output` with a copy of `record` for each leaf, over whose start `write` then puts that leaf.
fn write_records(leaves: &[u8], record: &[u8], output: &mut [u8], write: impl Fn(&[u8], &mut [u8])) -> Result<()> {
    ensure!(output.len() == leaves.len() / LEAF_BYTES * record.len(), Internal, "the output does not fit the bundle");
    prefault(output);
    for (leaf, place) in leaves.chunks(LEAF_BYTES).zip(output.chunks_mut(record.len())) {
        place.copy_from_slice(record);
        write(leaf, place);
    }
    Ok(())
}

/// The whole signatures, back to back.
#[napi]
pub fn join_signatures(env: &Env, leaves: Bytes, path: Bytes, mut output: Uint8ArraySlice) -> napi::Result<()> {
    guard(env, || {
        let record = [&[0; LEAF_BYTES][..], &path].concat();
        write_records(&leaves, &record, writable_now(&mut output), |leaf, place| {
            place[..LEAF_BYTES].copy_from_slice(leaf);
        })
    })
}

/// The whole signatures in hex, each followed by `end`.
#[napi]
pub fn join_signatures_in_hex(
    env: &Env,
    leaves: Bytes,
    path: Bytes,
    end: String,
    mut output: Uint8ArraySlice,
) -> napi::Result<()> {
    guard(env, || {
        let record = hex_simd::encode_to_string([&[0; LEAF_BYTES][..], &path].concat(), AsciiCase::Lower) + &end;
        write_records(&leaves, record.as_bytes(), writable_now(&mut output), |leaf, place| {
            _ = hex_simd::encode(leaf, Out::from_slice(&mut place[..2 * LEAF_BYTES]), AsciiCase::Lower);
        })
    })
}
