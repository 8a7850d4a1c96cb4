//! VRF verification with the verdicts of the node's fork of libsodium.

use super::{Output, Proof, challenge, hash_to_curve, output_of};
use crate::backend::{Backend, dispatch};
use crate::group::fixed_base_public::PublicTable;
use crate::group::point::{Point, to_affine};
use crate::group::scalar::{ORDER, Scalar, is_below_vartime};
use crate::group::variable_base_public::sum_of_vartime;
use crate::group::variable_base_secret::FULL_BITS;
use crate::lanes::{Lanes, Words, fill_lanes, outlined, splat_words, words_by_lane, words_from_bytes};
use crate::protocols::PER_INVERSION;
use crate::protocols::ed25519::claim::{is_canonical, is_canonical_and_not_small};

const ORDER_MINUS_ONE: Words = [ORDER[0] - 1, ORDER[1], ORDER[2], ORDER[3]];

#[derive(Clone, Copy)]
pub struct Claim<'a> {
    pub key: &'a [u8; 32],
    pub input: &'a [u8],
    pub proof: &'a Proof,
}

impl Claim<'_> {
    fn challenge(&self) -> Words {
        let [low, high, ..] = words_from_bytes(&self.proof[32..]);
        [low, high, 0, 0]
    }

    fn response(&self) -> Words {
        words_from_bytes(&self.proof[48..])
    }

    fn is_well_formed(&self) -> bool {
        is_canonical_and_not_small(self.key) && is_canonical(self.proof) && is_below_vartime(self.response(), ORDER)
    }
}

/// The output of each proof that holds.
pub fn verify_all(backend: Backend, claims: &[Claim]) -> Vec<Option<Output>> {
    let mut outputs = vec![None; claims.len()];
    let order: Vec<usize> = (0..claims.len()).filter(|&index| claims[index].is_well_formed()).collect();
    for chunk in order.chunks(PER_INVERSION) {
        dispatch!(backend.for_count(chunk.len()), check(claims, chunk, &mut outputs));
    }
    outputs
}

fn check<L: Lanes>(claims: &[Claim], order: &[usize], outputs: &mut [Option<Output>]) {
    outlined!(L, {
        let groups = order.chunks(L::LANES);
        let mut points = Vec::with_capacity(4 * groups.len());
        let mut decoded = Vec::with_capacity(groups.len());
        for group in groups.clone() {
            let lanes = fill_lanes(group).map(|index| &claims[index]);
            let key_words = L::transpose(|lane| words_from_bytes(lanes[lane].key));
            let gamma_words = L::transpose(|lane| words_from_bytes(lanes[lane].proof));
            let [(key, key_is_on_curve), (mut gamma, gamma_is_on_curve)] = Point::decode([&key_words, &gamma_words]);
            let hashed = hash_to_curve(&key_words, &lanes.map(|claim| claim.input));
            // The node negates the scalar, not the point. The two differ for points with a small-order part.
            let minus_c = Scalar::from_reduced(&L::transpose(|lane| lanes[lane].challenge()))
                .mul_add(
                    &Scalar::from_reduced(&splat_words(ORDER_MINUS_ONE)),
                    &Scalar::from_reduced(&splat_words([0; 4])),
                )
                .to_words();
            let s = L::transpose(|lane| lanes[lane].response());
            let mut u = sum_of_vartime([(&key, &minus_c)], FULL_BITS);
            PublicTable::of_base::<L>(order.len()).add_multiple_vartime(&mut u, &s);
            let v = sum_of_vartime([(&gamma, &minus_c), (&hashed, &s)], FULL_BITS);
            gamma.double_times(3);
            points.extend([hashed, u, v, gamma]);
            decoded.push((gamma_words, (key_is_on_curve & gamma_is_on_curve).to_array()));
        }
        let points = to_affine(&points);
        for ((group, (gamma, is_on_curve)), [hashed, u, v, eight_gamma]) in
            groups.zip(decoded).zip(points.as_chunks().0)
        {
            let challenges = words_by_lane(&challenge(&[hashed.encode(), gamma, u.encode(), v.encode()]));
            let candidates = output_of(&eight_gamma.encode());
            for (lane, &index) in group.iter().enumerate() {
                let holds = is_on_curve[lane] != 0 && challenges[lane] == claims[index].challenge();
                outputs[index] = holds.then_some(candidates[lane]);
            }
        }
    })
}
