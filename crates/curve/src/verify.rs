//! Ed25519 verification with libsodium's verdicts. Each lane checks its own equation, with no cofactor,
//! so a bad signature costs no more than a good one and says nothing about its neighbours.

use crate::backend::{Backend, dispatch};
use crate::base_public::PublicTable;
use crate::field::MINUS_ONE;
use crate::lanes::{Lanes, Words, fill_lanes, outlined, splat_words, words_by_lane, words_from_bytes};
use crate::multiply::{Term, Timing, sum_of};
use crate::point::{Point, to_affine};
use crate::scalar::{ORDER, Scalar, is_below_vartime};
use crate::sha512::sha512;
use crate::{PER_INVERSION, Signature};

/// From this many signatures under one key, building a table for it pays.
pub(crate) const FEWEST_FOR_TABLE: usize = 64;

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
    fn is_well_formed(&self) -> bool {
        is_below_vartime(words_from_bytes(&self.signature[32..]), ORDER)
            && is_canonical_and_not_small(self.signature)
            && is_canonical_and_not_small(self.key)
    }
}

pub fn verify(claim: Claim) -> bool {
    verify_all(Backend::PORTABLE, &[claim])[0]
}

pub fn verify_all(backend: Backend, claims: &[Claim]) -> Vec<bool> {
    let mut verdicts = vec![false; claims.len()];
    let mut order: Vec<usize> = (0..claims.len()).filter(|&index| claims[index].is_well_formed()).collect();
    order.sort_by_cached_key(|&index| (words_from_bytes(claims[index].key), claims[index].message.len()));
    let mut rare = Vec::new();
    for same_key in order.chunk_by(|&a, &b| claims[a].key == claims[b].key) {
        if same_key.len() >= FEWEST_FOR_TABLE {
            dispatch!(backend, check_under_one_key(claims, same_key, &mut verdicts));
        } else {
            rare.extend_from_slice(same_key);
        }
    }
    rare.sort_by_key(|&index| claims[index].message.len());
    dispatch!(backend.for_count(rare.len()), check(claims, &rare, None, &mut verdicts));
    verdicts
}

fn check_under_one_key<L: Lanes>(claims: &[Claim], order: &[usize], verdicts: &mut [bool]) {
    outlined!(L, {
        let (key, is_on_curve) = Point::<L>::decode(&splat_words(words_from_bytes(claims[order[0]].key)));
        if is_on_curve.to_array()[0] != 0 {
            check::<L>(claims, order, Some(&PublicTable::of(&key.negate())), verdicts);
        }
    })
}

/// Compares the bytes of `s B - k A` with those of R.
fn check<L: Lanes>(claims: &[Claim], order: &[usize], negated_key: Option<&PublicTable>, verdicts: &mut [bool]) {
    outlined!(L, {
        for chunk in order.chunks(PER_INVERSION) {
            let mut points = Vec::with_capacity(chunk.len().div_ceil(L::LANES));
            for group in chunk.chunks(L::LANES) {
                let lanes = fill_lanes(group).map(|index| &claims[index]);
                let r = L::transpose(|lane| words_from_bytes(lanes[lane].signature));
                let key = L::transpose(|lane| words_from_bytes(lanes[lane].key));
                let k = Scalar::from_wide(&sha512(&[r, key], &lanes.map(|claim| claim.message))).to_words();
                let (mut sum, mut is_on_curve) = (Point::identity(), L::splat(!0));
                if let Some(table) = negated_key {
                    table.add_multiple_vartime(&mut sum, &words_by_lane(&k));
                } else {
                    let point;
                    (point, is_on_curve) = Point::decode(&key);
                    sum = sum_of(&[&Term::new(&point.negate(), &k)], Timing::Vartime);
                }
                let s = lanes.map(|claim| words_from_bytes(&claim.signature[32..]));
                PublicTable::of_base::<L>().add_multiple_vartime(&mut sum, &s);
                points.push(sum);
                for (&index, is_on_curve) in group.iter().zip(is_on_curve.to_array()) {
                    verdicts[index] = is_on_curve != 0;
                }
            }
            for (group, point) in chunk.chunks(L::LANES).zip(to_affine(&points).iter()) {
                for (&index, r) in group.iter().zip(words_by_lane(&point.encode())) {
                    verdicts[index] &= r == words_from_bytes(claims[index].signature);
                }
            }
        }
    })
}
