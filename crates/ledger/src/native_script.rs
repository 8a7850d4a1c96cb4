//! Native scripts: whether one holds, and how many more keys must sign before several do. Only its size bounds how deep
//! a script nests, so nothing here recurses.

use crate::credential::KeyHash;
use crate::read::{fixed, list, malformed, nth, tuple, uint, unknown};
use cbor::{Item, Kind};
use error::Result;
use std::collections::{BTreeMap, BTreeSet};

/// The first item of each clause.
pub mod clause {
    pub const SIGNATURE: u64 = 0;
    pub const ALL: u64 = 1;
    pub const ANY: u64 = 2;
    pub const AT_LEAST: u64 = 3;
    pub const INVALID_BEFORE: u64 = 4;
    pub const INVALID_HEREAFTER: u64 = 5;
}

/// How many clauses the search for the fewest keys may visit. Past this, its answer is only a lower bound.
const MOST_VISITS: usize = 1 << 18;

/// A number of keys, in units so small that a key can be shared out among the clauses that name it.
type Cost = u64;
const FREE: Cost = 0;
const ONE_KEY: Cost = 1 << 32;
const IMPOSSIBLE: Cost = Cost::MAX;

/// A transaction's bounds in slots. The first is included and the second is not.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Validity {
    pub invalid_before: Option<u64>,
    pub invalid_hereafter: Option<u64>,
}

#[derive(Debug, Clone, Copy)]
enum Clause {
    Signature(KeyHash),
    /// Whether the transaction's validity interval meets it.
    TimeLock(bool),
    /// Its `count` members follow it.
    AtLeast {
        required: usize,
        count: usize,
    },
}

/// Each clause comes before its members.
#[derive(Debug, Clone)]
pub(crate) struct NativeScript(Vec<Clause>);

/// Gives the clause, and the list of its members if it has one.
fn read_clause(item: Item, validity: Validity) -> Result<(Clause, Option<Item>)> {
    const WHAT: &str = "a native script";
    let operand = || tuple(item, WHAT).map(|[_kind, operand]| operand);
    let at_least = |required: Option<usize>, members| {
        let count = list(members, "a native script's list of members")?.children().count();
        Ok((Clause::AtLeast { required: required.unwrap_or(count), count }, Some(members)))
    };
    // A bound that the transaction leaves out is infinite, so it meets no lock.
    let time_lock = |bound: Option<u64>, meets: fn(u64, u64) -> bool| {
        let lock = uint(operand()?, "a native script's slot")?;
        Ok((Clause::TimeLock(bound.is_some_and(|bound| meets(bound, lock))), None))
    };
    match uint(nth(item, 0, WHAT)?, "a native script's kind")? {
        clause::SIGNATURE => Ok((Clause::Signature(fixed(operand()?, "a native script's key hash")?), None)),
        clause::ALL => at_least(None, operand()?),
        clause::ANY => at_least(Some(1), operand()?),
        clause::AT_LEAST => {
            let [_kind, required, members] = tuple(item, WHAT)?;
            let required = match required.kind() {
                Kind::Unsigned => usize::try_from(required.argument()).unwrap_or(usize::MAX),
                Kind::Negative => 0,
                _ => return Err(malformed(required, "a native script's number of members", "an integer")),
            };
            at_least(Some(required), members)
        }
        clause::INVALID_BEFORE => time_lock(validity.invalid_before, |start, lock| lock <= start),
        clause::INVALID_HEREAFTER => time_lock(validity.invalid_hereafter, |end, lock| end <= lock),
        kind => Err(unknown(item, "kind of native script", kind)),
    }
}

pub fn is_native_script(item: Item) -> bool {
    NativeScript::read(item, Validity::default()).is_ok()
}

impl NativeScript {
    pub fn read(root: Item, validity: Validity) -> Result<Self> {
        let mut clauses = Vec::new();
        // No clause cares for the order of its members, so the last may be read first.
        let mut pending = vec![root];
        while let Some(item) = pending.pop() {
            let (clause, members) = read_clause(item, validity)?;
            clauses.push(clause);
            pending.extend(members.into_iter().flat_map(Item::children));
        }
        Ok(Self(clauses))
    }

