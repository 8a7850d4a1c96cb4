//! The witnesses of many transactions.

use super::backlog::Backlog;
use super::fee::hash_list;
use super::utxo::UtxoFacts;
use crate::common::batch::{Batch, workers};
use crate::native::task::{Control, spawn};
use crate::native::threads::COMPUTE;
use crate::native::values::Bytes;
use batch::Progress;
use curve::Backend;
use ledger::Verdict;
use napi::Env;
use napi::bindgen_prelude::*;
use napi_derive::napi;

#[napi(object, object_from_js = false)]
pub struct WitnessFault {
    pub index: u32,
    pub bad: Vec<Bytes>,
    pub missing: Vec<Bytes>,
    pub unsatisfied_scripts: Vec<Bytes>,
    pub missing_scripts: Vec<Bytes>,
    /// Its code and its message.
    pub error: Option<(&'static str, String)>,
}

/// Packed, since most transactions have no fault.
#[napi(object, object_from_js = false)]
pub struct WitnessFields {
    /// Back to back.
    pub ids: Uint8Array,
    pub counts: Uint32Array,
    /// 1 for each transaction that needs a script which was not evaluated.
    pub has_unchecked_scripts: Uint8Array,
    /// Of `WitnessFault`.
    pub faults: Backlog,
}

fn has_fault(verdict: &Verdict) -> bool {
    let Verdict { bad, missing, unsatisfied_scripts, missing_scripts, error, .. } = verdict;
    error.is_some() || [bad, missing, unsatisfied_scripts, missing_scripts].iter().any(|hashes| !hashes.is_empty())
}

fn fault_fields((index, verdict): (u32, Verdict)) -> WitnessFault {
    WitnessFault {
        index,
        bad: hash_list(verdict.bad),
        missing: hash_list(verdict.missing),
        unsatisfied_scripts: hash_list(verdict.unsatisfied_scripts),
        missing_scripts: hash_list(verdict.missing_scripts),
        error: verdict.error.map(|error| (error.code.name(), error.message)),
    }
}

fn witness_fields(verdicts: Vec<Verdict>) -> WitnessFields {
    WitnessFields {
        ids: Uint8Array::new(verdicts.iter().flat_map(|verdict| verdict.id).collect()),
        counts: Uint32Array::new(verdicts.iter().map(|verdict| verdict.witnesses as u32).collect()),
        has_unchecked_scripts: Uint8Array::new(verdicts.iter().map(|it| it.has_unchecked_scripts.into()).collect()),
        faults: Backlog::of((0..).zip(verdicts).filter(|(_, verdict)| has_fault(verdict)).collect(), fault_fields),
    }
}

#[napi]
pub fn verify_witnesses<'env>(
    env: &'env Env,
    batch: Batch,
    utxo: Option<UtxoFacts>,
    control: Option<&Control>,
) -> napi::Result<PromiseRaw<'env, WitnessFields>> {
    let work = move |progress: &Progress| {
        let utxo = utxo.as_ref().map(UtxoFacts::to_utxo).transpose()?;
        let workers = workers(batch.threads, Some(progress));
        ledger::verify_witnesses(Backend::chosen()?, batch.messages()?, utxo.as_ref(), workers).map(witness_fields)
    };
    spawn(env, &COMPUTE, control, || Ok(work))
}
