use super::{random_bytes, seeded};
use crate::group::affine_public::AffineTable;
use crate::group::fixed_base_public::PublicTable;
use crate::group::point::Point;
use crate::lanes::Lanes;
use crate::lanes::portable::Portable;
use crate::protocols::ed25519::key_tables::{AffineKey, KeyTables, MOST_BYTES, USES_TO_EARN_TABLE};
use crate::protocols::ed25519::verify::{FEWEST_FOR_AFFINE, FEWEST_FOR_TABLE};
use crate::protocols::ed25519::verify_affine;
use crate::{Backend, Claim, verify_all};
use curve25519_dalek::{EdwardsPoint, Scalar, constants::EIGHT_TORSION};
use ed25519_dalek::{Signer, SigningKey, VerifyingKey};
use rand::Rng;
use sha2::{Digest, Sha512};
use std::{slice, sync::Arc};

#[derive(Clone)]
struct Case {
    key: [u8; 32],
    message: Vec<u8>,
    signature: [u8; 64],
}

impl Case {
    fn claim(&self) -> Claim<'_> {
        Claim { key: &self.key, message: &self.message, signature: &self.signature }
    }

    /// dalek's strict rules and a canonical key are libsodium's rules. The addon's tests ask libsodium itself.
    fn expected(&self) -> bool {
        VerifyingKey::from_bytes(&self.key).is_ok_and(|key| {
            key.to_edwards().compress().0 == self.key
                && key.verify_strict(&self.message, &self.signature.into()).is_ok()
        })
    }

    /// Signs as usual, but names any bytes as the key and as R.
    fn forged(secret: Scalar, key: [u8; 32], nonce: Scalar, r: [u8; 32], message: Vec<u8>) -> Self {
        let k = Scalar::from_hash(Sha512::new().chain_update(r).chain_update(key).chain_update(&message));
        Self { key, message, signature: [r, (nonce + k * secret).to_bytes()].concat().try_into().unwrap() }
    }
}

fn assert_verdicts(backend: Backend, cases: &[Case], expected: &[bool]) {
    assert_eq!(verify_all(backend, &cases.iter().map(Case::claim).collect::<Vec<_>>()), expected);
}

pub fn edge_cases_get_strict_verdicts_in_every_lane<L: Lanes>(backend: Backend) {
    let mut rng = seeded();
    let secret = Scalar::from_bytes_mod_order(rng.random());
    let nonce = Scalar::from_bytes_mod_order(rng.random());
    let shifted =
        |scalar: Scalar, torsion: usize| (EdwardsPoint::mul_base(&scalar) + EIGHT_TORSION[torsion]).compress().0;
    let mut cases = Vec::new();
    for (a, b) in (0..64).map(|pair| (pair / 8, pair % 8)) {
        let parts = [(secret, nonce), (Scalar::ZERO, nonce), (secret, Scalar::ZERO)];
        cases.extend(parts.map(|(x, r)| Case::forged(x, shifted(x, a), r, shifted(r, b), random_bytes(&mut rng, 8))));
    }
    // y from p - 1 to 2^255 - 1 with either sign, and keys that are not on the curve.
    for (low, top) in (0xec..=0xff).flat_map(|low| [(low, 0x7f), (low, 0xff)]) {
        let odd_point = [[low].as_slice(), &[0xff; 30], &[top]].concat().try_into().unwrap();
        cases.push(Case::forged(Scalar::ZERO, odd_point, nonce, shifted(nonce, 0), vec![low; 8]));
        cases.push(Case::forged(secret, shifted(secret, 0), Scalar::ZERO, odd_point, vec![low; 8]));
        cases.push(Case::forged(Scalar::ZERO, rng.random(), Scalar::ONE, shifted(Scalar::ONE, 0), vec![low; 8]));
    }
    let mut s_plus_order = cases[0].clone();
    let sum = num_bigint::BigUint::from_bytes_le(&cases[0].signature[32..])
        + num_bigint::BigUint::from_bytes_le((-Scalar::ONE).as_bytes())
        + 1u8;
    s_plus_order.signature[32..].copy_from_slice(&sum.to_bytes_le());
    cases.push(s_plus_order);

    let mut expected: Vec<_> = cases.iter().map(Case::expected).collect();
    assert!(expected.iter().filter(|&&verdict| verdict).count() > 4, "mixed-order points must be among the valid");
    assert_eq!(cases.iter().map(|case| verify_all(backend, &[case.claim()])[0]).collect::<Vec<_>>(), expected);
    for _ in 0..L::LANES {
        assert_verdicts(backend, &cases, &expected);
        // Shorter messages go first, so this moves every case on by one lane.
        cases.push(Case::forged(secret, shifted(secret, 0), nonce, shifted(nonce, 0), vec![]));
        expected.push(true);
    }

    // Enough signatures for a table, under a mixed-order key and under one that is not on the curve.
    for key in [shifted(secret, 1), crate::lanes::words_to_bytes([2, 0, 0, 0])] {
        let case = |index: usize| Case::forged(secret, key, nonce, shifted(nonce, index % 8), vec![index as u8]);
        let cases: Vec<_> = (0..FEWEST_FOR_TABLE + 3).map(case).collect();
        assert_verdicts(backend, &cases, &cases.iter().map(Case::expected).collect::<Vec<_>>());
    }
}

