//! `npm run test:differential -- [SIGNATURES] [SEED]`: signs random messages under ever new keys on every back end
//! that the CPU has, and compares each signature with the reference.
//!
//! The reference crate derives the leaf key anew for each signature, which doubles its time. So it signs the first
//! message of each batch whole, and `ed25519-dalek`, which it signs with, signs the rest under the same leaf.

use batch::{Messages, Workers};
use curve::Backend;
use ed25519_dalek::Signer;
use kes::{Scheme, SigningKey};
use kes_summed_ed25519::{kes::Sum6Kes, traits::KesSk};
use rand::{Rng, SeedableRng, rngs::StdRng};

const BATCH: usize = 5000;
const SIZE: usize = 448;

fn check_batch(rng: &mut StdRng) {
    let (mut seed, evolution): ([u8; 32], _) = (rng.random(), rng.random_range(0..64));
    let mut key = SigningKey::from_seed(&seed, Scheme::CARDANO).unwrap();
    let mut buffer = [0; Sum6Kes::SIZE + 4];
    let (mut reference, _) = Sum6Kes::keygen(&mut buffer, &mut seed);
    key.evolve_to(evolution).unwrap();
    (0..evolution).for_each(|_| reference.update().unwrap());

    let mut offsets = vec![0];
    let longest = [40, 40, 100, 300][rng.random_range(0..4)];
    (0..BATCH).for_each(|index| offsets.push(offsets[index] + rng.random_range(0..longest)));
    let mut data = vec![0; offsets[BATCH] as usize];
    rng.fill(&mut data[..]);
    let messages = Messages::at_offsets(&data, &offsets).unwrap();

    let mut expected = reference.sign(messages.get(0)).to_bytes().repeat(BATCH);
    let leaf = ed25519_dalek::SigningKey::from_bytes(reference.as_bytes().first_chunk().unwrap());
    for (index, signature) in expected.chunks_mut(SIZE).enumerate().skip(1) {
        signature[..64].copy_from_slice(&leaf.sign(messages.get(index)).to_bytes());
    }
    // Some of the messages go in a small batch, since the method changes with the size.
    let cut = rng.random_range(0..300);
    for backend in backends() {
        let mut signatures = vec![0; BATCH * SIZE];
        let (few, many) = signatures.split_at_mut(cut * SIZE);
        for (offsets, output) in [(&offsets[..=cut], few), (&offsets[cut..], many)] {
            let part = Messages::at_offsets(&data, offsets).unwrap();
            key.signer().unwrap().sign_batch(backend, part, output, Workers::ONE).unwrap();
        }
        assert!(signatures == expected, "{} differs from the reference", backend.name());
    }
}

/// The vector back ends, or the portable one where there is no other or it is asked for.
fn backends() -> impl Iterator<Item = Backend> {
    Backend::available().filter(|&backend| backend != Backend::PORTABLE || Backend::chosen() == Ok(backend))
}

fn main() {
    let argument = |position| std::env::args().nth(position).map(|text| text.parse::<u64>().expect("a whole number"));
    let batches = (argument(1).unwrap_or(1_000_000) as usize).div_ceil(BATCH);
    let seed = argument(2).unwrap_or(0);
    let check = |range: std::ops::Range<usize>, _: &mut [()]| {
        check_batch(&mut StdRng::seed_from_u64(seed << 32 | range.start as u64));
        Ok(())
    };
    Workers::new(None, None).fill(&mut vec![(); batches], 1, 1, check).unwrap();
    backends().for_each(|backend| println!("{}: {} signatures match, seed {seed}", backend.name(), batches * BATCH));
}
