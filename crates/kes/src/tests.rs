//! Every scheme and back end against `kes-summed-ed25519`.

use crate::{Claim, Scheme, SigningKey, verify_all};
use batch::{Messages, Workers};
use curve::Backend;
use error::Code;
use kes_summed_ed25519::kes::*;
use kes_summed_ed25519::traits::KesSk;
use rand::{Rng, SeedableRng, rngs::StdRng};

const SEED: [u8; 32] = [7; 32];

/// `expected` has the reference's key and its signature of each message, for every evolution.
fn assert_matches(scheme: Scheme, messages: Messages, expected: &[(Vec<u8>, Vec<u8>)]) {
    let mut key = SigningKey::from_seed(&SEED, scheme).unwrap();
    let root = key.verification_key();
    for (evolution, (bytes, signatures)) in (0..).zip(expected) {
        key.evolve_to(evolution).unwrap();
        assert_eq!(key.secret_bytes(), &bytes[..scheme.key_size()]);
        assert_eq!(SigningKey::from_bytes(bytes, scheme).unwrap().evolution(), evolution);
        for backend in Backend::available() {
            let mut output = vec![0; signatures.len()];
            key.signer().unwrap().sign_batch(backend, messages, &mut output, Workers::ONE).unwrap();
            assert_eq!(&output, signatures, "{scheme} at {evolution} on {}", backend.name());
            let signature = &mut output[..scheme.signature_size()];
            key.signer().unwrap().sign(backend, messages.get(0), signature).unwrap();
            assert!(signatures.starts_with(signature));

            let claim = |evolution| Claim { key: &root, evolution, message: messages.get(0), signature };
            let others =
                [evolution, evolution ^ 1, evolution ^ 1 << (scheme.depth() - 1), evolution + (1 << scheme.depth())];
            assert_eq!(verify_all(backend, scheme, &others.map(claim)), [true, false, false, false]);
        }
    }
    let mut rng = StdRng::seed_from_u64(1);
    for _ in 0..20 {
        let from = rng.random_range(0..expected.len());
        let to = rng.random_range(from..expected.len());
        let mut key = SigningKey::from_bytes(&expected[from].0, scheme).unwrap();
        key.evolve_to(to as u64).unwrap();
        assert_eq!(key.secret_bytes(), &expected[to].0[..scheme.key_size()], "jumping from {from} to {to}");
    }
}

macro_rules! against_the_reference {
    ($($name:ident: $reference:ident, $depth:literal, $compact:literal;)*) => {$(
        #[test]
        fn $name() {
            let data: Vec<u8> = (0..=255).collect();
            let messages = Messages::at_offsets(&data, &[0, 32, 32, 112, 256]).unwrap();
            let mut buffer = [0; $reference::SIZE + 4];
            let mut seed = SEED;
            let (mut reference, _) = $reference::keygen(&mut buffer, &mut seed);
            let mut expected = Vec::new();
            loop {
                let signatures = (0..messages.count()).flat_map(|index| reference.sign(messages.get(index)).to_bytes());
                expected.push((reference.as_bytes().to_vec(), signatures.collect()));
                if reference.update().is_err() {
                    break;
                }
            }
            assert_matches(Scheme::new($depth, $compact).unwrap(), messages, &expected);
        }
    )*};
}

against_the_reference! {
    sum1: Sum1Kes, 1, false; sum2: Sum2Kes, 2, false; sum3: Sum3Kes, 3, false; sum4: Sum4Kes, 4, false;
    sum5: Sum5Kes, 5, false; sum6: Sum6Kes, 6, false; sum7: Sum7Kes, 7, false;
    compact1: Sum1CompactKes, 1, true; compact2: Sum2CompactKes, 2, true; compact3: Sum3CompactKes, 3, true;
    compact4: Sum4CompactKes, 4, true; compact5: Sum5CompactKes, 5, true; compact6: Sum6CompactKes, 6, true;
    compact7: Sum7CompactKes, 7, true;
}

#[test]
fn a_refused_evolution_leaves_the_key_as_it_was() {
    let mut key = SigningKey::from_seed(&SEED, Scheme::CARDANO).unwrap();
    key.evolve_to(5).unwrap();
    let before = key.secret_bytes().to_vec();
    assert_eq!(key.evolve_to(4).unwrap_err().code, Code::KesCannotRewind);
    assert_eq!(key.evolve_to(64).unwrap_err().code, Code::KesExhausted);
    assert_eq!((key.evolution(), key.secret_bytes()), (5, &before[..]));
}

#[test]
fn damage_to_any_part_of_a_key_or_signature_is_noticed() {
    for scheme in [Scheme::new(3, false).unwrap(), Scheme::new(3, true).unwrap()] {
        let mut key = SigningKey::from_seed(&SEED, scheme).unwrap();
        let root = key.verification_key();
        let mut signature = vec![0; scheme.signature_size()];
        key.signer().unwrap().sign(Backend::PORTABLE, b"m", &mut signature).unwrap();
        let flipped = |bytes: &[u8], at: usize| [&bytes[..at], &[bytes[at] ^ 1], &bytes[at + 1..]].concat();
        for at in 0..scheme.key_size() {
            assert!(SigningKey::from_bytes(&flipped(key.secret_bytes(), at), scheme).is_err(), "key byte {at}");
        }
        for at in 0..signature.len() {
            let spoiled = flipped(&signature, at);
            let claims =
                [&signature, &spoiled].map(|signature| Claim { key: &root, evolution: 0, message: b"m", signature });
            assert_eq!(verify_all(Backend::PORTABLE, scheme, &claims), [true, false], "signature byte {at}");
        }
    }
}

#[test]
fn the_deepest_key_stays_within_the_wiped_stack() {
    let scheme = Scheme::new(7, false).unwrap();
    let used = secret::stack_left_by(|| SigningKey::generate(scheme).unwrap().evolve_to(127).unwrap()).len();
    assert!(used < secret::DEEP_STACK_BYTES + 2048, "traces {used} bytes down");
}
