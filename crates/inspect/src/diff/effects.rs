//! Which hashes a difference moves. An item's label says which hashes its bytes go into, and that is then corrected by
//! what the two sides are seen to have in common.

use super::walk::{Change, Found};
use crate::detect::Kind;
use crate::document::Shown;
use crate::looks::is_empty_collection;
use crate::shape::{Meaning, Moves, moves};
use cbor::Item;
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// A Plutus script within a transaction.
struct Script<'a> {
    item: Item<'a>,
    code: Cow<'a, [u8]>,
    language: u8,
    is_witness: bool,
}

fn scripts_of<'a>(side: &'a Shown) -> Vec<Script<'a>> {
    let script_of = |item: Item<'a>| {
        let label = &side.labels[item.index];
        let Some(Meaning::PlutusScript(language)) = label.meaning() else { return None };
        let is_witness = label.moves & (moves::TRANSACTION_ID | moves::AUXILIARY_DATA_HASH) == 0;
        Some(Script { item, code: item.bytes()?, language, is_witness })
    };
    side.tree.items().filter_map(script_of).collect()
}

/// The cost model of each language that is run goes into the script data hash.
fn languages_run(side: &Shown, scripts: &[Script]) -> BTreeSet<u8> {
    let is_redeemers = |item: Item| side.labels[item.index].name == Some("redeemers") && !is_empty_collection(item);
    let has_redeemers = side.items_hashed_into(moves::SCRIPT_DATA_HASH).any(is_redeemers);
    scripts.iter().filter(|script| has_redeemers && script.is_witness).map(|script| script.language).collect()
}

/// The redeemers and the datums, by name. The ledger hashes an absent list of redeemers as an empty one of one byte.
fn script_data<'a>(side: &'a Shown) -> BTreeMap<Option<&'static str>, &'a [u8]> {
    let parts = Vec::from_iter(side.items_hashed_into(moves::SCRIPT_DATA_HASH));
    let has_hash = !parts.iter().copied().all(is_empty_collection);
    let counted = parts.into_iter().filter(|part| has_hash && part.raw().len() > 1);
    counted.map(|part| (side.labels[part.index].name, part.raw())).collect()
}

/// The bytes that are paid for, and the sums of memory and of steps.
fn paid_for(side: &Shown) -> (usize, BTreeMap<Option<&'static str>, u128>) {
    let mut units = BTreeMap::new();
    for item in side.items_hashed_into(moves::PRICE) {
        *units.entry(side.labels[item.index].name).or_default() += u128::from(item.argument());
    }
    (side.items_hashed_into(moves::FEE).map(|part| part.raw().len()).sum(), units)
}

/// The hashes that are the same on both sides. A block has many of each kind, and one may change while the rest do not,
/// so for a block none is ruled out.
fn staying([first, second]: &[Shown; 2], runs_same_languages: bool) -> Moves {
    if first.kind == Kind::Block || second.kind == Kind::Block {
        return 0;
    }
    let has_same_bytes =
        |hash| first.items_hashed_into(hash).map(Item::raw).eq(second.items_hashed_into(hash).map(Item::raw));
    let checks = [
        (moves::TRANSACTION_ID, has_same_bytes(moves::TRANSACTION_ID)),
        (moves::AUXILIARY_DATA_HASH, has_same_bytes(moves::AUXILIARY_DATA_HASH)),
        (moves::SCRIPT_DATA_HASH, runs_same_languages && script_data(first) == script_data(second)),
        (moves::FEE, paid_for(first) == paid_for(second)),
    ];
    checks.into_iter().filter(|(_, stays)| *stays).fold(0, |all, (hash, _)| all | hash)
}

fn languages_by_code<'a>(scripts: &'a [Script]) -> HashMap<&'a [u8], BTreeSet<u8>> {
    let mut languages: HashMap<_, BTreeSet<u8>> = HashMap::new();
    for script in scripts {
        languages.entry(&script.code[..]).or_default().insert(script.language);
    }
    languages
}

/// By their offsets, the scripts that the other side has under another language instead, with what each moves.
fn refiled(own: &[Script], others: &[Script], runs_same_languages: bool) -> BTreeMap<usize, Moves> {
    let [own_languages, other_languages] = [own, others].map(languages_by_code);
    let is_refiled = |script: &&Script| {
        let Some(there) = other_languages.get(&script.code[..]) else { return false };
        !there.contains(&script.language) && !there.is_subset(&own_languages[&script.code[..]])
    };
    let moves_of = |script: &Script| match script.is_witness && !runs_same_languages {
        true => moves::SCRIPT_HASH | moves::SCRIPT_DATA_HASH,
        false => moves::SCRIPT_HASH,
    };
    own.iter().filter(is_refiled).map(|script| (script.item.span().start, moves_of(script))).collect()
}

pub(super) struct Effects {
    staying: Moves,
    refiled: [BTreeMap<usize, Moves>; 2],
}

impl Effects {
    pub fn new(sides: &[Shown; 2]) -> Self {
        let [first, second] = sides.each_ref().map(scripts_of);
        let runs_same_languages = languages_run(&sides[0], &first) == languages_run(&sides[1], &second);
        Self {
            staying: staying(sides, runs_same_languages),
            refiled: [refiled(&first, &second, runs_same_languages), refiled(&second, &first, runs_same_languages)],
        }
    }

    pub fn of(&self, found: &Found) -> Moves {
        let mut moved = found.moves;
        let [first_length, second_length] = found.items.map(|item| item.map(|item| item.raw().len()));
        let is_order = matches!(found.change, Change::MapOrder | Change::DataMapOrder | Change::SetOrder);
        if first_length == second_length || is_order {
            moved &= !moves::FEE;
        }
        if found.change == Change::Changed && found.moves & moves::PRICE != 0 {
            moved |= moves::FEE;
        }
        if matches!(found.change, Change::Added | Change::Removed) {
            for (item, refiled) in found.items.iter().zip(&self.refiled) {
                let inside = item.iter().flat_map(|item| refiled.range(item.span()));
                moved = inside.fold(moved, |moved, (_, moves)| moved | moves);
            }
        }
        moved & !self.staying
    }
}
