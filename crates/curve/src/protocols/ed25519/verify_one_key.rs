//! Verifying with a table for the key: the bytes of `s B - k A` are compared with those of R.

use crate::group::fixed_base_public::PublicTable;
use crate::group::point::{Point, to_affine};
use crate::lanes::portable::Portable;
use crate::lanes::{Lanes, MAX_LANES, fill_lanes, outlined, splat_words, words_by_lane, words_from_bytes};
use crate::protocols::PER_INVERSION;
use crate::protocols::ed25519::claim::{Claim, Parts};
use crate::protocols::ed25519::key_tables::KeyTables;
use std::sync::Arc;

/// The key's negative in every lane, or `None` for a key that is not on the curve.
pub fn negative_of<L: Lanes>(key: &[u8; 32]) -> Option<Point<L>> {
    outlined!(L, {
        let [(point, is_on_curve)] = Point::<L>::decode([&splat_words(words_from_bytes(key))]);
        if is_on_curve.to_array()[0] == 0 { None } else { Some(point.negate()) }
    })
}

/// The table of the key's negative, or `None` for a key that is not on the curve.
pub fn build_key_table<L: Lanes>(key: &[u8; 32], uses: usize) -> Option<Arc<PublicTable>> {
    Some(Arc::new(PublicTable::of(&negative_of::<L>(key)?, PublicTable::best_window(uses))))
}

/// The lanes of `points` are `s B - k A` for the claims that `order` names.
#[inline(always)]
pub fn compare_with_r<L: Lanes>(points: &[Point<L>], claims: &[Claim], order: &[usize], verdicts: &mut [bool]) {
    outlined!(L, {
        for (group, point) in order.chunks(L::LANES).zip(to_affine(points).iter()) {
            for (&index, r) in group.iter().zip(words_by_lane(&point.encode())) {
                verdicts[index] = r == words_from_bytes(claims[index].signature);
            }
        }
    })
}

/// `order` names the claims, which all have the same key.
pub fn check_many<L: Lanes>(claims: &[Claim], order: &[usize], verdicts: &mut [bool]) {
    let key = claims[order[0]].key;
    let kept = KeyTables::shared().find(key).filter(|table| table.window() >= PublicTable::best_window(order.len()));
    let Some(negated_key) = kept.or_else(|| build_key_table::<L>(key, order.len())) else { return };
    let base = PublicTable::of_base::<L>(order.len());
    outlined!(L, {
        for chunk in order.chunks(PER_INVERSION) {
            let mut points = Vec::with_capacity(chunk.len().div_ceil(L::LANES));
            for group in chunk.chunks(L::LANES) {
                let Parts { s, k, .. } = Parts::<L>::of(&fill_lanes(group).map(|index| &claims[index]));
                let mut sum = Point::identity();
                negated_key.add_multiple_vartime(&mut sum, &k);
                base.add_multiple_vartime(&mut sum, &s);
                points.push(sum);
            }
            compare_with_r(&points, claims, chunk, verdicts);
        }
    });
    if order.iter().any(|&index| verdicts[index]) {
        KeyTables::shared().keep(key, negated_key);
    }
}

pub fn check_one<L: Lanes>(claim: &Claim, negated_key: &PublicTable) -> bool {
    let Parts { r, s, k, .. } = Parts::<Portable>::of(&[claim; MAX_LANES]);
    outlined!(L, {
        let mut sums = Point::<L>::identity();
        negated_key.deal_multiple_vartime(&mut sums, words_by_lane(&k)[0]);
        PublicTable::of_base::<L>(1).deal_multiple_vartime(&mut sums, words_by_lane(&s)[0]);
        words_by_lane(&sums.sum_of_lanes().to_affine_once().encode())[0] == words_by_lane(&r)[0]
    })
}
