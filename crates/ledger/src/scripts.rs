//! Finding the scripts that a transaction needs, among its witnesses and on the outputs that it spends or refers to.

use crate::credential::{NATIVE_LANGUAGE, ScriptHash, script_hash};
use crate::native_script::NativeScript;
use crate::output::ReferenceScript;
use crate::read::members;
use crate::transaction::{Transaction, body, witness};
use crate::utxo::{Utxo, name_of};
use cbor::{Options, Tree};
use error::Result;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub(crate) struct Scripts {
    pub native: BTreeMap<ScriptHash, NativeScript>,
    /// Needed, and not found so far.
    sought: BTreeSet<ScriptHash>,
    /// Whether a script that is not found may still be on an output that is not known exactly.
    may_be_elsewhere: bool,
    has_plutus: bool,
}

/// The needed scripts that could not be evaluated.
pub(crate) struct Unevaluated {
    /// They are nowhere, so the ledger refuses the transaction.
    pub missing: Vec<ScriptHash>,
    /// Whether some are Plutus scripts, or may be on outputs that are not known.
    pub has_others: bool,
}

impl Scripts {
    /// Without `utxo`, `needed` lacks the scripts of the inputs. But the ledger refuses a transaction that carries a
    /// failing native script, needed or not, so every one that it carries is taken then.
    pub fn find(transaction: &Transaction, needed: BTreeSet<ScriptHash>, utxo: Option<&Utxo>) -> Result<Self> {
        let mut scripts = Self { sought: needed, may_be_elsewhere: utxo.is_none(), ..Self::default() };
        for script in members(transaction.witnesses[witness::NATIVE_SCRIPTS], "the set of native scripts")? {
            let hash = script_hash(NATIVE_LANGUAGE, script.raw());
            if scripts.sought.remove(&hash) || utxo.is_none() {
                scripts.native.insert(hash, NativeScript::read(script, transaction.validity()?)?);
            }
        }
        if let Some(utxo) = utxo.filter(|_| !scripts.sought.is_empty()) {
            scripts.add_referenced(transaction, utxo)?;
        }
        Ok(scripts)
    }

    fn add_referenced(&mut self, transaction: &Transaction, utxo: &Utxo) -> Result<()> {
        for input in transaction.inputs([body::INPUTS, body::REFERENCE_INPUTS])? {
            let script = if utxo.has(input) { utxo.reference_script(input)? } else { Some(ReferenceScript::Unknown) };
            self.may_be_elsewhere |= matches!(script, Some(ReferenceScript::Unknown | ReferenceScript::Rewritten(_)));
            // A rewritten script that has the needed hash is the needed script.
            let (language, code) = match script {
                Some(ReferenceScript::Exact { language, code }) => (language, code),
                Some(ReferenceScript::Rewritten(code)) => (NATIVE_LANGUAGE, code),
                Some(ReferenceScript::Unknown) | None => continue,
            };
            if language != NATIVE_LANGUAGE {
                self.note_plutus(language, &code);
                continue;
            }
            let hash = script_hash(language, &code);
            if self.sought.remove(&hash) {
                let validity = transaction.validity()?;
                let tree = Tree::parse(&code, Options::DEFAULT);
                let script = tree.whole().and_then(|root| NativeScript::read(root, validity));
                let place = || format!("the reference script of {}", name_of(input));
                self.native.insert(hash, script.map_err(|cause| cause.context(place()))?);
            }
        }
        Ok(())
    }

    /// A Plutus script is long, so it is hashed only while some script is sought.
    fn note_plutus(&mut self, language: u8, code: &[u8]) {
        if self.sought.is_empty() {
            return;
        }
        let was_sought = self.sought.remove(&script_hash(language, code));
        self.has_plutus |= was_sought;
    }

    pub fn unevaluated(mut self, transaction: &Transaction) -> Unevaluated {
        // Each run of a Plutus script has a redeemer, which tells of it even if the outputs are not known.
        let redeemers = transaction.witnesses[witness::REDEEMERS];
        self.has_plutus |= redeemers.is_some_and(|redeemers| redeemers.child(0).is_some());
        if self.may_be_elsewhere && !self.sought.is_empty() {
            return Unevaluated { missing: Vec::new(), has_others: true };
        }
        for (language, key) in (1..).zip(witness::PLUTUS_SCRIPTS) {
            for script in
                transaction.witnesses[key].into_iter().flat_map(|scripts| scripts.without_set_tag().children())
            {
                self.note_plutus(language, &script.contents());
            }
        }
        Unevaluated { missing: self.sought.into_iter().collect(), has_others: self.has_plutus }
    }
}
