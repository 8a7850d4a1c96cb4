//! `npm run bench:timing -- [SAMPLES]`: a fixed-against-random timing test, after dudect, on every back end.
//!
//! One class always has the same key, and so the same nonces; the other has ever different keys. Welch's t compares
//! their times, whole and without the slow tail. The last row has a leak planted in it, which must be found.

use curve::{Backend, ExpandedKey, vrf};
use rand::{Rng, SeedableRng, rngs::StdRng};
use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;

/// Beyond this, the two classes differ for certain.
const LIMIT: f64 = 6.0;
const KEYS: usize = 64;
const MESSAGES: [&[u8]; 7] = [b"a", b"b", b"c", b"d", b"e", b"f", b"g"];
/// Enough for the affine sums on every back end. Equal messages give all lanes the same digits, the extreme case.
const MANY_MESSAGES: [&[u8]; 32] = [b"a"; 32];

fn welch_t(samples: &[(bool, f64)], below: f64) -> f64 {
    let [(mean_a, error_a), (mean_b, error_b)] = [false, true].map(|class| {
        let times: Vec<f64> =
            samples.iter().filter(|sample| sample.0 == class && sample.1 <= below).map(|sample| sample.1).collect();
        let count = times.len() as f64;
        let mean = times.iter().sum::<f64>() / times.len() as f64;
        (mean, times.iter().map(|time| (time - mean).powi(2)).sum::<f64>() / (count - 1.0) / count)
    });
    (mean_a - mean_b).abs() / (error_a + error_b).sqrt()
}

/// The keys are made anew all the time, with their classes drawn at random, so that no class owns an address.
fn largest_t(count: usize, operation: &dyn Fn(&ExpandedKey, &[u8; 32])) -> f64 {
    let mut rng = StdRng::seed_from_u64(1);
    let mut samples = Vec::with_capacity(count);
    while samples.len() < count {
        let seeds: Vec<(bool, [u8; 32])> =
            (0..KEYS).map(|_| if rng.random() { (true, [0; 32]) } else { (false, rng.random()) }).collect();
        let keys: Vec<_> = seeds.iter().map(|(_, seed)| ExpandedKey::from_seed(seed).unwrap()).collect();
        for ((is_fixed, seed), key) in seeds.iter().zip(&keys) {
            let start = Instant::now();
            operation(key, seed);
            samples.push((*is_fixed, start.elapsed().as_nanos() as f64));
        }
    }
    let mut times: Vec<f64> = samples.iter().map(|sample| sample.1).collect();
    times.sort_by(f64::total_cmp);
    [0.3, 0.5, 0.7, 0.9, 1.0]
        .map(|share| welch_t(&samples, times[((times.len() - 1) as f64 * share) as usize]))
        .into_iter()
        .fold(0.0, f64::max)
}

fn main() -> ExitCode {
    let count = std::env::args().nth(1).map_or(50_000, |text| text.parse().expect("a whole number"));
    let mut is_sound = true;
    for backend in Backend::available() {
        let batch = |key: &ExpandedKey, messages| {
            curve::sign_all(backend, key, messages, &mut |_, it| _ = black_box(it)).unwrap()
        };
        let mut row = |name: &str, count: usize, must_leak: bool, operation: &dyn Fn(&ExpandedKey, &[u8; 32])| {
            let t = largest_t(count, operation);
            is_sound &= (t > LIMIT) == must_leak;
            println!(
                "{:<12}{name:<34}t = {t:5.1}  {}",
                backend.name(),
                if t > LIMIT { "leaks" } else { "no leak found" }
            );
        };
        row("sign one", count, false, &|key, _| _ = black_box(curve::sign(backend, key, b"a")));
        row("sign a few", count, false, &|key, _| batch(key, &MESSAGES));
        row("sign a batch", count, false, &|key, _| batch(key, &MANY_MESSAGES));
        row("VRF outputs", count / 10, false, &|key, _| _ = black_box(vrf::outputs(backend, key, &MESSAGES)));
        row("VRF proofs", count / 20, false, &|key, _| _ = black_box(vrf::prove_all(backend, key, &MESSAGES)));
        row("sign a batch, with a planted leak", count, true, &|key, seed| {
            batch(key, &MANY_MESSAGES);
            seed.iter()
                .filter(|&&byte| black_box(byte) & 1 == 1)
                .for_each(|byte| (0..100).for_each(|_| _ = black_box(byte)));
        });
    }
    if is_sound { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
