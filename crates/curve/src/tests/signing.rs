use super::{random_bytes, seeded, slices};
use crate::group::fixed_base_batch::{MOST_SCALARS, large_table};
use crate::group::fixed_base_secret::small_table;
use crate::lanes::{Lanes, Line};
use crate::protocols::ed25519::sign::{sign_few, sign_many, sign_once_with_table};
use crate::{Backend, ExpandedKey, sign, sign_all, vrf};
use ed25519_dalek::{Signer, SigningKey};
use error::Code;
use rand::Rng;
use secret::{DEEP_STACK_BYTES, SHALLOW_STACK_BYTES, stack_left_by};
use std::hint::black_box;

fn assert_signs_as_dalek(backend: Backend, seed: [u8; 32], messages: &[Vec<u8>]) {
    let key = ExpandedKey::from_seed(&seed).unwrap();
    let reference = SigningKey::from_bytes(&seed);
    let mut signatures = vec![[0; 64]; messages.len()];
    sign_all(backend, &key, &slices(messages), &mut |index, signature| signatures[index] = *signature).unwrap();
    for (message, signature) in messages.iter().zip(signatures) {
        assert_eq!(signature, reference.sign(message).to_bytes(), "{} bytes, of {}", message.len(), messages.len());
    }
}

pub fn every_length_around_the_block_edges<L: Lanes>(backend: Backend) {
    let mut rng = seeded();
    let messages: Vec<_> = (0..=265).rev().chain([5000]).map(|length| random_bytes(&mut rng, length)).collect();
    assert_signs_as_dalek(backend, rng.random(), &messages);
    // The two hashes have 32 and 64 bytes in front, and padding takes 17.
    for length in [0, 47, 48, 63, 64, 79, 80, 95, 96, 175, 176, 207, 208] {
        assert_signs_as_dalek(backend, rng.random(), &[random_bytes(&mut rng, length)]);
        assert_signs_as_dalek(
            backend,
            rng.random(),
            &Vec::from_iter((0..L::LANES).map(|_| random_bytes(&mut rng, length))),
        );
    }
}

pub fn every_batch_size_around_each_change_of_method<L: Lanes>(backend: Backend) {
    let mut rng = seeded();
    // The table changes, then the strands three times, then the number of chunks.
    let switches = [64, MOST_SCALARS / 8, MOST_SCALARS / 4, MOST_SCALARS / 2, MOST_SCALARS, 2 * MOST_SCALARS];
    let around = switches.into_iter().flat_map(|count| [count - 1, count, count + 1]);
    for count in (0..=L::FEWEST_FOR_LARGE_TABLE + L::LANES + 1).chain(around) {
        let messages: Vec<_> = (0..count).map(|index| random_bytes(&mut rng, index * 97 % 300)).collect();
        assert_signs_as_dalek(backend, rng.random(), &messages);
    }
}

/// Each table gets one bit wrong in every entry of one row.
pub fn a_fault_gives_an_error_and_no_signature<L: Lanes>(_: Backend) {
    let key = ExpandedKey::from_seed(&[1; 32]).unwrap();
    let messages = [(0, &b"a"[..]), (1, b"b")];
    let mut small = small_table::<L>().to_vec();
    small[2].0.iter_mut().for_each(|entry| entry[9][4] ^= 1);
    let mut failures = vec![
        sign_few::<L>(&small, &key, &messages, &mut |_, _| panic!("signed")),
        sign_once_with_table::<L>(&small, &key, b"a").map(drop),
    ];
    let per_row = 1 << (L::WINDOW - 1);
    for (row, byte) in [(0, 3), (0, 40), (20, 3), (20, 40)] {
        let mut large = large_table::<L>().to_vec();
        for place in (0..per_row).map(|entry| L::place(entry, byte)) {
            large[row * per_row + place / 64].0[place % 64] ^= 1;
        }
        failures.push(sign_many::<L>(&large, &key, &messages, &mut |_, _| panic!("signed")));
    }
    // Equal entries make a run zero, which spoils the shared inversion.
    let blank = vec![Line([0; 64]); large_table::<L>().len()];
    failures.push(sign_many::<L>(&blank, &key, &messages, &mut |_, _| panic!("signed")));
    for failure in failures {
        assert_eq!(failure.unwrap_err().code, Code::ArithmeticFault);
    }
}

/// The calls that do the wiping leave their own frames just below the wiped area. Those must hold nothing of the key.
pub fn secrets_stay_within_the_wiped_stack<L: Lanes>(backend: Backend) {
    const FRAMES_OF_WIPING: usize = 2048;
    let messages = [&b"message"[..]; 40];
    type Operation<'a> = &'a dyn Fn(&ExpandedKey, &[u8; 32]);
    let operations: [(usize, Operation); 6] = [
        (SHALLOW_STACK_BYTES, &|key, _| _ = sign(backend, key, b"message").unwrap()),
        (DEEP_STACK_BYTES, &|key, _| sign_all(backend, key, &messages, &mut |_, _| ()).unwrap()),
        (DEEP_STACK_BYTES, &|key, _| sign_all(backend, key, &messages[..3], &mut |_, _| ()).unwrap()),
        (DEEP_STACK_BYTES, &|key, _| _ = vrf::outputs(backend, key, &messages).unwrap()),
        (DEEP_STACK_BYTES, &|key, _| _ = vrf::prove_all(backend, key, &messages).unwrap()),
        (DEEP_STACK_BYTES, &|_, seed| _ = ExpandedKey::from_seed(seed).unwrap()),
    ];
    for (index, (wiped, operation)) in operations.into_iter().enumerate() {
        // The first call builds tables, which goes deeper but holds nothing secret.
        let mut left_below = Vec::new();
        for byte in black_box(0..3) {
            let key = ExpandedKey::from_seed(&[byte; 32]).unwrap();
            let left = stack_left_by(|| operation(&key, &[byte; 32]));
            left_below.push(left[..left.len().saturating_sub(wiped)].to_vec());
        }
        assert!(
            left_below[1].len() < FRAMES_OF_WIPING,
            "operation {index} goes {} bytes too deep",
            left_below[1].len()
        );
        assert_eq!(left_below[1], left_below[2], "what operation {index} leaves depends on the key");
    }
}