    /// The cheapest way to satisfy it. Going backwards, a clause finds its members' costs on top of the stack.
    fn cost(&self, cost_of_key: impl Fn(&KeyHash) -> Cost) -> Cost {
        let mut costs: Vec<Cost> = Vec::new();
        for clause in self.0.iter().rev() {
            let cost = match *clause {
                Clause::Signature(key) => cost_of_key(&key),
                Clause::TimeLock(true) => FREE,
                Clause::TimeLock(false) => IMPOSSIBLE,
                Clause::AtLeast { required, count } => {
                    let first_member = costs.len() - count;
                    let members = &mut costs[first_member..];
                    members.sort_unstable();
                    let sum = |cheapest: &[Cost]| cheapest.iter().copied().fold(FREE, Cost::saturating_add);
                    let cost = members.get(..required).map_or(IMPOSSIBLE, sum);
                    costs.truncate(first_member);
                    cost
                }
            };
            costs.push(cost);
        }
        costs[0]
    }

    pub fn is_satisfied_by(&self, signed: &BTreeSet<KeyHash>) -> bool {
        self.cost(|key| if signed.contains(key) { FREE } else { IMPOSSIBLE }) == FREE
    }

    /// Whether it would hold if every key signed.
    pub fn is_satisfiable(&self) -> bool {
        self.cost(|_| FREE) == FREE
    }

    /// The script as it would be once the validity interval met all its time locks.
    pub fn with_time_locks_met(mut self) -> Self {
        for clause in &mut self.0 {
            if let Clause::TimeLock(is_met) = clause {
                *is_met = true;
            }
        }
        self
    }

    fn keys(&self) -> impl Iterator<Item = KeyHash> {
        self.0.iter().filter_map(|clause| if let Clause::Signature(key) = clause { Some(*key) } else { None })
    }
}

/// How a key that has not signed is paid for.
#[derive(Clone, Copy)]
enum Charge {
    /// Each clause that names the key pays this much of it.
    Share(Cost),
    /// The search tries it both signed and unsigned, by this bit of its choice.
    Searched(u32),
}

/// The fewest keys beyond `signed` that satisfy all the scripts, each of which must be satisfiable.
///
/// While no key is named twice, each clause can simply take its cheapest members. A key that is named twice is paid for
/// only once, so every choice of such keys is tried. If there are too many for that, each of the rest is shared out
/// among its clauses, which can only make the answer too low.
pub(crate) fn fewest_keys(scripts: &[NativeScript], signed: &BTreeSet<KeyHash>) -> u64 {
    let mut mentions: BTreeMap<KeyHash, u64> = BTreeMap::new();
    for key in scripts.iter().flat_map(NativeScript::keys).filter(|key| !signed.contains(key)) {
        *mentions.entry(key).or_default() += 1;
    }
    let clauses: usize = scripts.iter().map(|script| script.0.len()).sum();
    let most_searched = (MOST_VISITS / clauses.max(1)).checked_ilog2().unwrap_or(0);
    let mut searched = 0;
    let mut charges = BTreeMap::new();
    for (key, count) in mentions {
        let is_searched = count > 1 && searched < most_searched;
        charges.insert(key, if is_searched { Charge::Searched(searched) } else { Charge::Share(ONE_KEY / count) });
        searched += u32::from(is_searched);
    }
    let cost_of_choice = |choice: u32| {
        let cost_of_key = |key: &KeyHash| match charges.get(key) {
            None => FREE,
            Some(Charge::Share(share)) => *share,
            Some(Charge::Searched(bit)) if choice >> bit & 1 == 1 => FREE,
            Some(Charge::Searched(_)) => IMPOSSIBLE,
        };
        let chosen = Cost::from(choice.count_ones()) * ONE_KEY;
        scripts.iter().map(|script| script.cost(cost_of_key)).fold(chosen, Cost::saturating_add)
    };
    (0..1 << searched).map(cost_of_choice).min().unwrap_or(FREE).div_ceil(ONE_KEY)
}
