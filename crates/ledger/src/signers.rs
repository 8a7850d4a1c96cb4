//! Whose consent a transaction needs: that of keys, of Byron addresses, and of scripts.

use crate::address::{Owner, account_of};
use crate::credential::{Credential, KeyHash, ScriptHash};
use crate::read::{fixed, malformed, map, members, nth, tuple, uint, unknown};
use crate::transaction::{Transaction, body};
use crate::utxo::Utxo;
use cbor::Item;
use error::Result;
use std::collections::{BTreeMap, BTreeSet};

const KEY_CREDENTIAL: u64 = 0;
const SCRIPT_CREDENTIAL: u64 = 1;
const POOL_OWNERS_POSITION: usize = 7;

mod certificate {
    pub const REGISTRATION_WITHOUT_DEPOSIT: u64 = 0;
    pub const POOL_REGISTRATION: u64 = 3;
    pub const POOL_RETIREMENT: u64 = 4;
    pub const GENESIS_DELEGATION: u64 = 5;
    /// It needs a quorum of genesis delegates, whom only the ledger knows.
    pub const INSTANT_REWARDS: u64 = 6;
    pub const LAST: u64 = 18;
}

/// Committee members, representatives and pools.
const VOTERS_WITH_A_KEY: [u64; 3] = [0, 2, 4];
const VOTERS_WITH_A_SCRIPT: [u64; 2] = [1, 3];

/// The kinds of governance action that name the guardrails script, with the position of its hash. They are a change of
/// parameters and a withdrawal from the treasury.
const GUARDED_ACTIONS: [(u64, usize); 2] = [(0, 3), (2, 2)];
const ACTION_POSITION: usize = 2;

#[derive(Default)]
pub(crate) struct Signers {
    pub keys: BTreeSet<KeyHash>,
    /// With the size of each one's attributes.
    pub byron: BTreeMap<KeyHash, usize>,
    pub scripts: BTreeSet<ScriptHash>,
}

impl Signers {
    /// Without `utxo`, those of the inputs are left out.
    pub fn of(transaction: &Transaction, utxo: Option<&Utxo>) -> Result<Self> {
        let mut signers = Self::default();
        let fields = &transaction.fields;
        for certificate in members(fields[body::CERTIFICATES], "the list of certificates")? {
            signers.add_certificate(certificate)?;
        }
        for hash in members(fields[body::REQUIRED_SIGNERS], "the set of required signers")? {
            signers.add(hash)?;
        }
        for account in keys_of(fields[body::WITHDRAWALS], "the map of withdrawals")? {
            signers.add_credential(account_of(&fixed(account, "a reward address")?));
        }
        for voter in keys_of(fields[body::VOTES], "the map of votes")? {
            signers.add_one_of(voter, "kind of voter", &VOTERS_WITH_A_KEY, &VOTERS_WITH_A_SCRIPT)?;
        }
        for proposal in members(fields[body::PROPOSALS], "the list of proposals")? {
            signers.add_guardrails(nth(proposal, ACTION_POSITION, "a proposal")?)?;
        }
        if let Some(mint) = fields[body::MINT] {
            signers.add_policies(mint)?;
        }
        if let Some(utxo) = utxo {
            signers.add_spenders(transaction, utxo)?;
        }
        Ok(signers)
    }

    fn add_spenders(&mut self, transaction: &Transaction, utxo: &Utxo) -> Result<()> {
        let spent = transaction.inputs([body::INPUTS])?;
        for input in transaction.inputs([body::INPUTS, body::COLLATERAL])? {
            // No script is run for collateral.
            let is_spent = spent.binary_search(&input).is_ok();
            match utxo.owner(input)? {
                Owner::Credential(Credential::Script(_)) if !is_spent => {}
                Owner::Credential(credential) => self.add_credential(credential),
                Owner::Byron { root, attributes_size } => _ = self.byron.insert(root, attributes_size),
            }
        }
        // The ledger keeps key hashes and Byron roots in one set, so a bootstrap witness serves for a hash that is
        // both.
        self.keys.retain(|hash| !self.byron.contains_key(hash));
        Ok(())
    }

    /// Before Conway a mint could list an amount of 0, which the ledger drops, and with it a policy that has no other.
    fn add_policies(&mut self, mint: Item) -> Result<()> {
        for (policy, assets) in map(mint, "the mint")?.entries() {
            if map(assets, "a policy's map of assets")?.entries().any(|(_, amount)| amount.uint() != Some(0)) {
                self.scripts.insert(fixed(policy, "a policy's id")?);
            }
        }
        Ok(())
    }

    fn add_guardrails(&mut self, action: Item) -> Result<()> {
        let kind = nth(action, 0, "a governance action")?.uint();
        let Some(&(_, position)) = GUARDED_ACTIONS.iter().find(|(own, _)| Some(*own) == kind) else { return Ok(()) };
        let hash = nth(action, position, "a governance action")?;
        if !hash.is_null() {
            self.scripts.insert(fixed(hash, "the hash of the guardrails script")?);
        }
        Ok(())
    }

    fn add_credential(&mut self, credential: Credential) {
        match credential {
            Credential::Key(hash) => self.keys.insert(hash),
            Credential::Script(hash) => self.scripts.insert(hash),
        };
    }

    fn add(&mut self, hash: Item) -> Result<()> {
        self.keys.insert(fixed(hash, "a key's hash")?);
        Ok(())
    }

    /// For a pair of a kind and a hash.
    fn add_one_of(&mut self, pair: Item, what: &str, key_kinds: &[u64], script_kinds: &[u64]) -> Result<()> {
        let [kind, hash] = tuple(pair, "a credential")?;
        match uint(kind, "a credential's kind")? {
            number if key_kinds.contains(&number) => self.add(hash),
            number if script_kinds.contains(&number) => {
                fixed(hash, "a script's hash").map(|hash| _ = self.scripts.insert(hash))
            }
            number => Err(unknown(kind, what, number)),
        }
    }

    fn add_certificate(&mut self, item: Item) -> Result<()> {
        use certificate::*;
        let field = |position| nth(item, position, "a certificate");
        match field(0)?.uint().ok_or_else(|| malformed(item, "a certificate", "a list that begins with its kind"))? {
            REGISTRATION_WITHOUT_DEPOSIT | INSTANT_REWARDS => Ok(()),
            POOL_RETIREMENT | GENESIS_DELEGATION => self.add(field(1)?),
            POOL_REGISTRATION => {
                self.add(field(1)?)?;
                members(Some(field(POOL_OWNERS_POSITION)?), "a pool's set of owners")?
                    .try_for_each(|owner| self.add(owner))
            }
            ..=LAST => self.add_one_of(field(1)?, "kind of credential", &[KEY_CREDENTIAL], &[SCRIPT_CREDENTIAL]),
            kind => Err(unknown(item, "kind of certificate", kind)),
        }
    }
}

fn keys_of<'a>(item: Option<Item<'a>>, what: &str) -> Result<impl Iterator<Item = Item<'a>> + use<'a>> {
    let map = item.map(|item| map(item, what)).transpose()?;
    Ok(map.into_iter().flat_map(Item::entries).map(|(key, _)| key))
}
