//! What the ledger takes in more than one form, and which parts of two forms go together.

use crate::align::{Items, by_identity, pick};
use crate::looks::{AUXILIARY_DATA_TAG, constructor_of, is_empty_collection};
use crate::shape::Form;
use cbor::{Item, Kind};

const DATUM_FIELD: u64 = 2;
const DATUM_BY_HASH: u64 = 0;

/// A part, with what identifies it in every form: its place and, for a redeemer's part, the purpose and the index.
type Part<'a> = ([u64; 3], Item<'a>);

fn at_place((place, item): (u64, Item)) -> Part {
    ([place, 0, 0], item)
}

fn by_place(list: Item) -> Vec<Part> {
    (0..).zip(list.children()).map(at_place).collect()
}

fn by_key(map: Item) -> Option<Vec<Part>> {
    map.of_kind(Kind::Map)?.entries().map(|(key, value)| Some(at_place((key.uint()?, value)))).collect()
}

/// The map's keys are the list's positions, but it has a datum's hash in a pair.
fn parts_of_output(output: Item) -> Option<Vec<Part>> {
    if output.kind() == Kind::List {
        return Some(by_place(output));
    }
    let mut parts = by_key(output)?;
    for (_, datum) in parts.iter_mut().filter(|([key, ..], _)| *key == DATUM_FIELD) {
        let by_hash = datum.exactly().filter(|[kind, _]| kind.uint() == Some(DATUM_BY_HASH));
        *datum = by_hash.map_or(*datum, |[_, hash]| hash);
    }
    Some(parts)
}

/// Each redeemer has two parts: its data and its execution units.
fn parts_of_redeemers(redeemers: Item) -> Option<Vec<Part>> {
    let mut parts = Vec::new();
    let mut add = |[purpose, index]: [Item; 2], argument: [_; 2]| {
        let (purpose, index) = (purpose.uint()?, index.uint()?);
        parts.extend((0..).map(|place| [place, purpose, index]).zip(argument));
        Some(())
    };
    if redeemers.kind() == Kind::Map {
        redeemers.entries().try_for_each(|(target, argument)| add(target.exactly()?, argument.exactly()?))?;
    } else {
        for redeemer in redeemers.of_kind(Kind::List)?.children() {
            let [purpose, index, data, units] = redeemer.exactly()?;
            add([purpose, index], [data, units])?;
        }
    }
    Some(parts)
}

/// The coin of an amount that is a coin alone, or a coin with an empty map of assets.
pub(crate) fn coin_without_assets(amount: Item) -> Option<Item> {
    let [coin, assets] = amount.exactly()?;
    (assets.kind() == Kind::Map && is_empty_collection(assets)).then_some(coin)
}

/// Shelley has the metadata alone, Allegra a list of that and native scripts, and Alonzo a tagged map whose keys go on
/// from the list's positions. A part that is empty says the same as one that is left out.
fn parts_of_auxiliary_data(data: Item) -> Option<Vec<Part>> {
    let mut parts = match data.kind() {
        Kind::Map => vec![at_place((0, data))],
        Kind::List => by_place(data),
        _ => by_key(data.tagged(AUXILIARY_DATA_TAG)?)?,
    };
    parts.retain(|(_, part)| !is_empty_collection(*part));
    Some(parts)
}

fn parts_of(form: Form, item: Item) -> Option<Vec<Part>> {
    match form {
        Form::Output => parts_of_output(item),
        Form::Redeemers => parts_of_redeemers(item),
        Form::AuxiliaryData => parts_of_auxiliary_data(item),
        Form::Amount => Some(vec![at_place((0, item.of_kind(Kind::Unsigned).or(coin_without_assets(item))?))]),
        Form::Constructor => Some(vec![at_place((0, constructor_of(item)?.1))]),
    }
}

/// `None` unless the two are one thing in different forms.
pub(crate) fn matched_parts<'a>(form: Form, [first, second]: [Item<'a>; 2]) -> Option<Vec<Items<'a>>> {
    let is_other_form = match form {
        Form::Constructor => {
            first.argument() != second.argument() && constructor_of(first)?.0 == constructor_of(second)?.0
        }
        _ => first.kind() != second.kind(),
    };
    if !is_other_form {
        return None;
    }
    let [(first_ids, first), (second_ids, second)]: [(Vec<_>, Vec<_>); 2] =
        [parts_of(form, first)?, parts_of(form, second)?].map(|parts| parts.into_iter().unzip());
    let items = [first, second];
    Some(by_identity(&first_ids, &second_ids).into_iter().map(|pair| pick(&items, pair)).collect())
}
