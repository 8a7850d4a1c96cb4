//! The VRF's secret side, in constant time.

use super::{NO_INPUTS, Output, Proof, challenge, hash_to_curve, join, output_of};
use crate::backend::{Backend, dispatch};
use crate::group::fixed_base_secret::{multiply_base, small_table};
use crate::group::point::{Point, to_affine};
use crate::group::scalar::Scalar;
use crate::group::variable_base_secret::{FULL_BITS, sum_of};
use crate::hashes::sha512::sha512;
use crate::lanes::{Lanes, fill_lanes, outlined, splat_words, words_by_lane};
use crate::protocols::PER_INVERSION;
use crate::protocols::key::ExpandedKey;
use error::Result;
use secret::{Scratch, scrubbed};

/// The outputs alone, for less than half the work of the proofs.
pub fn outputs(backend: Backend, key: &ExpandedKey, inputs: &[&[u8]]) -> Result<Vec<Output>> {
    let mut outputs = Vec::with_capacity(inputs.len());
    scrubbed(|| {
        let mut chunks = inputs.chunks(PER_INVERSION);
        chunks.try_for_each(|chunk| dispatch!(backend.for_count(chunk.len()), evaluate(key, chunk, &mut outputs)))
    })?;
    Ok(outputs)
}

pub fn prove_all(backend: Backend, key: &ExpandedKey, inputs: &[&[u8]]) -> Result<Vec<(Proof, Output)>> {
    let mut proofs = Vec::with_capacity(inputs.len());
    scrubbed(|| {
        let mut chunks = inputs.chunks(PER_INVERSION);
        chunks.try_for_each(|chunk| dispatch!(backend.for_count(chunk.len()), prove(key, chunk, &mut proofs)))
    })?;
    Ok(proofs)
}

#[inline(always)]
fn multiply<L: Lanes>(point: &Point<L>, scalar: &Scalar<L>) -> Point<L> {
    outlined!(L, sum_of([(point, &scalar.to_words())], FULL_BITS))
}

fn evaluate<L: Lanes>(key: &ExpandedKey, inputs: &[&[u8]], outputs: &mut Vec<Output>) -> Result<()> {
    outlined!(L, {
        // The hashed point has prime order, so the cofactor can go into the scalar.
        let zero = Scalar::from_reduced(&splat_words([0; 4]));
        let eight = Scalar::from_reduced(&splat_words([8, 0, 0, 0]));
        let scalar = key.scalar::<L>().mul_add(&eight, &zero);
        let groups = inputs.chunks(L::LANES);
        let mut points = Scratch::with_capacity(groups.len());
        for group in groups.clone() {
            points.push(multiply(&hash_to_curve(&key.public_words(), &fill_lanes(group)), &scalar));
        }
        for (group, point) in groups.zip(to_affine(&points).iter()) {
            outputs.extend_from_slice(&output_of(&point.encode_checked()?)[..group.len()]);
        }
        Ok(())
    })
}

fn prove<L: Lanes>(key: &ExpandedKey, inputs: &[&[u8]], proofs: &mut Vec<(Proof, Output)>) -> Result<()> {
    let hands = small_table::<L>();
    outlined!(L, {
        let groups = inputs.chunks(L::LANES);
        let mut hashed = Vec::with_capacity(groups.len());
        for group in groups.clone() {
            hashed.push(hash_to_curve::<L>(&key.public_words(), &fill_lanes(group)));
        }
        let mut nonces = Scratch::with_capacity(groups.len());
        let mut points = Scratch::with_capacity(4 * groups.len());
        for (point, affine) in hashed.iter().zip(to_affine(&hashed).iter()) {
            let encoded = affine.encode_checked()?;
            let nonce = Scalar::from_wide(&sha512(&[key.prefix(), encoded], &NO_INPUTS));
            let mut gamma = multiply(point, &key.scalar());
            points.push(gamma);
            points.push(multiply_base(hands, &nonce));
            points.push(multiply(point, &nonce));
            gamma.double_times(3);
            points.push(gamma);
            nonces.push((nonce, encoded));
        }
        let points = to_affine(&points);
        for ((group, (nonce, hashed)), [gamma, u, v, eight_gamma]) in
            groups.zip(nonces.iter()).zip(points.as_chunks().0)
        {
            let gamma = gamma.encode_checked()?;
            let c = challenge(&[*hashed, gamma, u.encode_checked()?, v.encode_checked()?]);
            let s = words_by_lane(&Scalar::from_reduced(&c).mul_add(&key.scalar(), nonce).to_words());
            let gamma = words_by_lane(&gamma);
            let c = words_by_lane(&c);
            let outputs = output_of(&eight_gamma.encode_checked()?);
            for lane in 0..group.len() {
                proofs.push((join([(gamma[lane], 32), (c[lane], 16), (s[lane], 32)]), outputs[lane]));
            }
        }
        Ok(())
    })
}
