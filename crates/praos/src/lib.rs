//! What a block producer signs and what a node checks: certificates, VRF keys, headers, the chain on disk, and
//! who leads a slot.
#![forbid(unsafe_code)]

pub mod cbor;
pub mod certificate;
pub mod chain;
pub mod chunk;
pub mod header;
pub mod keys;
pub mod leader;
pub mod nonce;
pub mod verify;

pub use kes::{Hash, hash};

use eras::{EraHistory, KesSchedule};
use leader::Ratio;

/// What the checks need to know of a network.
#[derive(Clone)]
pub struct Network {
    pub history: EraHistory,
    pub kes_schedule: KesSchedule,
    pub max_kes_evolutions: u64,
    pub security_param: u64,
    pub active_slots_coefficient: Ratio,
}

impl Network {
    /// Byron headers state an epoch and a slot in it.
    pub fn byron_epoch_length(&self) -> u64 {
        self.history.eras()[0].params.epoch_length
    }

    /// Whether the header's layout, and its tag if it has one, are those of its slot's era. Neither is signed, and both
    /// choose rules. The last era is open, so it stands for the later ones too.
    pub fn is_in_its_era(&self, header: &header::Header) -> bool {
        self.history.era_of_slot(header.slot).is_ok_and(|era| {
            let possible = eras::ERAS.iter().skip(era.index.min(eras::ERAS.len() - 1));
            let mut possible = possible.take(if era.end.is_some() { 1 } else { usize::MAX });
            possible.any(|it| it.protocol == header.protocol() && header.era.is_none_or(|tagged| tagged == it))
        })
    }
}
