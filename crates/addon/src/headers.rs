//! Headers and leader schedules.

use crate::guard::guard;
use crate::key::Key;
use crate::public::CertificateFields;
use crate::signing::{Batch, workers};
use crate::task::{Control, spawn, spawn_then};
use crate::threads::COMPUTE;
use crate::time::{Chain, Fraction};
use crate::values::{Bytes, Uint, safe};
use batch::Progress;
use curve::Backend;
use eras::Protocol;
use error::Result;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::Hash;
use praos::header::{Forged, Header, VrfResult};
use praos::leader::{Election, leader_value, schedule};
use praos::nonce::Nonce;
use praos::verify::{LedgerView, Name, Pool, Verdict, Verifier};
use std::collections::HashMap;

#[napi(object, object_from_js = false)]
pub struct VrfFields {
    pub output: Bytes,
    pub proof: Bytes,
}

#[napi(object, object_from_js = false)]
pub struct ForgedFields {
    pub certificate: CertificateFields,
    pub vrf_key: Bytes,
    pub nonce_vrf: Option<VrfFields>,
    pub leader_vrf: VrfFields,
    pub leader_value: Bytes,
    pub body_size: f64,
    pub body_hash: Bytes,
    pub protocol_major: f64,
    pub protocol_minor: f64,
    pub signed_bytes: Bytes,
    pub kes_signature: Bytes,
}

#[napi(object, object_from_js = false)]
pub struct HeaderFields {
    pub era: Option<&'static str>,
    pub slot: f64,
    pub block_number: f64,
    pub hash: Bytes,
    pub prev_hash: Option<Bytes>,
    pub is_boundary: bool,
    pub forged: Option<ForgedFields>,
}

fn forged_fields(block: Forged) -> Result<ForgedFields> {
    let vrf = |result: VrfResult| VrfFields { output: Bytes::of(result.output), proof: Bytes::of(result.proof) };
    Ok(ForgedFields {
        certificate: CertificateFields::of(&block.certificate)?,
        vrf_key: Bytes::of(block.vrf_key),
        nonce_vrf: block.nonce_vrf.map(vrf),
        leader_vrf: vrf(block.leader_vrf),
        leader_value: Bytes::Owned(leader_value(block.protocol(), block.leader_vrf.output)),
        body_size: safe(block.body_size, "the body size")?,
        body_hash: Bytes::of(block.body_hash),
        protocol_major: safe(block.protocol_version.0, "the protocol version")?,
        protocol_minor: safe(block.protocol_version.1, "the protocol version")?,
        kes_signature: Bytes::of(block.kes_signature),
        signed_bytes: Bytes::Owned(block.signed_bytes),
    })
}

#[napi]
pub fn decode_header(env: &Env, bytes: Bytes, chain: &Chain) -> napi::Result<HeaderFields> {
    guard(env, || {
        let header = Header::decode(&bytes, chain.0.byron_epoch_length())?;
        Ok(HeaderFields {
            era: header.era.map(|era| era.name),
            slot: safe(header.slot, "the slot")?,
            block_number: safe(header.block_number, "the block number")?,
            hash: Bytes::of(header.hash),
            prev_hash: header.prev_hash.map(Bytes::of),
            is_boundary: header.is_boundary,
            forged: header.forged.map(forged_fields).transpose()?,
        })
    })
}

#[napi]
pub fn assemble_header(env: &Env, body: Bytes, kes_signature: Bytes) -> napi::Result<Bytes> {
    guard(env, || praos::header::assemble(&body, &kes_signature).map(Bytes::Owned))
}

#[napi(object, object_to_js = false)]
pub struct PoolFacts {
    pub id: Bytes,
    pub vrf_key_hash: Option<Bytes>,
    pub stake: Option<Fraction>,
    pub counter: Option<Uint>,
}

#[napi(object, object_to_js = false)]
pub struct LedgerFacts {
    pub pools: Vec<PoolFacts>,
    pub decentralisation: Fraction,
}

impl LedgerFacts {
    fn checked(&self) -> Result<LedgerView> {
        let pool = |facts: &PoolFacts| {
            let (vrf_key_hash, stake) =
                (optional_hash(&facts.vrf_key_hash)?, facts.stake.map(Fraction::checked).transpose()?);
            Ok((
                facts.id.fixed("a pool id")?,
                Pool { vrf_key_hash, stake, counter: facts.counter.map(|counter| counter.0) },
            ))
        };
        Ok(LedgerView {
            pools: self.pools.iter().map(pool).collect::<Result<_>>()?,
            decentralisation: self.decentralisation.checked()?,
        })
    }
}

