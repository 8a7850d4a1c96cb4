//! The outputs that a caller knows of.

use crate::common::batch::Batch;
use crate::native::guard::guard;
use crate::native::values::Bytes;
use error::Result;
use ledger::Utxo;
use napi::Env;
use napi_derive::napi;

#[napi(object, object_to_js = false)]
pub struct UtxoFacts {
    pub names: Vec<String>,
    pub outputs: Batch,
}

impl UtxoFacts {
    pub fn to_utxo(&self) -> Result<Utxo<'_>> {
        let outputs = self.outputs.messages()?;
        Utxo::new(&self.names, &outputs.slices(0..outputs.count()))
    }
}

#[napi]
pub fn utxo_entries(env: &Env, cbor: Bytes) -> napi::Result<Vec<(String, Bytes)>> {
    guard(env, || {
        Ok(ledger::utxo_entries(&cbor)?.into_iter().map(|(name, output)| (name, Bytes::Owned(output))).collect())
    })
}
