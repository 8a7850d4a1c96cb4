//! Ed25519 signing (RFC 8032) in constant time. The lengths of messages are public.

use crate::backend::{Backend, dispatch};
use crate::group::fixed_base_secret::{multiply_base, multiply_base_once, signing_table};
use crate::group::point::to_affine;
use crate::group::scalar::Scalar;
use crate::hashes::sha512::sha512;
use crate::lanes::portable::Portable;
use crate::lanes::{Lanes, MAX_LANES, fill_lanes, outlined, words_by_lane, words_to_bytes};
use crate::protocols::key::ExpandedKey;
use crate::protocols::{PER_INVERSION, ed25519::Signature};
use error::Result;
use secret::{Scratch, declassify, scrubbed, scrubbed_shallow};

/// Below this, a pass over mostly idle lanes costs more than signing one by one.
const FEWEST_FOR_LANES: usize = 3;

pub fn sign(backend: Backend, key: &ExpandedKey, message: &[u8]) -> Result<Signature> {
    scrubbed_shallow(|| dispatch!(backend, sign_once(key, message)))
}

/// Hands `signed` each message's index and signature, in no fixed order.
/// After an error, the caller must drop those that it already has.
pub fn sign_all(
    backend: Backend,
    key: &ExpandedKey,
    messages: &[&[u8]],
    signed: &mut dyn FnMut(usize, &Signature),
) -> Result<()> {
    if messages.len() < FEWEST_FOR_LANES {
        return (0..messages.len())
            .try_for_each(|index| sign(backend, key, messages[index]).map(|it| signed(index, &it)));
    }
    // Lanes hash in step, so those of one pass should have messages of similar lengths.
    let mut order: Vec<_> = messages.iter().copied().enumerate().collect();
    order.sort_by_key(|(_, message)| message.len());
    scrubbed(|| order.chunks(PER_INVERSION).try_for_each(|chunk| dispatch!(backend, sign_chunk(key, chunk, signed))))
}

fn sign_chunk<L: Lanes>(
    key: &ExpandedKey,
    chunk: &[(usize, &[u8])],
    signed: &mut dyn FnMut(usize, &Signature),
) -> Result<()> {
    sign_with_table::<L>(signing_table::<L, L>(), key, chunk, signed)
}

pub(crate) fn sign_with_table<L: Lanes>(
    rows: &[L::Row],
    key: &ExpandedKey,
    chunk: &[(usize, &[u8])],
    signed: &mut dyn FnMut(usize, &Signature),
) -> Result<()> {
    outlined!(L, {
        let groups = chunk.chunks(L::LANES);
        let mut nonces = Scratch::with_capacity(groups.len());
        let mut commitments = Scratch::with_capacity(groups.len());
        for group in groups.clone() {
            let nonce = nonce::<L>(key, &fill_lanes(group).map(|(_, message)| message));
            commitments.push(multiply_base(rows, &nonce));
            nonces.push(nonce);
        }
        for ((group, nonce), commitment) in groups.zip(nonces.iter()).zip(to_affine(&commitments).iter()) {
            let r = commitment.encode_checked()?;
            let s = response(key, nonce, &r, &fill_lanes(group).map(|(_, message)| message));
            for ((&(index, _), r), s) in group.iter().zip(words_by_lane(&r)).zip(words_by_lane(&s)) {
                signed(index, &join(r, s));
            }
        }
        Ok(())
    })
}

fn sign_once<L: Lanes>(key: &ExpandedKey, message: &[u8]) -> Result<Signature> {
    sign_once_with_table::<L>(signing_table::<L, Portable>(), key, message)
}

pub(crate) fn sign_once_with_table<L: Lanes>(
    rows: &[<Portable as Lanes>::Row],
    key: &ExpandedKey,
    message: &[u8],
) -> Result<Signature> {
    let messages = [message; MAX_LANES];
    let nonce = nonce::<Portable>(key, &messages);
    let r = outlined!(L, {
        let commitment = to_affine(&[multiply_base_once::<L>(rows, &nonce)])[0];
        Ok::<_, error::Error>(words_by_lane(&commitment.encode_checked()?)[0])
    })?;
    Ok(join(r, response(key, &nonce, &r.map(Portable), &messages).map(|word| word.0)))
}

#[inline(always)]
fn nonce<L: Lanes>(key: &ExpandedKey, messages: &[&[u8]; MAX_LANES]) -> Scalar<L> {
    Scalar::from_wide(&sha512(&[key.prefix()], messages))
}

#[inline(always)]
fn response<L: Lanes>(key: &ExpandedKey, nonce: &Scalar<L>, r: &[L; 4], messages: &[&[u8]; MAX_LANES]) -> [L; 4] {
    Scalar::from_wide(&sha512(&[*r, key.public_words()], messages)).mul_add(&key.scalar(), nonce).to_words()
}

#[inline(always)]
fn join(r: [u64; 4], s: [u64; 4]) -> Signature {
    let mut signature = [0; 64];
    signature[..32].copy_from_slice(&words_to_bytes(r));
    signature[32..].copy_from_slice(&words_to_bytes(s));
    declassify(signature)
}