pub fn optional_hash(bytes: &Option<Bytes>) -> Result<Option<Hash>> {
    bytes.as_ref().map(|bytes| bytes.fixed("a nonce or hash")).transpose()
}

pub fn hashes_by_epoch(pairs: &[(Uint, Bytes)]) -> Result<HashMap<u64, Hash>> {
    pairs.iter().map(|(epoch, bytes)| Ok((epoch.0, bytes.fixed("a nonce")?))).collect()
}

#[napi(object, object_from_js = false)]
pub struct Verdicts {
    /// Each distinct verdict: its reason, and the checks not made.
    pub kinds: Vec<(Option<&'static str>, Vec<&'static str>)>,
    /// For each header, an index into `kinds`.
    pub indexes: Vec<u32>,
}

fn compress(verdicts: Vec<Verdict>) -> Verdicts {
    let mut kinds: Vec<(Option<Name>, Vec<Name>)> = Vec::new();
    let index_of = |Verdict { failure, unchecked }| {
        let kind = (failure, unchecked);
        let index = kinds.iter().position(|known| *known == kind).unwrap_or(kinds.len());
        if index == kinds.len() {
            kinds.push(kind);
        }
        index as u32
    };
    let indexes = verdicts.into_iter().map(index_of).collect();
    Verdicts { kinds, indexes }
}

#[napi]
pub fn verify_headers<'env>(
    env: &'env Env,
    chain: &Chain,
    batch: Batch,
    nonces: Vec<(Uint, Bytes)>,
    other_nonce: Option<Bytes>,
    ledger: Option<LedgerFacts>,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, Verdicts>> {
    spawn(env, &COMPUTE, control, || {
        let (network, nonces, other_nonce) = (chain.0.clone(), hashes_by_epoch(&nonces)?, optional_hash(&other_nonce)?);
        let ledger = ledger.as_ref().map(LedgerFacts::checked).transpose()?;
        Ok(move |progress: &Progress| {
            let (inputs, verifier) = (batch.messages()?, Verifier::new(Backend::chosen()?, &network, ledger.as_ref()));
            let nonce_of = |header: &Header| {
                let epoch = network.history.slot_to_epoch(header.slot).ok().map(|position| position.epoch);
                epoch.and_then(|epoch| nonces.get(&epoch).copied()).or(other_nonce).map(|nonce| Nonce(Some(nonce)))
            };
            let (mut verdicts, workers) =
                (vec![Verdict::default(); inputs.count()], workers(batch.threads, Some(progress)));
            workers.fill(&mut verdicts, 1, workers.even_share(inputs.count(), 16..2048), |range, verdicts| {
                let headers: Vec<_> =
                    range.map(|index| Header::decode(inputs.get(index), network.byron_epoch_length()).ok()).collect();
                let mut found =
                    verifier.verify(&Vec::from_iter(headers.iter().flatten().map(|it| (it, nonce_of(it))))).into_iter();
                for (verdict, header) in verdicts.iter_mut().zip(&headers) {
                    *verdict = header
                        .as_ref()
                        .and_then(|_| found.next())
                        .unwrap_or(Verdict { failure: Some("malformed"), unchecked: vec![] });
                    // Nothing of a Byron header is checked, so it must not pass.
                    if header.as_ref().is_some_and(|header| header.forged.is_none()) {
                        verdict.failure = Some("byronHeader");
                    }
                }
                Ok(())
            })?;
            Ok(compress(verdicts))
        })
    })
}

#[napi(object, object_to_js = false)]
pub struct ElectionFacts {
    pub is_praos: bool,
    pub epoch: Uint,
    pub epoch_nonce: Bytes,
    pub stake: Fraction,
    pub decentralisation: Fraction,
    pub threads: Option<u32>,
}

#[napi]
pub fn leader_slots<'env>(
    env: &'env Env,
    chain: &Chain,
    key: &Key,
    facts: ElectionFacts,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, Vec<f64>>> {
    let prepare = || {
        let (key, threads) = (key.vrf()?.clone(), facts.threads);
        let election = Election {
            protocol: if facts.is_praos { Protocol::Praos } else { Protocol::TPraos },
            epoch: chain.0.history.epoch_span(facts.epoch.0)?,
            epoch_nonce: Nonce(Some(facts.epoch_nonce.fixed("epochNonce")?)),
            coefficient: chain.0.active_slots_coefficient,
            stake: facts.stake.checked()?,
            decentralisation: facts.decentralisation.checked()?,
        };
        Ok(move |progress: &Progress| {
            schedule(Backend::chosen()?, key.expanded(), &election, workers(threads, Some(progress)))
        })
    };
    spawn_then(env, &COMPUTE, control, prepare, |slots| slots.into_iter().map(|slot| safe(slot, "a slot")).collect())
}
