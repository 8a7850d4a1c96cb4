//! Ed25519 verification with libsodium's verdicts. Each lane checks its own equation, with no cofactor,
//! so a bad signature costs no more than a good one and says nothing about its neighbours.

use crate::backend::{Backend, dispatch};
use crate::field::{MINUS_ONE, combine};
use crate::group::fixed_base_public::PublicTable;
use crate::group::half_size_scalars::{bit_length, shorten_vartime};
use crate::group::point::{Point, to_affine};
use crate::group::scalar::{ORDER, Scalar, is_below_vartime};
use crate::group::variable_base_public::sum_of_vartime;
use crate::hashes::sha512::sha512;
use crate::lanes::{Lanes, MAX_LANES, Words, fill_lanes, outlined, splat_words, words_by_lane, words_from_bytes};
use crate::protocols::{PER_INVERSION, ed25519::Signature};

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
    dispatch!(backend.for_count(rare.len()), check_under_any_keys(claims, &rare, &mut verdicts));
    verdicts
}

/// R, A and k.
#[inline(always)]
fn parts_of<L: Lanes>(lanes: &[&Claim; MAX_LANES]) -> [[L; 4]; 3] {
    let r = L::transpose(|lane| words_from_bytes(lanes[lane].signature));
    let key = L::transpose(|lane| words_from_bytes(lanes[lane].key));
    [r, key, Scalar::from_wide(&sha512(&[r, key], &lanes.map(|claim| claim.message))).to_words()]
}

/// Compares the bytes of `s B - k A` with those of R, from two tables.
fn check_under_one_key<L: Lanes>(claims: &[Claim], order: &[usize], verdicts: &mut [bool]) {
    outlined!(L, {
        let [(key, is_on_curve)] = Point::<L>::decode([&splat_words(words_from_bytes(claims[order[0]].key))]);
        if is_on_curve.to_array()[0] == 0 {
            return;
        }
        let negated_key = PublicTable::of(&key.negate());
        let base = PublicTable::of_base::<L>();
        for chunk in order.chunks(PER_INVERSION) {
            let mut points = Vec::with_capacity(chunk.len().div_ceil(L::LANES));
            for group in chunk.chunks(L::LANES) {
                let lanes = fill_lanes(group).map(|index| &claims[index]);
                let mut sum = Point::<L>::identity();
                negated_key.add_multiple_vartime(&mut sum, &words_by_lane(&parts_of::<L>(&lanes)[2]));
                base.add_multiple_vartime(&mut sum, &lanes.map(|claim| words_from_bytes(&claim.signature[32..])));
                points.push(sum);
            }
            for (group, point) in chunk.chunks(L::LANES).zip(to_affine(&points).iter()) {
                for (&index, r) in group.iter().zip(words_by_lane(&point.encode())) {
                    verdicts[index] = r == words_from_bytes(claims[index].signature);
                }
            }
        }
    })
}

/// With k = u / v, tests that `v s B - u A - v R` is the identity. R's bytes are known to be canonical,
/// so that is the same as their being those of `s B - k A`.
fn check_under_any_keys<L: Lanes>(claims: &[Claim], order: &[usize], verdicts: &mut [bool]) {
    outlined!(L, {
        for group in order.chunks(L::LANES) {
            let lanes = fill_lanes(group).map(|index| &claims[index]);
            let [r, key, k] = parts_of::<L>(&lanes);
            let mut u = words_by_lane(&k);
            let mut v = [[0; 4]; MAX_LANES];
            let mut is_negative = [0; MAX_LANES];
            for lane in 0..group.len() {
                let fraction = shorten_vartime(u[lane]);
                let size = fraction.denominator.unsigned_abs();
                (u[lane], v[lane]) = (fraction.numerator, [size as u64, (size >> 64) as u64, 0, 0]);
                is_negative[lane] = (fraction.denominator >> 127) as u64;
            }
            let bits = u[..group.len()].iter().chain(&v).map(|&words| bit_length(words)).max().unwrap_or(0);
            let u = L::transpose(|lane| u[lane]);
            let v = L::transpose(|lane| v[lane]);

            let [(r, r_is_on_curve), (key, key_is_on_curve)] = Point::decode([&r, &key]);
            let key = Point::select(L::from_array(is_negative), &key, &key.negate());
            let mut sum = sum_of_vartime([(&key, &u), (&r.negate(), &v)], bits);
            let s = Scalar::from_reduced(&L::transpose(|lane| words_from_bytes(&lanes[lane].signature[32..])));
            let vs = s.mul_add(&Scalar::from_reduced(&v), &Scalar::from_reduced(&splat_words([0; 4])));
            PublicTable::of_base::<L>().add_multiple_vartime(&mut sum, &words_by_lane(&vs.to_words()));

            // The identity is the only point whose y is 1.
            let is_identity = combine([&sum.h.term()], [&sum.f.term()]).is_zero();
            for (&index, holds) in group.iter().zip((is_identity & r_is_on_curve & key_is_on_curve).to_array()) {
                verdicts[index] = holds != 0;
            }
        }
    })
}