pub fn a_flipped_bit_spoils_only_its_own_signature<L: Lanes>(backend: Backend) {
    let mut rng = seeded();
    let common = SigningKey::from_bytes(&rng.random());
    let mut cases = Vec::new();
    let mut expected = Vec::new();
    for index in 0..400 + L::LANES {
        let key = if index % 5 == 0 { SigningKey::from_bytes(&rng.random()) } else { common.clone() };
        let message = random_bytes(&mut rng, 1 + index % 200);
        let mut case = Case { key: key.verifying_key().to_bytes(), signature: key.sign(&message).to_bytes(), message };
        let spoiled =
            [&mut case.key[..], &mut case.message, &mut case.signature].into_iter().nth(rng.random_range(0..6));
        expected.push(spoiled.is_none());
        if let Some(bytes) = spoiled {
            bytes[rng.random_range(0..bytes.len())] ^= 1 << rng.random_range(0..8);
        }
        cases.push(case);
    }
    assert_verdicts(backend, &cases, &expected);
}

pub fn a_key_that_has_earned_a_table_gets_the_same_verdicts<L: Lanes>(backend: Backend) {
    // The tables are the process's, so each back end has keys of its own.
    let secret = Scalar::from_bytes_mod_order(seeded().random()) + Scalar::from(L::LANES as u8);
    let nonce = Scalar::from(77u8);
    for torsion in [EIGHT_TORSION[0], EIGHT_TORSION[1]] {
        let key = (EdwardsPoint::mul_base(&secret) + torsion).compress().0;
        let case = |index: usize| {
            let r = EdwardsPoint::mul_base(&nonce) + EIGHT_TORSION[index % 8];
            Case::forged(secret, key, nonce, r.compress().0, index.to_le_bytes().to_vec())
        };
        let (valid, invalid): (Vec<_>, Vec<_>) = (0..200).map(case).partition(Case::expected);
        assert!(valid.len() > USES_TO_EARN_TABLE + 2);
        assert_verdicts(backend, &invalid, &vec![false; invalid.len()]);
        invalid[..20].iter().for_each(|case| assert_verdicts(backend, slice::from_ref(case), &[false]));
        assert!(KeyTables::shared().find(&key).is_none(), "forgeries must not earn a table");
        valid.iter().for_each(|case| assert_verdicts(backend, slice::from_ref(case), &[true]));
        assert!(KeyTables::shared().find(&key).is_some());
        invalid[..20].iter().for_each(|case| assert_verdicts(backend, slice::from_ref(case), &[false]));
    }
}

/// A key that no other test or back end uses, since the tables are the process's.
fn own_secret<L: Lanes>(test: u8) -> Scalar {
    Scalar::from_hash(Sha512::new().chain_update([test, L::LANES as u8]))
}

/// Each third has a bit flipped in its s.
fn signed_by(secret: Scalar, key: [u8; 32], count: usize) -> Vec<Case> {
    let nonce = secret * secret;
    let r = EdwardsPoint::mul_base(&nonce).compress().0;
    let case = |index: usize| {
        let mut case = Case::forged(secret, key, nonce, r, index.to_le_bytes().to_vec());
        case.signature[32 + index % 31] ^= u8::from(index.is_multiple_of(3));
        case
    };
    (0..count).map(case).collect()
}

