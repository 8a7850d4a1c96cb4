use super::{random_bytes, seeded, slices, vrf_reference as reference};
use crate::group::point::to_affine;
use crate::lanes::{Lanes, splat_words, words_by_lane, words_to_bytes};
use crate::protocols::vrf::{self, Claim, elligator::map_to_curve};
use crate::{Backend, ExpandedKey, field};
use curve25519_dalek::constants::EIGHT_TORSION;
use rand::Rng;

pub fn proofs_and_outputs_match_the_reference<L: Lanes>(backend: Backend) {
    let mut rng = seeded();
    for count in [0, 1, L::LANES + 1, 30] {
        let seed = rng.random();
        let key = ExpandedKey::from_seed(&seed).unwrap();
        let inputs: Vec<_> = (0..count).map(|index| random_bytes(&mut rng, index * 11)).collect();
        let expected = inputs.iter().map(|input| {
            let (public, proof) = reference::prove(&seed, input, [EIGHT_TORSION[0]; 2]);
            (proof, reference::verify(&public, input, &proof).unwrap())
        });
        let expected: Vec<_> = expected.collect();
        assert_eq!(vrf::prove_all(backend, &key, &slices(&inputs)).unwrap(), expected);
        assert!(
            vrf::outputs(backend, &key, &slices(&inputs)).unwrap().iter().eq(expected.iter().map(|(_, output)| output))
        );
    }
}

pub fn the_map_matches_the_reference_at_its_edges<L: Lanes>(_: Backend) {
    for words in [[0; 4], [1, 0, 0, 0], [2, 0, 0, 0], [!0; 4], field::MINUS_ONE, field::HALF, field::SQRT_MINUS_ONE] {
        let point = to_affine(&[map_to_curve::<L>(&splat_words(words))])[0];
        assert_eq!(
            words_to_bytes(words_by_lane(&point.encode())[0]),
            reference::map_to_curve(words_to_bytes(words)).compress().0
        );
    }
}

pub fn verdicts_match_the_reference<L: Lanes>(backend: Backend) {
    let mut rng = seeded();
    let mut cases = Vec::new();
    for index in 0..128 + L::LANES {
        let input = random_bytes(&mut rng, index % 100);
        let parts = [[0, 0], [index / 4 % 8, 0], [0, index / 4 % 8], [0, 0]][index % 4].map(|part| EIGHT_TORSION[part]);
        let (mut key, mut proof) = reference::prove(&rng.random(), &input, parts);
        match index % 16 {
            3 => key[rng.random_range(0..32)] ^= 1,
            7 | 11 => proof[rng.random_range(0..80)] ^= 0x80,
            15 => key = EIGHT_TORSION[index / 16 % 8].compress().0,
            _ => {}
        }
        cases.push((key, input, proof));
    }
    let expected: Vec<_> = cases.iter().map(|(key, input, proof)| reference::verify(key, input, proof)).collect();
    assert!((45..90).contains(&expected.iter().flatten().count()), "some mixed-order cases must hold, and some fail");
    let claims: Vec<_> = cases.iter().map(|(key, input, proof)| Claim { key, input, proof }).collect();
    assert_eq!(vrf::verify_all(backend, &claims), expected);
}
