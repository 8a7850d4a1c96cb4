//! Key and bootstrap witnesses. Both are plain Ed25519 over the transaction's id, so those of many go into one batch.

use crate::credential::{KeyHash, ScriptHash};
use crate::read::{fixed, malformed, members, tuple};
use crate::scripts::Scripts;
use crate::signers::Signers;
use crate::transaction::{Transaction, witness};
use crate::utxo::Utxo;
use batch::{Messages, Workers};
use cbor::{Item, Options, Tree};
use curve::{Backend, Claim, Signature};
use error::{Error, Result};
use kes::{Hash, hash};
use praos::hash_224;
use sha3::{Digest, Sha3_256};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// Enough witnesses to fill the lanes many times over, and few enough to stay in the cache.
const SHARE_SIZES: Range<usize> = 64..1024;
/// How Byron encodes an address's type and spending data, up to the extended key.
const BYRON_ROOT_PREFIX: [u8; 6] = [0x83, 0x00, 0x82, 0x00, 0x58, 0x40];

pub(crate) struct Witness {
    key: [u8; 32],
    signature: Signature,
    /// Of a bootstrap witness.
    byron_root: Option<KeyHash>,
}

impl Witness {
    fn of_key(item: Item) -> Result<Self> {
        let [key, signature] = tuple(item, "a key witness")?;
        Ok(Self {
            key: fixed(key, "a witness's key")?,
            signature: fixed(signature, "a witness's signature")?,
            byron_root: None,
        })
    }

    fn of_bootstrap(item: Item) -> Result<Self> {
        let [key, signature, chain_code, attributes] = tuple(item, "a bootstrap witness")?;
        let key = fixed(key, "a witness's key")?;
        let mut spending_data = Sha3_256::new_with_prefix(BYRON_ROOT_PREFIX).chain_update(key);
        for part in [chain_code, attributes] {
            spending_data
                .update(part.bytes().ok_or_else(|| malformed(part, "a part of a bootstrap witness", "bytes"))?);
        }
        let byron_root = Some(hash_224(&[&spending_data.finalize()]));
        Ok(Self { key, signature: fixed(signature, "a witness's signature")?, byron_root })
    }

    pub fn all_of(transaction: &Transaction) -> Result<Vec<Self>> {
        let keys = members(transaction.witnesses[witness::KEYS], "the set of key witnesses")?;
        let bootstrap = members(transaction.witnesses[witness::BOOTSTRAP], "the set of bootstrap witnesses")?;
        keys.map(Self::of_key).chain(bootstrap.map(Self::of_bootstrap)).collect()
    }

    pub fn signer(&self) -> KeyHash {
        self.byron_root.unwrap_or_else(|| hash_224(&[&self.key]))
    }
}

/// The signers that a native script can see. The ledger shows it no bootstrap witness.
pub(crate) fn script_signers(witnesses: &[Witness]) -> BTreeSet<KeyHash> {
    witnesses.iter().filter(|witness| witness.byron_root.is_none()).map(Witness::signer).collect()
}

/// The ledger puts bootstrap witnesses in a set that compares only their roots, so a later one replaces an earlier one.
/// An exact copy of the last has the same verdict, and stays. The ledger's set of key witnesses compares the signatures
/// too, so each of those is verified.
fn drop_replaced(witnesses: &mut Vec<Witness>) {
    let mut last_signatures = BTreeMap::new();
    last_signatures.extend(witnesses.iter().filter_map(|witness| Some((witness.byron_root?, witness.signature))));
    witnesses.retain(|witness| witness.byron_root.is_none_or(|root| last_signatures[&root] == witness.signature));
}

impl Signers {
    /// Those for whom there is no witness, good or bad.
    pub(crate) fn without(&self, witnesses: &[Witness]) -> Self {
        if self.keys.is_empty() && self.byron.is_empty() {
            return Self::default();
        }
        let present = BTreeSet::from_iter(witnesses.iter().map(Witness::signer));
        let byron = self.byron.iter().filter(|(root, _)| !present.contains(*root)).map(|(root, size)| (*root, *size));
        Self { keys: &self.keys - &present, byron: byron.collect(), ..Self::default() }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Verdict {
    pub id: Hash,
    pub witnesses: usize,
    /// Signers whose signature does not verify.
    pub bad: Vec<KeyHash>,
    pub missing: Vec<KeyHash>,
    /// Native scripts that its key witnesses and its validity interval do not satisfy.
    pub unsatisfied_scripts: Vec<ScriptHash>,
    /// Scripts that it needs, and neither carries nor refers to.
    pub missing_scripts: Vec<ScriptHash>,
    /// Whether it needs a script that was not evaluated, and that may ask for a signer.
    pub has_unchecked_scripts: bool,
    /// Why it could not be judged. Nothing else is then set.
    pub error: Option<Error>,
}

fn prepare(bytes: &[u8], utxo: Option<&Utxo>) -> Result<(Verdict, Vec<Witness>)> {
    let tree = Tree::parse(bytes, Options::DEFAULT);
    let transaction = Transaction::read(&tree)?;
    let mut witnesses = Witness::all_of(&transaction)?;
    let signers = Signers::of(&transaction, utxo)?;
    let Signers { keys, byron, .. } = signers.without(&witnesses);
    let scripts = Scripts::find(&transaction, signers.scripts, utxo)?;
    let signed = if scripts.native.is_empty() { BTreeSet::new() } else { script_signers(&witnesses) };
    let unsatisfied = scripts.native.iter().filter(|(_, script)| !script.is_satisfied_by(&signed));
    let unsatisfied_scripts = unsatisfied.map(|(hash, _)| *hash).collect();
    let unevaluated = scripts.unevaluated(&transaction);
    let verdict = Verdict {
        id: hash(&[transaction.body.raw()]),
        witnesses: witnesses.len(),
        missing: keys.into_iter().chain(byron.into_keys()).collect(),
        unsatisfied_scripts,
        missing_scripts: unevaluated.missing,
        has_unchecked_scripts: unevaluated.has_others,
        ..Verdict::default()
    };
    drop_replaced(&mut witnesses);
    Ok((verdict, witnesses))
}

pub fn verify_witnesses(
    backend: Backend,
    transactions: Messages,
    utxo: Option<&Utxo>,
    workers: Workers,
) -> Result<Vec<Verdict>> {
    let mut verdicts = vec![Verdict::default(); transactions.count()];
    workers.fill(&mut verdicts, 1, workers.even_share(transactions.count(), SHARE_SIZES), |range, verdicts| {
        let mut witnesses = Vec::with_capacity(2 * verdicts.len());
        for (position, index) in range.enumerate() {
            let unreadable = |error| (Verdict { error: Some(error), ..Verdict::default() }, Vec::new());
            let (verdict, own) = prepare(transactions.get(index), utxo).unwrap_or_else(unreadable);
            verdicts[position] = verdict;
            witnesses.extend(own.into_iter().map(|witness| (position, witness)));
        }
        let claims = witnesses.iter().map(|(position, it)| Claim {
            key: &it.key,
            message: &verdicts[*position].id,
            signature: &it.signature,
        });
        let holds = curve::verify_all(backend, &Vec::from_iter(claims));
        for ((position, witness), _) in witnesses.iter().zip(holds).filter(|(_, holds)| !holds) {
            verdicts[*position].bad.push(witness.signer());
        }
        Ok(())
    })?;
    Ok(verdicts)
}