/// The verdicts of the affine sums alone, and how many claims they left to the complete formulas.
fn affine_verdicts<L: Lanes>(cases: &[Case]) -> (Vec<bool>, usize) {
    let claims: Vec<_> = cases.iter().map(Case::claim).collect();
    let mut verdicts = vec![false; cases.len()];
    let left_over = verify_affine::check_many::<L>(&claims, &Vec::from_iter(0..cases.len()), &mut verdicts);
    (verdicts, left_over.len())
}

pub fn affine_sums_give_strict_verdicts_with_every_window<L: Lanes>(_: Backend) {
    let secret = own_secret::<L>(1);
    let key = EdwardsPoint::mul_base(&secret).compress().0;
    let cases = signed_by(secret, key, 4099);
    assert_eq!(Vec::from_iter(cases[..6].iter().map(Case::expected)), [false, true, true, false, true, true]);
    // The counts give 8, 4, 2 and 1 strands, and then several chunks. None fills its last lanes.
    for (count, uses_before, window) in
        [(255, 0, 8), (511, 0, 8), (513, 1 << 20, 10), (1025, 0, 10), (4099, 1 << 20, 12)]
    {
        let kept = KeyTables::shared().find_affine(&key);
        if let Some(kept) = kept {
            KeyTables::shared().keep_affine(&key, AffineKey { uses: uses_before, ..kept });
        }
        let expected = Vec::from_iter((0..count).map(|index: usize| !index.is_multiple_of(3)));
        assert_eq!(affine_verdicts::<L>(&cases[..count]), (expected, 0), "{count} signatures");
        assert_eq!(KeyTables::shared().find_affine(&key).unwrap().table.window(), window, "{count} signatures");
    }
}

pub fn a_key_with_a_small_order_part_gets_no_affine_table<L: Lanes>(backend: Backend) {
    let secret = own_secret::<L>(2);
    // Of order 8, 4 and 2.
    for torsion in [1, 2, 4] {
        let key = (EdwardsPoint::mul_base(&secret) + EIGHT_TORSION[torsion]).compress().0;
        let cases = signed_by(secret, key, FEWEST_FOR_AFFINE);
        let expected: Vec<_> = cases.iter().map(Case::expected).collect();
        assert!(expected.contains(&true), "some k must be a multiple of the small order");
        assert_verdicts(backend, &cases, &expected);
        assert!(KeyTables::shared().find_affine(&key).is_none());
    }
    assert!(AffineTable::of(&Point::<L>::base(), 8).is_some());
}

pub fn sums_that_meet_are_left_to_the_complete_formulas<L: Lanes>(backend: Backend) {
    let secret = own_secret::<L>(3);
    let key = EdwardsPoint::mul_base(&secret).compress().0;
    let mut cases = signed_by(secret, key, FEWEST_FOR_AFFINE);
    // With s = k a, the whole sum is the identity, so the last two partial sums are opposite.
    cases[5] = Case::forged(secret, key, Scalar::ZERO, key, vec![0; 8]);
    let expected: Vec<_> = cases.iter().map(Case::expected).collect();
    assert_eq!(affine_verdicts::<L>(&cases).1, cases.len());
    assert_verdicts(backend, &cases, &expected);

    // Under the base point itself, the two tables have the same entries, and valid signatures make sums meet.
    let cases = signed_by(Scalar::ONE, EdwardsPoint::mul_base(&Scalar::ONE).compress().0, FEWEST_FOR_AFFINE);
    assert_verdicts(backend, &cases, &Vec::from_iter(cases.iter().map(Case::expected)));
}

#[test]
fn the_least_recently_used_table_makes_room() {
    let table = Arc::new(PublicTable::of(&Point::<Portable>::base(), 5));
    let mut tables = KeyTables::new();
    for key in 0..=255 {
        tables.keep(&[key; 32], table.clone());
        assert!(tables.find(&[0; 32]).is_some() && tables.bytes() <= MOST_BYTES);
    }
    assert!(tables.find(&[1; 32]).is_none() && tables.find(&[255; 32]).is_some());
}
