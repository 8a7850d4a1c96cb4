//! Whose signatures a transaction needs. Only the caller knows which keys will satisfy a native script.

use crate::read::{fixed, malformed, map, members, nth, tuple, uint, unknown};
use crate::transaction::{Transaction, body};
use crate::utxo::Utxo;
use cbor::Item;
use error::Result;
use std::collections::{BTreeMap, BTreeSet};

/// Of a key, or the root of a Byron address.
pub type KeyHash = [u8; 28];

const KEY_CREDENTIAL: u64 = 0;
const SCRIPT_CREDENTIAL: u64 = 1;
/// Set in a reward address's first byte if a script owns it.
const SCRIPT_ACCOUNT_BIT: u8 = 0x10;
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

pub(crate) enum Signer {
    Key(KeyHash),
    /// Its witness repeats the address's attributes.
    Byron {
        root: KeyHash,
        attributes_size: usize,
    },
}

#[derive(Default)]
pub(crate) struct Signers {
    pub keys: BTreeSet<KeyHash>,
    /// With the size of each one's attributes.
    pub byron: BTreeMap<KeyHash, usize>,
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
            let [first, hash @ ..] = fixed::<29>(account, "a reward address")?;
            signers.keys.extend((first & SCRIPT_ACCOUNT_BIT == 0).then_some(hash));
        }
        for voter in keys_of(fields[body::VOTES], "the map of votes")? {
            signers.add_one_of(voter, "kind of voter", &VOTERS_WITH_A_KEY, &VOTERS_WITH_A_SCRIPT)?;
        }
        if let Some(utxo) = utxo {
            signers.add_spenders(transaction, utxo)?;
        }
        Ok(signers)
    }

    fn add_spenders(&mut self, transaction: &Transaction, utxo: &Utxo) -> Result<()> {
        for input in transaction.inputs([body::INPUTS, body::COLLATERAL])? {
            match utxo.read(input, |output| output.signer())? {
                Some(Signer::Key(hash)) => _ = self.keys.insert(hash),
                Some(Signer::Byron { root, attributes_size }) => _ = self.byron.insert(root, attributes_size),
                None => {}
            }
        }
        // To the ledger they are one set, and the bootstrap witness serves for both.
        self.keys.retain(|hash| !self.byron.contains_key(hash));
        Ok(())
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
            number if script_kinds.contains(&number) => Ok(()),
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
