//! What a block producer signs and what a node checks: certificates, VRF keys, headers, the chain on disk, and
//! who leads a slot.
#![forbid(unsafe_code)]

mod byron;
pub mod certificate;
pub mod chain;
pub mod chunk;
pub mod follow;
pub mod header;
pub mod keys;
pub mod leader;
pub mod limits;
pub mod nonce;
pub mod sequence;
#[cfg(test)]
mod tests;
pub mod verify;

pub use kes::{Hash, hash};

use batch::Workers;
use blake2::{Blake2b, Digest, digest::consts::U28};
use eras::{ERAS, EraHistory, EraInfo, KesSchedule};
use error::Result;
use header::Header;
use leader::Ratio;

/// Blake2b-224 of the parts, joined. It names keys, pools and scripts.
pub fn hash_224(parts: &[&[u8]]) -> [u8; 28] {
    parts.iter().fold(Blake2b::<U28>::new(), Digest::chain_update).finalize().into()
}

/// What the checks need to know of a network.
#[derive(Clone)]
pub struct Network {
    pub magic: u32,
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

    /// As `Header::decode`, but a header that does not show its era is read by the rules of its slot's.
    pub fn decode_header<'a>(&self, input: &'a [u8]) -> Result<Header<'a>> {
        Header::decode_in(input, self.byron_epoch_length(), |slot| self.eras_at(slot).first())
    }

    /// `None` for each input that is no header.
    pub(crate) fn decode_headers<'a>(&self, inputs: &[&'a [u8]], workers: Workers) -> Result<Vec<Option<Header<'a>>>> {
        let mut headers = vec![None; inputs.len()];
        workers.fill(&mut headers, 1, workers.even_share(inputs.len(), 64..4096), |range, headers| {
            headers.iter_mut().zip(&inputs[range]).for_each(|(header, input)| *header = self.decode_header(input).ok());
            Ok(())
        })?;
        Ok(headers)
    }

    /// The eras that a slot may be in. The history's last era is open, so it stands for the later ones too.
    pub fn eras_at(&self, slot: u64) -> &'static [EraInfo] {
        let Ok(era) = self.history.era_of_slot(slot) else { return &[] };
        let index = era.index.min(ERAS.len() - 1);
        if era.end.is_some() { &ERAS[index..=index] } else { &ERAS[index..] }
    }

    /// Whether the header's layout, and its tag if it has one, are those of its slot's era. Both decide which rules
    /// apply, and neither is signed, so they must be checked against the slot.
    pub fn is_in_its_era(&self, header: &Header) -> bool {
        self.eras_at(header.slot).iter().any(|era| header.fits(era))
    }
}
