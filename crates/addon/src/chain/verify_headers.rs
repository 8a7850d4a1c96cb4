//! Judging headers one by one.

use super::limits::LimitFacts;
use super::nonces::{hashes_by_epoch, optional_hash};
use crate::common::batch::{Batch, workers};
use crate::native::task::{Control, spawn};
use crate::native::threads::COMPUTE;
use crate::native::values::{Bytes, Uint};
use crate::time::network::{Fraction, Network};
use batch::Progress;
use curve::Backend;
use error::Result;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;
use praos::header::Header;
use praos::nonce::Nonce;
use praos::verify::{Claim, LedgerView, Name, Pool, Verdict, Verifier};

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
            let vrf_key_hash = optional_hash(&facts.vrf_key_hash)?;
            let stake = facts.stake.map(Fraction::checked).transpose()?;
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

#[napi(object, object_from_js = false)]
pub struct Verdicts {
    /// Each distinct verdict: its reason, and the checks not made.
    pub kinds: Vec<(Option<&'static str>, Vec<&'static str>)>,
    /// For each header, an index into `kinds`.
    pub indexes: Vec<u32>,
}

pub fn compress(verdicts: Vec<Verdict>) -> Verdicts {
    let mut kinds: Vec<(Option<Name>, Vec<Name>)> = Vec::new();
    let index_of = |Verdict { failure, unchecked, .. }| {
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

#[napi(object, object_to_js = false)]
pub struct HeaderFacts {
    pub nonces: Vec<(Uint, Bytes)>,
    pub other_nonce: Option<Bytes>,
    pub ledger: Option<LedgerFacts>,
    #[napi(js_name = "envelope")]
    pub limits: LimitFacts,
}

fn verdict_alone(header: &Header, mut verdict: Verdict) -> Verdict {
    // A block's number can be checked only against the block before, and this header came alone.
    verdict.unchecked.push("blockNumber");
    // A Byron header has no pool and no KES key to judge, so it never passes, whatever its signatures are.
    if header.forged.is_none() {
        verdict.unchecked.push("byronSignature");
        verdict.failure = Some("byronHeader");
    }
    verdict
}

#[napi]
pub fn verify_headers<'env>(
    env: &'env Env,
    network: &Network,
    batch: Batch,
    facts: HeaderFacts,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, Verdicts>> {
    spawn(env, &COMPUTE, control, || {
        let network = network.0.clone();
        let nonces = hashes_by_epoch(&facts.nonces)?;
        let other_nonce = optional_hash(&facts.other_nonce)?;
        let limits = facts.limits.to_limits();
        let ledger = facts.ledger.as_ref().map(LedgerFacts::checked).transpose()?;
        Ok(move |progress: &Progress| {
            let inputs = batch.messages()?;
            let verifier = Verifier::new(Backend::chosen()?, &network, ledger.as_ref()).with_limits(limits);
            let nonce_of = |header: &Header| {
                let epoch = network.history.slot_to_epoch(header.slot).ok().map(|position| position.epoch);
                epoch.and_then(|epoch| nonces.get(&epoch).copied()).or(other_nonce).map(|nonce| Nonce(Some(nonce)))
            };
            let mut verdicts = vec![Verdict::default(); inputs.count()];
            let workers = workers(batch.threads, Some(progress));
            workers.fill(&mut verdicts, 1, workers.even_share(inputs.count(), 16..2048), |range, verdicts| {
                let headers: Vec<_> = range.map(|index| network.decode_header(inputs.get(index)).ok()).collect();
                let claims = Vec::from_iter(headers.iter().flatten().map(|it| Claim::alone(it, nonce_of(it))));
                // Only the inputs that could be decoded have a verdict here.
                let mut found = verifier.verify(&claims).into_iter();
                for (verdict, header) in verdicts.iter_mut().zip(&headers) {
                    *verdict = match header {
                        Some(header) => verdict_alone(header, found.next().expect("each claim has a verdict")),
                        None => Verdict { failure: Some("malformed"), ..Verdict::default() },
                    };
                }
                Ok(())
            })?;
            Ok(compress(verdicts))
        })
    })
}
