//! Runs the secret paths with their secrets marked undefined, so that valgrind reports any branch or address that
//! depends on one. `branch` or `address` as the argument plants such a leak, which valgrind must then report.

use batch::{Messages, Workers};
use curve::{Backend, ExpandedKey, vrf};
use kes::{Scheme, SigningKey};
use std::hint::black_box;

fn main() {
    let seed = black_box([7; 32]);
    secret::classify(&seed);
    let mut key = SigningKey::from_seed(&seed, Scheme::new(3, false).unwrap()).unwrap();
    key.evolve_to(5).unwrap();
    // From a key that has been through every step, so that this also shows that the marks last.
    match std::env::args().nth(1).as_deref() {
        Some("branch") if key.secret_bytes()[0] & 1 == 1 => println!("odd"),
        Some("address") => _ = black_box(black_box(&[0u8; 256])[usize::from(key.secret_bytes()[0])]),
        _ => {}
    }
    secret::classify(key.secret_bytes());
    let mut key = SigningKey::from_bytes(key.secret_bytes(), key.scheme()).unwrap();
    let vrf_key = ExpandedKey::from_seed(&seed).unwrap();
    let data = [1; 700];
    let messages = Messages::at_offsets(&data, &[0, 0, 32, 150, 250, 251, 400, 700]).unwrap();
    for backend in Backend::available() {
        let mut signatures = vec![0; messages.count() * key.scheme().signature_size()];
        let signer = key.signer().unwrap();
        signer.sign_batch(backend, messages, &mut signatures, Workers::ONE).unwrap();
        // Few messages take the small table, and these take the affine sums.
        let many = Messages::of_size(&data, 20).unwrap();
        signer.sign_batch(backend, many, &mut vec![0; many.count() * signer.signature_size()], Workers::ONE).unwrap();
        signer.sign(backend, &data, &mut signatures[..signer.signature_size()]).unwrap();
        let inputs = messages.slices(0..5);
        black_box((
            vrf::outputs(backend, &vrf_key, &inputs).unwrap(),
            vrf::prove_all(backend, &vrf_key, &inputs).unwrap(),
        ));
        println!("ran {}", backend.name());
    }
}
