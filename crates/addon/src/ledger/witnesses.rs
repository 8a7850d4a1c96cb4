//! The witnesses of many transactions.

use super::fee::hash_list;
use super::utxo::UtxoFacts;
use crate::common::batch::{Batch, workers};
use crate::native::task::{Control, spawn_then};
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
    /// Its code and its message.
    pub error: Option<(&'static str, String)>,
}

/// Packed, since most transactions have no fault.
#[napi(object, object_from_js = false)]
pub struct WitnessFields {
    /// Back to back.
    pub ids: Bytes,
    pub counts: Uint32Array,
    pub faults: Vec<WitnessFault>,
}

fn witness_fields(verdicts: Vec<Verdict>) -> WitnessFields {
    let ids = Vec::from_iter(verdicts.iter().map(|verdict| verdict.id)).into_flattened();
    let counts = Uint32Array::new(verdicts.iter().map(|verdict| verdict.witnesses as u32).collect());
    let faulty =
        (0..).zip(verdicts).filter(|(_, it)| !it.bad.is_empty() || !it.missing.is_empty() || it.error.is_some());
    let fault_of = |(index, Verdict { bad, missing, error, .. })| WitnessFault {
        index,
        bad: hash_list(bad),
        missing: hash_list(missing),
        error: error.map(|error| (error.code.name(), error.message)),
    };
    WitnessFields { ids: Bytes::Owned(ids), counts, faults: faulty.map(fault_of).collect() }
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
        ledger::verify_witnesses(
            Backend::chosen()?,
            batch.messages()?,
            utxo.as_ref(),
            workers(batch.threads, Some(progress)),
        )
    };
    spawn_then(env, &COMPUTE, control, || Ok(work), |verdicts| Ok(witness_fields(verdicts)))
}
