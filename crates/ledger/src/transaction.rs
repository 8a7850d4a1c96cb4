//! A transaction of Shelley to Conway, as far as fees and signers need it. No datum is looked into.

use crate::native_script::Validity;
use crate::read::{fields, fixed, list, malformed, members, root_of, tuple, uint, unknown};
use cbor::{Item, Kind, Tree, simple};
use error::{Result, error};
use kes::Hash;
use std::collections::BTreeMap;

/// The keys of a transaction's body.
pub(crate) mod body {
    pub const INPUTS: usize = 0;
    pub const OUTPUTS: usize = 1;
    pub const FEE: usize = 2;
    pub const INVALID_HEREAFTER: usize = 3;
    pub const CERTIFICATES: usize = 4;
    pub const WITHDRAWALS: usize = 5;
    pub const INVALID_BEFORE: usize = 8;
    pub const MINT: usize = 9;
    pub const COLLATERAL: usize = 13;
    pub const REQUIRED_SIGNERS: usize = 14;
    pub const REFERENCE_INPUTS: usize = 18;
    pub const VOTES: usize = 19;
    pub const PROPOSALS: usize = 20;
    pub const COUNT: usize = 23;
    pub const NEVER_USED: [usize; 2] = [10, 12];
}

/// The keys of a witness set.
pub(crate) mod witness {
    pub const KEYS: usize = 0;
    pub const NATIVE_SCRIPTS: usize = 1;
    pub const BOOTSTRAP: usize = 2;
    pub const REDEEMERS: usize = 5;
    /// By language, from V1.
    pub const PLUTUS_SCRIPTS: [usize; 3] = [3, 6, 7];
    pub const COUNT: usize = 8;
}

/// Spending, minting, certifying, rewarding, voting and proposing.
const LAST_REDEEMER_PURPOSE: u64 = 5;

/// A transaction's id, and the index of one of its outputs.
pub(crate) type Input = (Hash, u64);

pub(crate) struct Transaction<'a> {
    pub body: Item<'a>,
    pub fields: [Option<Item<'a>>; body::COUNT],
    pub fee: Item<'a>,
    pub witnesses: [Option<Item<'a>>; witness::COUNT],
    /// What the ledger charges for. It leaves out the validity flag.
    pub size: usize,
}

pub(crate) fn read_input(item: Item) -> Result<Input> {
    let [id, index] = tuple(item, "an input")?;
    Ok((fixed(id, "an input's transaction id")?, uint(index, "an input's index")?))
}

impl<'a> Transaction<'a> {
    pub fn read(tree: &'a Tree) -> Result<Self> {
        let root = list(root_of(tree)?, "a transaction")?;
        let is_flag =
            |item: Item| item.kind() == Kind::Simple && [simple::FALSE, simple::TRUE].contains(&item.argument());
        let (body, witnesses, auxiliary) = match Vec::from_iter(root.children().take(5))[..] {
            [body, witnesses, auxiliary] => (body, witnesses, auxiliary),
            [body, witnesses, flag, auxiliary] if is_flag(flag) => (body, witnesses, auxiliary),
            [first, _] if first.kind() == Kind::List => {
                return Err(error!(UnknownEra, "it looks like Byron's, whose rules are not known here"));
            }
            _ => {
                return Err(malformed(
                    root,
                    "a transaction",
                    "a body, its witnesses, perhaps a flag, and auxiliary data",
                ));
            }
        };
        let body_fields = fields(body, "the body", &body::NEVER_USED)?;
        let (Some(_), Some(_), Some(fee)) =
            (body_fields[body::INPUTS], body_fields[body::OUTPUTS], body_fields[body::FEE])
        else {
            return Err(malformed(body, "the body", "a map with inputs, outputs and a fee"));
        };
        uint(fee, "the fee")?;
        const LIST_HEAD_BYTES: usize = 1;
        Ok(Self {
            body,
            fields: body_fields,
            fee,
            witnesses: fields(witnesses, "the witness set", &[])?,
            size: LIST_HEAD_BYTES + body.raw().len() + witnesses.raw().len() + auxiliary.raw().len(),
        })
    }

    pub fn validity(&self) -> Result<Validity> {
        let bound =
            |key: usize| self.fields[key].map(|slot| uint(slot, "a bound of the validity interval")).transpose();
        Ok(Validity {
            invalid_before: bound(body::INVALID_BEFORE)?,
            invalid_hereafter: bound(body::INVALID_HEREAFTER)?,
        })
    }

    /// The inputs under these keys of the body, each once.
    pub fn inputs<const N: usize>(&self, keys: [usize; N]) -> Result<Vec<Input>> {
        let mut inputs = Vec::new();
        for key in keys {
            for member in members(self.fields[key], "a set of inputs")? {
                inputs.push(read_input(member)?);
            }
        }
        inputs.sort_unstable();
        inputs.dedup();
        Ok(inputs)
    }

    /// Memory and steps, over all redeemers. Of two for one purpose and index, the last counts.
    pub fn execution_units(&self) -> Result<(u64, u64)> {
        let mut units_by_target = BTreeMap::new();
        let mut add = |purpose: Item, index: Item, units: Item| {
            let number = uint(purpose, "a redeemer's purpose")?;
            if number > LAST_REDEEMER_PURPOSE {
                return Err(unknown(purpose, "a redeemer's purpose", number));
            }
            let [memory, steps] = tuple(units, "a redeemer's budget")?;
            let units = (uint(memory, "a redeemer's memory")?, uint(steps, "a redeemer's steps")?);
            units_by_target.insert((number, uint(index, "a redeemer's index")?), units);
            Ok(())
        };
        match self.witnesses[witness::REDEEMERS] {
            None => {}
            Some(redeemers) if redeemers.kind() == Kind::Map => {
                for (target, redeemer) in redeemers.entries() {
                    let ([purpose, index], [_data, units]) =
                        (tuple(target, "a redeemer's key")?, tuple(redeemer, "a redeemer")?);
                    add(purpose, index, units)?;
                }
            }
            Some(redeemers) => {
                for redeemer in list(redeemers, "the list of redeemers")?.children() {
                    let [purpose, index, _data, units] = tuple(redeemer, "a redeemer")?;
                    add(purpose, index, units)?;
                }
            }
        }
        let sum = units_by_target.values().try_fold((0u64, 0u64), |(memory, steps), units| {
            memory.checked_add(units.0).zip(steps.checked_add(units.1))
        });
        sum.ok_or_else(|| error!(LimitExceeded, "its redeemers' execution units pass 2^64"))
    }
}
