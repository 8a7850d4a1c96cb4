//! Nonces as they cross the boundary.

use crate::native::guard::guard;
use crate::native::values::{Bytes, Uint};
use error::Result;
use napi::Env;
use napi_derive::napi;
use praos::Hash;
use praos::nonce::{Nonce, NonceState};
use std::collections::HashMap;

pub fn optional_hash(bytes: &Option<Bytes>) -> Result<Option<Hash>> {
    bytes.as_ref().map(|bytes| bytes.fixed("a nonce or hash")).transpose()
}

pub fn hashes_by_epoch(pairs: &[(Uint, Bytes)]) -> Result<HashMap<u64, Hash>> {
    pairs.iter().map(|(epoch, bytes)| Ok((epoch.0, bytes.fixed("a nonce")?))).collect()
}

#[napi(object)]
pub struct NonceFields {
    pub epoch: f64,
    pub epoch_nonce: Option<Bytes>,
    pub evolving: Option<Bytes>,
    pub candidate: Option<Bytes>,
    pub last_block: Option<Bytes>,
    pub last_epoch_block: Option<Bytes>,
}

impl NonceFields {
    pub fn checked(&self) -> Result<NonceState> {
        let nonce = |bytes| optional_hash(bytes).map(Nonce);
        Ok(NonceState {
            epoch: self.epoch as u64,
            epoch_nonce: nonce(&self.epoch_nonce)?,
            evolving: nonce(&self.evolving)?,
            candidate: nonce(&self.candidate)?,
            last_block: nonce(&self.last_block)?,
            last_epoch_block: nonce(&self.last_epoch_block)?,
        })
    }

    pub fn of(state: NonceState) -> Self {
        let bytes = |nonce: Nonce| nonce.0.map(Bytes::of);
        Self {
            epoch: state.epoch as f64,
            epoch_nonce: bytes(state.epoch_nonce),
            evolving: bytes(state.evolving),
            candidate: bytes(state.candidate),
            last_block: bytes(state.last_block),
            last_epoch_block: bytes(state.last_epoch_block),
        }
    }
}

/// An absent nonce is the neutral one.
#[napi]
pub fn combine_nonces(env: &Env, first: Option<Bytes>, second: Option<Bytes>) -> napi::Result<Option<Bytes>> {
    guard(env, || Ok(Nonce(optional_hash(&first)?).combine(Nonce(optional_hash(&second)?)).0.map(Bytes::of)))
}
