//! Prints one line of JSON for each peer and operation: the best microseconds per 32-byte message.

mod crypto_mb;

use graviola::signing::eddsa::Ed25519SigningKey;
use std::hint::black_box;
use std::time::Instant;

const MESSAGE: &[u8] = &[7; 32];

fn report(peer: &str, operation: &str, items_per_call: usize, mut call: impl FnMut()) {
    let calls = 500usize.div_ceil(items_per_call);
    let round = |_| {
        let start = Instant::now();
        (0..calls).for_each(|_| call());
        start.elapsed().as_secs_f64() * 1e6 / (calls * items_per_call) as f64
    };
    let best = (0..15).map(round).fold(f64::INFINITY, f64::min);
    println!(r#"{{"peer":"{peer}","operation":"{operation}","micros":{best}}}"#);
}

macro_rules! kes_peer {
    ($name:literal, $keys:path, $traits:path) => {{
        use {
            keys::Sum6Kes,
            traits::{KesSig, KesSk},
        };
        use {$keys as keys, $traits as traits};
        let (mut buffer, mut seed) = ([0; Sum6Kes::SIZE + 4], [1; 32]);
        let (key, public) = Sum6Kes::keygen(&mut buffer, &mut seed);
        let signature = key.sign(MESSAGE);
        report($name, "sign", 1, || _ = black_box(key.sign(black_box(MESSAGE))));
        report($name, "verify", 1, || signature.verify(0, &public, black_box(MESSAGE)).unwrap());
    }};
}

#[cfg(feature = "ed25519-simd")]
fn ed25519_simd() {
    let input = |index: u32| {
        let key = Ed25519SigningKey::from_bytes(&index.to_le_bytes().repeat(8)).unwrap();
        ed25519_simd::VerifyInput {
            public_key: key.public_key().as_bytes(),
            signature: key.sign(MESSAGE),
            message: MESSAGE,
        }
    };
    let inputs: Vec<_> = (0..2048).map(input).collect();
    let (mut verifier, mut verdicts) = (ed25519_simd::DalekVerifier::new(), vec![false; inputs.len()]);
    report("ed25519-simd, all keys different", "verify", inputs.len(), || {
        verifier.verify_batch(&inputs, &mut verdicts)
    });
    assert!(verdicts.iter().all(|&verdict| verdict));
}

fn main() {
    let key = Ed25519SigningKey::from_bytes(&[1; 32]).unwrap();
    let (public, signature) = (key.public_key(), key.sign(MESSAGE));
    report("graviola", "sign", 1, || _ = black_box(key.sign(black_box(MESSAGE))));
    report("graviola", "verify", 1, || public.verify(&signature, black_box(MESSAGE)).unwrap());
    kes_peer!("kes-summed-ed25519", kes_summed_ed25519::kes, kes_summed_ed25519::traits);
    kes_peer!("pallas-crypto", pallas_crypto::kes::summed_kes, pallas_crypto::kes::traits);
    if let Some(path) = std::env::var_os("CRYPTO_MB") {
        crypto_mb::measure(&path);
    }
    #[cfg(feature = "ed25519-simd")]
    ed25519_simd();
}
