//! Ed25519 signing (RFC 8032) in constant time. The lengths of messages are public.

use crate::backend::{Backend, dispatch};
use crate::group::fixed_base_batch::{MOST_SCALARS, Workspace, join_halves, large_table};
use crate::group::fixed_base_secret::{Hand, multiply_base, multiply_base_once, small_table};
use crate::group::point::{Point, to_affine};
use crate::group::scalar::Scalar;
use crate::hashes::sha512::sha512;
use crate::lanes::portable::Portable;
use crate::lanes::{Lanes, Line, MAX_LANES, fill_lanes, outlined, words_by_lane, words_to_bytes};
use crate::protocols::ed25519::Signature;
use crate::protocols::key::ExpandedKey;
use error::Result;
use secret::{Scratch, declassify, scrubbed, scrubbed_shallow};

/// Below this, a pass over mostly idle lanes costs more than signing one by one.
const FEWEST_FOR_LANES: usize = 3;

/// This many signatures share the last inversion. More would push the sums out of the cache.
const PER_RESPONSE: usize = 512;

/// Takes a message's index and its signature.
type Signed<'a> = &'a mut dyn FnMut(usize, &Signature);

pub fn sign(backend: Backend, key: &ExpandedKey, message: &[u8]) -> Result<Signature> {
    scrubbed_shallow(|| dispatch!(backend, sign_once(key, message)))
}

/// Hands `signed` each message's index and signature, in no fixed order.
/// After an error, the caller must drop those that it already has.
pub fn sign_all(backend: Backend, key: &ExpandedKey, messages: &[&[u8]], signed: Signed) -> Result<()> {
    if messages.len() < FEWEST_FOR_LANES {
        return (0..messages.len())
            .try_for_each(|index| sign(backend, key, messages[index]).map(|it| signed(index, &it)));
    }
    // Lanes hash in step, so those of one pass should have messages of similar lengths.
    let mut order: Vec<_> = messages.iter().copied().enumerate().collect();
    order.sort_by_key(|(_, message)| message.len());
    scrubbed(|| dispatch!(backend, sign_in_lanes(key, &order, signed)))
}

/// A message, and its index in the caller's order.
type Numbered<'a> = (usize, &'a [u8]);

fn sign_in_lanes<L: Lanes>(key: &ExpandedKey, messages: &[Numbered], signed: Signed) -> Result<()> {
    if messages.len() < L::FEWEST_FOR_LARGE_TABLE {
        sign_few::<L>(small_table::<L>(), key, messages, signed)
    } else {
        sign_many::<L>(large_table::<L>(), key, messages, signed)
    }
}

pub(crate) fn sign_few<L: Lanes>(
    hands: &[Hand],
    key: &ExpandedKey,
    messages: &[Numbered],
    signed: Signed,
) -> Result<()> {
    outlined!(L, {
        let nonces = nonces_of::<L>(key, messages);
        let mut commitments = Scratch::with_capacity(nonces.len());
        for nonce in nonces.iter() {
            commitments.push(multiply_base(hands, nonce));
        }
        respond(key, messages, &nonces, &commitments, signed)
    })
}

pub(crate) fn sign_many<L: Lanes>(
    table: &[Line],
    key: &ExpandedKey,
    messages: &[Numbered],
    signed: Signed,
) -> Result<()> {
    outlined!(L, {
        // Chunks of one size, so that the last does not pay for its inversions with only a few messages.
        let chunk_count = messages.len().div_ceil(MOST_SCALARS);
        let vectors = messages.len().div_ceil(chunk_count * L::LANES);
        let mut workspace = Workspace::<L>::new(vectors);
        for chunk in messages.chunks(vectors * L::LANES) {
            let nonces = nonces_of::<L>(key, chunk);
            let mut odd_nonces = Scratch::with_capacity(nonces.len());
            for nonce in nonces.iter() {
                odd_nonces.push(nonce.to_odd_words());
            }
            let (lower, upper) = workspace.sum_halves(table, &odd_nonces);
            for (number, block) in chunk.chunks(PER_RESPONSE).enumerate() {
                let first = number * PER_RESPONSE / L::LANES;
                let vectors = first..first + block.len().div_ceil(L::LANES);
                let commitments = join_halves(&lower[vectors.clone()], &upper[vectors.clone()]);
                respond(key, block, &nonces[vectors], &commitments, signed)?;
            }
        }
        Ok(())
    })
}

#[inline(always)]
fn nonces_of<L: Lanes>(key: &ExpandedKey, messages: &[Numbered]) -> Scratch<Scalar<L>> {
    outlined!(L, {
        let mut nonces = Scratch::with_capacity(messages.len().div_ceil(L::LANES));
        for group in messages.chunks(L::LANES) {
            nonces.push(nonce::<L>(key, &fill_lanes(group).map(|(_, message)| message)));
        }
        nonces
    })
}

/// Checks each R, and only then computes the s that goes with it.
#[inline(always)]
fn respond<L: Lanes>(
    key: &ExpandedKey,
    messages: &[Numbered],
    nonces: &[Scalar<L>],
    commitments: &[Point<L>],
    signed: Signed,
) -> Result<()> {
    outlined!(L, {
        for ((group, nonce), commitment) in messages.chunks(L::LANES).zip(nonces).zip(to_affine(commitments).iter()) {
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
    sign_once_with_table::<L>(small_table::<L>(), key, message)
}

pub(crate) fn sign_once_with_table<L: Lanes>(hands: &[Hand], key: &ExpandedKey, message: &[u8]) -> Result<Signature> {
    let messages = [message; MAX_LANES];
    let nonce = nonce::<Portable>(key, &messages);
    let r = outlined!(L, {
        let commitment = multiply_base_once::<L>(hands, &nonce).to_affine_once();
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
