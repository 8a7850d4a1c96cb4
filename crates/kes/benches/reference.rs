//! `cargo bench`: each back end beside `kes-summed-ed25519`, on one thread.

use batch::{Messages, Workers};
use curve::Backend;
use kes::{Claim, Scheme, SigningKey};
use kes_summed_ed25519::kes::Sum6Kes;
use kes_summed_ed25519::traits::{KesSig, KesSk};
use std::hint::black_box;
use std::time::{Duration, Instant};

const COUNT: usize = 8192;
const SCHEME: Scheme = Scheme::CARDANO;

fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// The two take turns, and each gives the time that it took for one item.
fn compare(work: &str, rounds: usize, mut ours: impl FnMut() -> Duration, mut reference: impl FnMut() -> Duration) {
    let (ours, reference) =
        (0..rounds).map(|_| (ours(), reference())).reduce(|a, b| (a.0.min(b.0), a.1.min(b.1))).unwrap();
    let ours = ours.as_secs_f64() * 1e6;
    let reference = reference.as_secs_f64() * 1e6;
    println!("{work:<42}{ours:>10.2}{reference:>12.2}{:>9.2}×", reference / ours);
}

fn with_reference<R>(work: impl FnOnce(Sum6Kes) -> R) -> R {
    work(Sum6Kes::keygen(&mut [0; Sum6Kes::SIZE + 4], &mut [1; 32]).0)
}

fn new_key() -> SigningKey {
    SigningKey::from_seed(&[1; 32], SCHEME).unwrap()
}

fn main() {
    println!("{:<42}{:>10}{:>12}{:>10}", "Work", "µs each", "reference", "speed");
    compare(
        "generate a key",
        200,
        || timed(|| drop(black_box(new_key()))),
        || timed(|| with_reference(|key| drop(black_box(key)))),
    );
    let evolve = || {
        let mut key = new_key();
        timed(|| key.evolve_to(61).unwrap())
    };
    compare("evolve from 0 to 61", 50, evolve, || {
        with_reference(|mut key| timed(|| (0..61).for_each(|_| key.update().unwrap())))
    });

    let mut key = new_key();
    let mut signatures = vec![0; COUNT * SCHEME.signature_size()];
    let root = key.verification_key();
    let signer = key.signer().unwrap().clone();
    let data: Vec<u8> = (0..COUNT as u64 * 50).flat_map(u64::to_le_bytes).collect();
    with_reference(|reference| {
        for (backend, size) in Backend::available().flat_map(|backend| [(backend, 32), (backend, 400)]) {
            let messages = Messages::of_size(&data[..COUNT * size], size).unwrap();
            let message = messages.get(0);
            let expected = reference.sign(messages.get(0));
            let public = reference.to_pk();
            let ours = || {
                timed(|| signer.sign_batch(backend, messages, &mut signatures, Workers::ONE).unwrap()) / COUNT as u32
            };
            let theirs = || timed(|| (0..200).for_each(|_| _ = black_box(reference.sign(message)))) / 200;
            compare(&format!("{}: sign 8,192 × {size} bytes", backend.name()), 15, ours, theirs);

            let claim =
                |(index, signature)| Claim { key: &root, evolution: 0, message: messages.get(index), signature };
            let claims: Vec<_> = signatures.chunks(SCHEME.signature_size()).enumerate().map(claim).collect();
            let ours = || timed(|| assert!(!kes::verify_all(backend, SCHEME, &claims).contains(&false))) / COUNT as u32;
            let theirs = || timed(|| (0..200).for_each(|_| expected.verify(0, &public, message).unwrap())) / 200;
            compare(&format!("{}: verify 8,192 × {size} bytes", backend.name()), 15, ours, theirs);
        }
    });
}
