//! The state that a run of headers starts from, as it crosses the boundary.

use super::limits::LimitFacts;
use super::nonces::{NonceFields, hashes_by_epoch, optional_hash};
use crate::native::values::{Bytes, Uint};
use error::Result;
use napi_derive::napi;
use praos::sequence::{Counters, Nonces, Sequence, Tip};

/// Packed, since mainnet has thousands and every batch of headers needs them.
#[napi(object)]
pub struct CounterFields {
    /// Their ids, back to back.
    pub pools: Bytes,
    pub issue_numbers: Vec<f64>,
    pub is_complete: bool,
}

impl CounterFields {
    pub fn of(counters: Counters) -> Self {
        let mut sorted = Vec::from_iter(counters.by_pool);
        sorted.sort_unstable();
        Self {
            pools: Bytes::Owned(sorted.iter().flat_map(|(pool, _)| *pool).collect()),
            issue_numbers: sorted.iter().map(|&(_, number)| number as f64).collect(),
            is_complete: counters.is_complete,
        }
    }

    fn to_counters(&self) -> Counters {
        let pools = self.pools.as_chunks().0.iter().copied();
        let numbers = self.issue_numbers.iter().map(|&number| number as u64);
        Counters { by_pool: pools.zip(numbers).collect(), is_complete: self.is_complete }
    }
}

#[napi(object, object_to_js = false)]
pub struct NonceSources {
    pub by_epoch: Vec<(Uint, Bytes)>,
    pub of_first_epoch: Option<Bytes>,
    pub state: Option<NonceFields>,
    pub genesis_hash: Option<Bytes>,
    pub extra_entropy: Vec<(Uint, Bytes)>,
    pub genesis_extra_entropy: Option<Bytes>,
}

#[napi(object, object_to_js = false)]
pub struct PreviousBlock {
    pub slot: Uint,
    pub hash: Bytes,
    pub block_number: Option<Uint>,
    pub is_boundary: bool,
}

#[napi(object, object_to_js = false)]
pub struct ChainFacts {
    pub nonces: NonceSources,
    #[napi(js_name = "envelope")]
    pub limits: LimitFacts,
    pub previous: Option<PreviousBlock>,
    pub counters: CounterFields,
}

impl ChainFacts {
    pub fn to_sequence(&self, network: &praos::Network) -> Result<Sequence> {
        let stated = |block: &PreviousBlock| {
            let number = block.block_number.map(|number| number.0);
            Ok(Tip::stated(network, block.slot.0, block.hash.fixed("a block's hash")?, number, block.is_boundary))
        };
        let sources = &self.nonces;
        Ok(Sequence {
            previous: self.previous.as_ref().map(stated).transpose()?,
            nonces: Nonces {
                by_epoch: hashes_by_epoch(&sources.by_epoch)?,
                of_first_epoch: optional_hash(&sources.of_first_epoch)?,
                state: sources.state.as_ref().map(NonceFields::checked).transpose()?,
                genesis_hash: optional_hash(&sources.genesis_hash)?,
                extra_entropy: hashes_by_epoch(&sources.extra_entropy)?,
                genesis_extra_entropy: optional_hash(&sources.genesis_extra_entropy)?,
            },
            counters: self.counters.to_counters(),
        })
    }
}
