//! Verifying many signatures under one key with affine sums: the bytes of `s B - k A` are compared with those of R.
//!
//! These sums fail for two points that are equal or opposite, and a signer can choose s so that two partial sums are.
//! The shared inversion then divides by zero. That is noticed, and the chunk is left to the complete formulas.

use crate::group::affine_public::AffineTable;
use crate::group::scalar::Scalar;
use crate::group::strands::{MOST_SUMS, Strands, Summed};
use crate::lanes::{Lanes, MAX_LANES, fill_lanes, outlined};
use crate::protocols::PER_INVERSION;
use crate::protocols::ed25519::claim::{Claim, Parts};
use crate::protocols::ed25519::key_tables::{AffineKey, KeyTables};
use crate::protocols::ed25519::verify_one_key::{compare_with_r, negative_of};
use std::sync::Arc;

/// `order` names the claims, which all have the same key. It returns those that it could not judge.
pub fn check_many<L: Lanes>(claims: &[Claim], order: &[usize], verdicts: &mut [bool]) -> Vec<usize> {
    let encoding = claims[order[0]].key;
    let kept = KeyTables::shared().find_affine(encoding).filter(|kept| kept.table.is_for::<L>());
    let had_place = kept.is_some();
    let Some(key) = table_for::<L>(encoding, kept, order.len()) else { return order.to_vec() };
    let base = AffineTable::of_base::<L>(key.table.window());

    // Chunks of one size, so that the last does not pay for its inversions with only a few signatures.
    let chunk_count = order.len().div_ceil(MOST_SUMS);
    let vectors = order.len().div_ceil(chunk_count * L::LANES);
    let mut strands = outlined!(L, Strands::<L>::new(vectors, 1));
    let mut left_over = Vec::new();
    for chunk in order.chunks(vectors * L::LANES) {
        if !check_chunk(&mut strands, &base, &key.table, claims, chunk, verdicts) {
            left_over.extend_from_slice(chunk);
        }
    }
    if had_place || order.iter().any(|&index| verdicts[index]) {
        KeyTables::shared().keep_affine(encoding, key);
    }
    left_over
}

/// The table of the key's negative, which grows with the signatures that it has served. `None` for a key that is not on
/// the curve, or has a small-order part.
fn table_for<L: Lanes>(encoding: &[u8; 32], kept: Option<AffineKey>, count: usize) -> Option<AffineKey> {
    let uses = kept.as_ref().map_or(0, |kept| kept.uses).saturating_add(count).min(u32::MAX as usize);
    let window = AffineTable::best_window(uses, count);
    if let Some(AffineKey { table, .. }) = kept.filter(|kept| kept.table.window() >= window) {
        return Some(AffineKey { table, uses });
    }
    let negated = negative_of::<L>(encoding)?;
    Some(AffineKey { table: Arc::new(AffineTable::of(&negated, window)?), uses })
}

/// Returns false, and gives no verdict, if two partial sums met.
fn check_chunk<L: Lanes>(
    strands: &mut Strands<L>,
    base: &AffineTable,
    negated_key: &AffineTable,
    claims: &[Claim],
    chunk: &[usize],
    verdicts: &mut [bool],
) -> bool {
    outlined!(L, {
        let vectors = chunk.len().div_ceil(L::LANES);
        let mut odd_s = Vec::with_capacity(vectors);
        let mut odd_k = Vec::with_capacity(vectors);
        for group in chunk.chunks(L::LANES) {
            let Parts { s, k, .. } = Parts::<L>::of(&fill_lanes(group).map(|index| &claims[index]));
            odd_s.push(Scalar::from_reduced(&s).to_odd_words());
            odd_k.push(Scalar::from_reduced(&k).to_odd_words());
        }

        let turns = negated_key.rows() + base.rows();
        let Summed { sums, divisors } =
            strands.sum(turns, vectors, |turn, entries| match turn.checked_sub(negated_key.rows()) {
                None => negated_key.look_up_vartime(turn, &odd_k, entries),
                Some(position) => base.look_up_vartime(position, &odd_s, entries),
            });
        if divisors.is_zero().to_array() != [0; MAX_LANES] {
            return false;
        }

        for (part, sums) in chunk.chunks(PER_INVERSION).zip(sums.chunks(PER_INVERSION / L::LANES)) {
            let mut points = Vec::with_capacity(sums.len());
            for sum in sums {
                points.push(sum.to_edwards());
            }
            compare_with_r(&points, claims, part, verdicts);
        }
        true
    })
}
