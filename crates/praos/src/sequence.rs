//! What each header hands on to the next: the link, the nonces, and the pools' counters.

use crate::certificate::{PoolId, pool_id};
use crate::header::Header;
use crate::nonce::{Nonce, NonceState};
use crate::verify::{Claim, Name};
use crate::{Hash, Network};
use eras::BYRON;
use std::collections::HashMap;

const FIRST_BLOCK_NUMBER: u64 = 0;

/// Where epoch nonces come from. A stated nonce wins over an evolved one.
#[derive(Default)]
pub struct Nonces {
    pub by_epoch: HashMap<u64, Hash>,
    /// For whichever epoch the first block is in.
    pub of_first_epoch: Option<Hash>,
    /// The state before the first block.
    pub state: Option<NonceState>,
    pub genesis_hash: Option<Hash>,
    pub extra_entropy: HashMap<u64, Hash>,
    /// For the epochs that `extra_entropy` does not list.
    pub genesis_extra_entropy: Option<Hash>,
}

#[derive(Debug, Clone, Copy)]
pub struct Tip {
    pub slot: u64,
    pub hash: Hash,
    /// Unknown only for a block that a run starts after.
    pub block_number: Option<u64>,
    pub is_boundary: bool,
    pub(crate) is_byron: bool,
}

impl Tip {
    /// A block that is known only from an earlier report.
    pub fn stated(network: &Network, slot: u64, hash: Hash, block_number: Option<u64>, is_boundary: bool) -> Self {
        Self { slot, hash, block_number, is_boundary, is_byron: network.eras_at(slot).first() == Some(BYRON) }
    }

    pub(crate) fn of(header: &Header) -> Self {
        let &Header { slot, hash, block_number, is_boundary, .. } = header;
        Self { slot, hash, block_number: Some(block_number), is_boundary, is_byron: header.forged.is_none() }
    }

    /// A boundary block shares its slot with the next block, and its number with the one before.
    fn why_not_followed_by(&self, next: &Header) -> Option<Name> {
        let may_share_slot = self.is_boundary && !next.is_boundary;
        let shares_number = !self.is_boundary && next.is_boundary;
        if next.is_first || next.prev_hash != Some(self.hash) {
            Some("brokenLink")
        } else if next.slot < self.slot || next.slot == self.slot && !may_share_slot {
            Some("slotOrder")
        } else {
            let step = next.block_number.checked_sub(self.block_number?);
            (step != Some(u64::from(!shares_number))).then_some("blockNumber")
        }
    }
}

/// The issue number in each pool's latest block.
#[derive(Debug, Default)]
pub struct Counters {
    pub by_pool: HashMap<PoolId, u64>,
    /// Whether a pool that is not listed has made no block, which counts as 0.
    pub is_complete: bool,
}

/// A chain's state after some block.
pub struct Sequence {
    /// If this is `None`, the next header's link to the block before it is not checked.
    pub previous: Option<Tip>,
    pub nonces: Nonces,
    pub counters: Counters,
}

/// What the blocks before a header say of it.
pub struct Step<'a> {
    /// Why it does not follow the block before.
    pub failure: Option<Name>,
    pub is_number_checked: bool,
    pub pool: Option<PoolId>,
    pub claim: Claim<'a>,
}

impl Sequence {
    pub fn step<'a>(&mut self, network: &Network, header: &'a Header<'a>) -> Step<'a> {
        let failure = match self.previous {
            Some(previous) => previous.why_not_followed_by(header),
            None => (header.is_first && header.block_number != FIRST_BLOCK_NUMBER).then_some("blockNumber"),
        };
        let is_number_checked = self.previous.map_or(header.is_first, |previous| previous.block_number.is_some());
        let is_before_any_pool = self.previous.map_or(header.is_first, |previous| previous.is_byron);
        let nonce = self.nonce_for(network, header, failure.is_none(), is_before_any_pool);

        let counters = &mut self.counters;
        // Every pool's counter is known only if the run began before any pool's block, and has had no gap since.
        counters.is_complete =
            failure.is_none() && (counters.is_complete || is_before_any_pool || header.forged.is_none());
        let issued = header.forged.as_ref().map(|it| (pool_id(&it.certificate.cold_key), it.certificate.issue_number));
        // This header's issue number takes the place of the pool's last, which is the one that it is checked against.
        let listed = match issued {
            Some((pool, issue_number)) => counters.by_pool.insert(pool, issue_number),
            None => None,
        };
        let last_counter = listed.or(counters.is_complete.then_some(0));

        self.previous = Some(Tip::of(header));
        Step {
            failure,
            is_number_checked,
            pool: issued.map(|(pool, _)| pool),
            claim: Claim { header, nonce, last_counter },
        }
    }

    fn nonce_for(
        &mut self,
        network: &Network,
        header: &Header,
        is_linked: bool,
        is_before_any_pool: bool,
    ) -> Option<Nonce> {
        let nonces = &mut self.nonces;
        let epoch = network.history.slot_to_epoch(header.slot).ok()?.epoch;
        let initial = nonces.genesis_hash.map(|hash| NonceState::initial(0, hash));
        let Some(block) = &header.forged else {
            // Byron adds nothing to the nonces, but a run that ends in it must hand them on.
            if network.is_in_its_era(header) {
                nonces.state = nonces.state.or(initial).map(|state| NonceState { epoch, ..state });
            }
            return None;
        };
        if let Some(nonce) = nonces.of_first_epoch.take() {
            nonces.by_epoch.insert(epoch, nonce);
        }
        if !is_linked {
            nonces.state = None;
        } else if is_before_any_pool {
            nonces.state = nonces.state.or(initial);
        }
        let extra_entropy = |epoch| Nonce(nonces.extra_entropy.get(&epoch).copied().or(nonces.genesis_extra_entropy));
        let evolved = nonces.state.as_mut().and_then(|state| state.apply(network, header, block, extra_entropy).ok());
        nonces.by_epoch.get(&epoch).map(|nonce| Nonce(Some(*nonce))).or(evolved)
    }
}
