//! A signature to be verified, and libsodium's rules for its encoding.

use crate::field::MINUS_ONE;
use crate::group::scalar::{ORDER, Scalar, is_below_vartime};
use crate::hashes::sha512::sha512;
use crate::lanes::{Lanes, MAX_LANES, Words, words_from_bytes};
use crate::protocols::ed25519::Signature;

/// The y of the eight points of small order.
const SMALL_ORDER: [Words; 5] = [
    [0; 4],
    [1, 0, 0, 0],
    MINUS_ONE,
    [0xb027b2c28f95e826, 0xf098eff289f4c345, 0x3933c6d305acdfd5, 0x05fc536d880238b1],
    [0x4fd84d3d706a17c7, 0x0f67100d760b3cba, 0xc6cc392cfa53202a, 0x7a03ac9277fdc74e],
];

#[derive(Clone, Copy)]
pub struct Claim<'a> {
    pub key: &'a [u8; 32],
    pub message: &'a [u8],
    pub signature: &'a Signature,
}

fn y_of(point: &[u8]) -> Words {
    let mut y = words_from_bytes(point);
    y[3] &= !0 >> 1;
    y
}

pub(crate) fn is_canonical(point: &[u8]) -> bool {
    !is_below_vartime(MINUS_ONE, y_of(point))
}

pub(crate) fn is_canonical_and_not_small(point: &[u8]) -> bool {
    is_canonical(point) && !SMALL_ORDER.contains(&y_of(point))
}

impl Claim<'_> {
    pub(crate) fn is_well_formed(&self) -> bool {
        is_below_vartime(words_from_bytes(&self.signature[32..]), ORDER)
            && is_canonical_and_not_small(self.signature)
            && is_canonical_and_not_small(self.key)
    }
}

/// The numbers of a claim in each lane. `k` is the hash of R, the key and the message, modulo the group order.
pub struct Parts<L> {
    pub r: [L; 4],
    pub s: [L; 4],
    pub key: [L; 4],
    pub k: [L; 4],
}

impl<L: Lanes> Parts<L> {
    #[inline(always)]
    pub fn of(lanes: &[&Claim; MAX_LANES]) -> Self {
        let r = L::transpose(|lane| words_from_bytes(lanes[lane].signature));
        let s = L::transpose(|lane| words_from_bytes(&lanes[lane].signature[32..]));
        let key = L::transpose(|lane| words_from_bytes(lanes[lane].key));
        let k = Scalar::from_wide(&sha512(&[r, key], &lanes.map(|claim| claim.message))).to_words();
        Self { r, s, key, k }
    }
}
