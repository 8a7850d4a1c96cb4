//! The verifiable random function of draft-irtf-cfrg-vrf-03, suite ECVRF-ED25519-SHA512-Elligator2.

pub(crate) mod elligator;
mod prove;
mod verify;

pub use prove::{outputs, prove_all};
pub use verify::{Claim, verify_all};

use crate::group::point::Point;
use crate::hashes::sha512::sha512;
use crate::lanes::{Lanes, MAX_LANES, Words, words_by_lane, words_to_bytes};

/// Gamma (32 bytes), the challenge (16) and the response (32).
pub type Proof = [u8; 80];
pub type Output = [u8; 64];

const SUITE: u8 = 4;

#[derive(Clone, Copy)]
enum Purpose {
    HashToCurve = 1,
    Challenge = 2,
    Output = 3,
}

/// The hash of the suite, the purpose, some points and each lane's input. None of these is secret.
#[inline(always)]
fn hash<L: Lanes>(purpose: Purpose, points: &[[L; 4]], inputs: &[&[u8]; MAX_LANES]) -> [[L; 4]; 2] {
    let mut texts: [Vec<u8>; MAX_LANES] = Default::default();
    for (text, input) in texts.iter_mut().zip(inputs).take(L::LANES) {
        text.reserve_exact(2 + 32 * points.len() + input.len());
        text.extend([SUITE, purpose as u8]);
    }
    for point in points {
        for (text, words) in texts.iter_mut().zip(words_by_lane(point)).take(L::LANES) {
            text.extend(words_to_bytes(words));
        }
    }
    for (text, input) in texts.iter_mut().zip(inputs).take(L::LANES) {
        text.extend_from_slice(input);
    }
    let [a, b, c, d, e, f, g, h] = sha512::<L>(&[], &texts.each_ref().map(Vec::as_slice));
    [[a, b, c, d], [e, f, g, h]]
}

const NO_INPUTS: [&[u8]; MAX_LANES] = [&[]; MAX_LANES];

#[inline(always)]
fn hash_to_curve<L: Lanes>(key: &[L; 4], inputs: &[&[u8]; MAX_LANES]) -> Point<L> {
    elligator::map_to_curve(&hash(Purpose::HashToCurve, &[*key], inputs)[0])
}

#[inline(always)]
fn challenge<L: Lanes>(points: &[[L; 4]; 4]) -> [L; 4] {
    let [low, high, ..] = hash(Purpose::Challenge, points, &NO_INPUTS)[0];
    [low, high, L::splat(0), L::splat(0)]
}

#[inline(always)]
fn output_of<L: Lanes>(eight_gamma: &[L; 4]) -> [Output; MAX_LANES] {
    let [low, high] = hash(Purpose::Output, &[*eight_gamma], &NO_INPUTS);
    let low = words_by_lane(&low);
    let high = words_by_lane(&high);
    std::array::from_fn(|lane| join([(low[lane], 32), (high[lane], 32)]))
}

/// The first so many bytes of each number, back to back.
fn join<const PARTS: usize, const BYTES: usize>(parts: [(Words, usize); PARTS]) -> [u8; BYTES] {
    let mut bytes = [0; BYTES];
    let mut at = 0;
    for (words, length) in parts {
        bytes[at..at + length].copy_from_slice(&words_to_bytes(words)[..length]);
        at += length;
    }
    secret::declassify(bytes)
}
