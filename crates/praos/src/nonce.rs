//! How blocks feed the nonce of the next epoch.

use crate::header::{Forged, Header};
use crate::{Hash, Network, hash};
use eras::{ERAS, Protocol};
use error::Result;

/// `None` is the neutral nonce, which adds nothing to what it is combined with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Nonce(pub Option<Hash>);

impl Nonce {
    pub const NEUTRAL: Self = Self(None);

    pub fn bytes(&self) -> &[u8] {
        self.0.as_ref().map_or(&[], |hash| hash)
    }

    pub fn combine(self, other: Self) -> Self {
        match (self.0, other.0) {
            (Some(a), Some(b)) => Self(Some(hash(&[&a, &b]))),
            (a, b) => Self(a.or(b)),
        }
    }

    fn contributed_by(block: &Forged) -> Self {
        Self(Some(match &block.nonce_vrf {
            Some(result) => hash(&[&result.output]),
            None => hash(&[&hash(&[b"N", &block.leader_vrf.output])]),
        }))
    }
}

/// The nonces after some block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NonceState {
    pub epoch: u64,
    pub epoch_nonce: Nonce,
    pub evolving: Nonce,
    pub candidate: Nonce,
    /// The previous hash of the latest block.
    pub last_block: Nonce,
    /// The previous hash of the last block of the epoch before.
    pub last_epoch_block: Nonce,
}

impl NonceState {
    /// Before the first block after Byron. The nonce is the hash of the Shelley genesis file, and `epoch` is that of
    /// the last Byron block, or 0.
    pub fn initial(epoch: u64, genesis_hash: Hash) -> Self {
        let nonce = Nonce(Some(genesis_hash));
        Self {
            epoch,
            epoch_nonce: nonce,
            evolving: nonce,
            candidate: nonce,
            last_block: Nonce::NEUTRAL,
            last_epoch_block: Nonce::NEUTRAL,
        }
    }

    /// Takes in the next block, and returns the epoch nonce that it must have been made with.
    pub fn apply(
        &mut self,
        network: &Network,
        header: &Header,
        block: &Forged,
        extra_entropy: impl Fn(u64) -> Nonce,
    ) -> Result<Nonce> {
        let position = network.history.slot_to_epoch(header.slot)?;
        if position.epoch > self.epoch {
            // Extra entropy is a protocol parameter of TPraos only.
            let entropy =
                if block.protocol() == Protocol::TPraos { extra_entropy(position.epoch) } else { Nonce::NEUTRAL };
            self.epoch_nonce = self.candidate.combine(self.last_epoch_block).combine(entropy);
            (self.epoch, self.last_epoch_block) = (position.epoch, self.last_block);
        }
        self.evolving = self.evolving.combine(Nonce::contributed_by(block));
        self.last_block = Nonce(header.prev_hash);
        let era = header.era.unwrap_or(&ERAS[network.history.era_of_slot(header.slot)?.index.min(ERAS.len() - 1)]);
        let blocks = network.security_param.saturating_mul(era.nonce_window_factor.into());
        if network.active_slots_coefficient.slots_for(blocks) < position.slots_left {
            self.candidate = self.evolving;
        }
        Ok(self.epoch_nonce)
    }
}
