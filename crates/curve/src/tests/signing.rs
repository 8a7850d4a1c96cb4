use super::{random_bytes, seeded, slices};
use crate::group::point::Point;
use crate::group::table::{self, Multiples};
use crate::lanes::{Lanes, portable::Portable};
use crate::protocols::ed25519::sign::{sign_once_with_table, sign_with_table};
use crate::{Backend, ExpandedKey, protocols::PER_INVERSION, sign, sign_all, vrf};
use ed25519_dalek::{Signer, SigningKey};
use error::Code;
use rand::Rng;
use secret::{DEEP_STACK_BYTES, SHALLOW_STACK_BYTES, stack_bytes_used};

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
    let messages: Vec<_> =
        (0..=PER_INVERSION + 9).rev().chain([5000]).map(|length| random_bytes(&mut rng, length)).collect();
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

pub fn every_batch_size_around_the_lanes<L: Lanes>(backend: Backend) {
    let mut rng = seeded();
    for count in 0..=2 * L::LANES + 2 {
        let messages: Vec<_> = (0..count).map(|index| random_bytes(&mut rng, index * 97 % 300)).collect();
        assert_signs_as_dalek(backend, rng.random(), &messages);
    }
}

/// A signing table with one bit wrong in every entry of one row.
fn faulty_table<L: Lanes, Layout: Lanes>() -> Vec<Layout::Row> {
    let mut entries =
        table::build(&Point::<L>::base(), Layout::WINDOW, 254usize.div_ceil(Layout::WINDOW), Multiples::Odd);
    let per_row = Multiples::Odd.per_row(Layout::WINDOW);
    entries[20 * per_row..][..per_row].iter_mut().for_each(|entry| entry[2][1] ^= 1);
    entries.chunks(per_row).map(Layout::row).collect()
}

pub fn a_fault_gives_an_error_and_no_signature<L: Lanes>(_: Backend) {
    let key = ExpandedKey::from_seed(&[1; 32]).unwrap();
    let batch =
        sign_with_table::<L>(&faulty_table::<L, L>(), &key, &[(0, b"a"), (1, b"b")], &mut |_, _| panic!("signed"));
    assert_eq!(batch.unwrap_err().code, Code::ArithmeticFault);
    let single = sign_once_with_table::<L>(&faulty_table::<L, Portable>(), &key, b"a");
    assert_eq!(single.unwrap_err().code, Code::ArithmeticFault);
}

pub fn secrets_stay_within_the_wiped_stack<L: Lanes>(backend: Backend) {
    let key = ExpandedKey::from_seed(&[1; 32]).unwrap();
    let messages = [&b"message"[..]; 20];
    let operations: [(usize, &dyn Fn()); 5] = [
        (SHALLOW_STACK_BYTES, &|| _ = sign(backend, &key, b"message").unwrap()),
        (DEEP_STACK_BYTES, &|| sign_all(backend, &key, &messages, &mut |_, _| ()).unwrap()),
        (DEEP_STACK_BYTES, &|| _ = vrf::outputs(backend, &key, &messages).unwrap()),
        (DEEP_STACK_BYTES, &|| _ = vrf::prove_all(backend, &key, &messages).unwrap()),
        (DEEP_STACK_BYTES, &|| _ = ExpandedKey::from_seed(&[2; 32]).unwrap()),
    ];
    for (index, (wiped, operation)) in operations.into_iter().enumerate() {
        // The first call builds tables, which goes deeper but holds nothing secret.
        operation();
        let used = stack_bytes_used(operation);
        assert!(used < wiped + 1024, "operation {index} leaves traces {used} bytes down");
    }
}
