//! The headers and blocks that a relay sends.

use super::sequence::ChainFacts;
use super::verify_headers::{Verdicts, compress};
use crate::common::batch::{Batch, workers};
use crate::native::task::{spawn, spawn_then};
use crate::native::threads::COMPUTE;
use crate::native::values::Bytes;
use crate::time::network::Network;
use batch::Progress;
use curve::Backend;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::Hash;
use praos::certificate::PoolId;
use praos::follow::{Extension, Link, Refusal, extend, why_not_block_of};
use praos::nonce::NonceState;
use praos::verify::{Verdict, Verifier};
use std::collections::HashMap;

/// Stands for a pool or an epoch that a header does not have.
const ABSENT: f64 = -1.0;

#[napi(object, object_from_js = false)]
pub struct RefusalFields {
    pub reason: &'static str,
    pub is_ledger_failure: bool,
}

fn refusal_fields(Refusal { reason, is_ledger_failure }: Refusal) -> RefusalFields {
    RefusalFields { reason, is_ledger_failure }
}

/// Packed, since an object for each header would cost more than verifying it. `src/follow/state/extend.ts` reads it.
#[napi(object, object_from_js = false)]
pub struct ExtensionFields {
    /// For each header: its slot, its number, 1 for a boundary block, its index in `pools`, its issue number, and the
    /// epoch of its nonces.
    pub numbers: Float64Array,
    /// For each header: its hash, and five nonces, each after a byte that is 0 if it is the neutral one.
    pub hashes: Bytes,
    pub pools: Vec<Bytes>,
    pub verdicts: Verdicts,
    pub failure: Option<RefusalFields>,
}

fn pack_nonces(state: Option<NonceState>, packed: &mut Vec<u8>) {
    let nonces = state
        .map(|it| [it.epoch_nonce, it.evolving, it.candidate, it.last_block, it.last_epoch_block].map(|nonce| nonce.0));
    for nonce in nonces.unwrap_or_default() {
        packed.push(nonce.is_some().into());
        packed.extend(nonce.unwrap_or_default());
    }
}

fn extension_fields(Extension { links, failure }: Extension) -> ExtensionFields {
    let mut numbers = Vec::new();
    let mut hashes = Vec::new();
    let mut pools = Vec::new();
    let mut indexes: HashMap<PoolId, usize> = HashMap::new();
    for link in &links {
        let index = link.issuer.map(|(pool, _)| {
            *indexes.entry(pool).or_insert_with(|| {
                pools.push(Bytes::of(pool));
                pools.len() - 1
            })
        });
        numbers.extend([
            link.slot as f64,
            link.block_number as f64,
            f64::from(u8::from(link.is_boundary)),
            index.map_or(ABSENT, |index| index as f64),
            link.issuer.map_or(ABSENT, |(_, issue_number)| issue_number as f64),
            link.nonces.map_or(ABSENT, |nonces| nonces.epoch as f64),
        ]);
        hashes.extend(link.hash);
        pack_nonces(link.nonces, &mut hashes);
    }
    let verdicts =
        links.into_iter().map(|Link { unchecked, .. }| Verdict { unchecked, ..Verdict::default() }).collect();
    ExtensionFields {
        numbers: Float64Array::new(numbers),
        hashes: Bytes::Owned(hashes),
        pools,
        verdicts: compress(verdicts),
        failure: failure.map(refusal_fields),
    }
}

#[napi]
pub fn extend_chain<'env>(
    env: &'env Env,
    network: &Network,
    batch: Batch,
    facts: ChainFacts,
) -> napi::Result<PromiseRaw<'env, ExtensionFields>> {
    let prepare = || {
        let network = network.0.clone();
        let sequence = facts.to_sequence(&network)?;
        let limits = facts.limits.to_limits();
        Ok(move |progress: &Progress| {
            let headers = batch.messages()?;
            let verifier = Verifier::new(Backend::chosen()?, &network, None).with_limits(limits);
            let workers = workers(batch.threads, Some(progress));
            extend(&network, &verifier, sequence, &headers.slices(0..headers.count()), workers)
        })
    };
    spawn_then(env, &COMPUTE, None, prepare, |extension| Ok(extension_fields(extension)))
}

/// For each block, why it is not that of its header. `header_hashes` lie back to back.
#[napi]
pub fn check_blocks<'env>(
    env: &'env Env,
    network: &Network,
    batch: Batch,
    header_hashes: Bytes,
) -> napi::Result<PromiseRaw<'env, Vec<Option<RefusalFields>>>> {
    spawn(env, &COMPUTE, None, || {
        let network = network.0.clone();
        let hashes: Vec<Hash> = header_hashes.as_chunks().0.to_vec();
        Ok(move |_: &Progress| {
            let blocks = batch.messages()?;
            let pairs = hashes.iter().zip(blocks.slices(0..blocks.count()));
            Ok(pairs.map(|(hash, block)| why_not_block_of(&network, hash, block).map(refusal_fields)).collect())
        })
    })
}
