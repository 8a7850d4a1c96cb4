//! Ed25519 verification with libsodium's verdicts. Each lane checks its own equation, with no cofactor,
//! so a bad signature costs no more than a good one and says nothing about its neighbours.

use crate::backend::{Backend, dispatch};
use crate::lanes::{Lanes, words_from_bytes};
use crate::protocols::ed25519::claim::Claim;
use crate::protocols::ed25519::key_tables::{KeyTables, USES_TO_EARN_TABLE};
use crate::protocols::ed25519::{verify_affine as affine, verify_any_key as any_key, verify_one_key as one_key};

/// From this many signatures under one key, building a table for it pays.
pub(crate) const FEWEST_FOR_TABLE: usize = 32;
/// From this many, affine sums beat the complete formulas, in spite of their inversions.
pub(crate) const FEWEST_FOR_AFFINE: usize = 256;
/// Below this, a pass over mostly idle lanes costs more than verifying one by one.
pub(crate) const FEWEST_FOR_LANES: usize = 3;

pub fn verify(claim: Claim) -> bool {
    verify_all(Backend::chosen().unwrap_or(Backend::PORTABLE), &[claim])[0]
}

pub fn verify_all(backend: Backend, claims: &[Claim]) -> Vec<bool> {
    dispatch!(backend, check_all(claims))
}

fn check_all<L: Lanes>(claims: &[Claim]) -> Vec<bool> {
    let mut verdicts = vec![false; claims.len()];
    let mut order: Vec<usize> = (0..claims.len()).filter(|&index| claims[index].is_well_formed()).collect();
    // Lanes hash in step, so those of one pass should have messages of similar lengths.
    let key_and_length = |&index: &usize| (words_from_bytes(claims[index].key), claims[index].message.len());
    if !order.is_sorted_by_key(key_and_length) {
        order.sort_by_cached_key(key_and_length);
    }
    let mut rare = Vec::new();
    for same_key in order.chunk_by(|&a, &b| claims[a].key == claims[b].key) {
        if same_key.len() >= FEWEST_FOR_AFFINE {
            let left_over = affine::check_many::<L>(claims, same_key, &mut verdicts);
            if !left_over.is_empty() {
                one_key::check_many::<L>(claims, &left_over, &mut verdicts);
            }
        } else if same_key.len() >= FEWEST_FOR_TABLE {
            one_key::check_many::<L>(claims, same_key, &mut verdicts);
        } else {
            rare.extend_from_slice(same_key);
        }
    }
    if rare.len() >= FEWEST_FOR_LANES {
        rare.sort_by_key(|&index| claims[index].message.len());
        any_key::check_many::<L>(claims, &rare, &mut verdicts);
    } else {
        rare.into_iter().for_each(|index| verdicts[index] = check_alone::<L>(&claims[index]));
    }
    verdicts
}

fn check_alone<L: Lanes>(claim: &Claim) -> bool {
    let kept = KeyTables::shared().find(claim.key);
    if let Some(table) = kept {
        return one_key::check_one::<L>(claim, &table);
    }
    let holds = any_key::check_one::<L>(claim);
    let has_earned_table = holds && KeyTables::shared().count_use(claim.key);
    if has_earned_table && let Some(table) = one_key::build_key_table::<L>(claim.key, USES_TO_EARN_TABLE) {
        KeyTables::shared().keep(claim.key, table);
    }
    holds
}
