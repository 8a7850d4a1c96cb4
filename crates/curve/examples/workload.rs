//! `workload BACKEND WORK`: does one piece of work twice, and prints how many items that is. The second time lies
//! between two calls of `mark`, so that `scripts/estimate-arm.js` can find it in a trace of the instructions.

use curve::{Backend, Claim, ExpandedKey, blake2b_pairs, sign, sign_all, verify_all, vrf};
use std::hint::black_box;

#[inline(never)]
fn mark() {
    black_box(0);
}

fn measure<R>(items: usize, work: impl Fn() -> R) {
    black_box(work());
    mark();
    black_box(work());
    mark();
    println!("{items}");
}

/// Each key signs this many messages.
fn verifying(backend: Backend, keys: u8, each: u8) {
    let keys: Vec<_> = (0..keys).map(|seed| ExpandedKey::from_seed(&[seed; 32]).unwrap()).collect();
    let signed = |key, byte| (key, [byte; 32], sign(backend, key, &[byte; 32]).unwrap());
    let signed: Vec<_> = keys.iter().flat_map(|key| (0..each).map(move |byte| signed(key, byte))).collect();
    let claims: Vec<_> =
        signed.iter().map(|(key, message, signature)| Claim { key: key.public(), message, signature }).collect();
    measure(claims.len(), || assert!(verify_all(backend, &claims).into_iter().all(|holds| holds)));
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let backend = Backend::named(&arguments[1]).expect("a back end of this CPU");
    let key = ExpandedKey::from_seed(&[1; 32]).unwrap();
    let messages: Vec<[u8; 32]> = (0..=255).map(|byte| [byte; 32]).collect();
    let messages: Vec<&[u8]> = messages.iter().map(|message| &message[..]).collect();
    match arguments[2].as_str() {
        "sign-batch" => measure(messages.len(), || sign_all(backend, &key, &messages, &mut |_, _| ())),
        "sign-one" => measure(1, || sign(backend, &key, messages[0])),
        "verify-one-key" => verifying(backend, 1, 64),
        "verify-many-keys" => verifying(backend, 8, 1),
        "vrf" => measure(8, || vrf::outputs(backend, &key, &messages[..8])),
        "hash-tree" => measure(64, || blake2b_pairs(backend, &[[1; 64]; 64])),
        other => panic!("there is no work {other}"),
    }
}
