//! Outputs and redeemers, each of which the ledger takes as a list or as a map.

use super::walk::{Items, pick};
use crate::align::by_identity;
use crate::shape::Form;
use crate::value::{Digest, digest_of};
use cbor::{Item, Kind};

const DATUM_FIELD: u64 = 2;
const DATUM_BY_HASH: u64 = 0;

/// A part of either form, with what identifies it in both.
type Part<'a> = (Digest, Item<'a>);

fn exactly<const N: usize>(list: Item) -> Option<[Item; N]> {
    Vec::from_iter(list.of_kind(Kind::List)?.children().take(N + 1)).try_into().ok()
}

/// The map's keys are the list's positions, but it has a datum's hash in a pair.
fn parts_of_output(output: Item) -> Option<Vec<Part>> {
    if output.kind() == Kind::List {
        return Some((0..).zip(output.children()).collect());
    }
    let part_of = |(key, value): (Item, _)| {
        let key = key.uint()?;
        let hash = exactly(value).filter(|[kind, _]| key == DATUM_FIELD && kind.uint() == Some(DATUM_BY_HASH));
        Some((key, hash.map_or(value, |[_, hash]| hash)))
    };
    output.entries().map(part_of).collect()
}

/// Each redeemer has two parts: its data and its execution units.
fn parts_of_redeemers<'a>(redeemers: Item<'a>, digests: &[Digest]) -> Option<Vec<Part<'a>>> {
    let of_entry = |(target, argument)| {
        exactly(target).zip(exactly(argument)).map(|([purpose, index], [data, units])| [purpose, index, data, units])
    };
    let all: Vec<[Item; 4]> = match redeemers.kind() {
        Kind::List => redeemers.children().map(exactly).collect::<Option<_>>()?,
        _ => redeemers.entries().map(of_entry).collect::<Option<_>>()?,
    };
    let parts_of = |[purpose, index, data, units]: [Item<'a>; 4]| {
        let target = (digests[purpose.index], digests[index.index]);
        [(digest_of((target, "data")), data), (digest_of((target, "units")), units)]
    };
    Some(all.into_iter().flat_map(parts_of).collect())
}

/// `None` if either is not of that form after all.
pub(super) fn matched_parts<'a>(form: Form, pair: [Item<'a>; 2], digests: &[Vec<Digest>; 2]) -> Option<Vec<Items<'a>>> {
    let [first, second] = [0, 1].map(|side| match form {
        Form::Output => parts_of_output(pair[side]),
        Form::Redeemers => parts_of_redeemers(pair[side], &digests[side]),
    });
    let [(first_ids, first), (second_ids, second)]: [(Vec<_>, Vec<_>); 2] =
        [first?, second?].map(|parts| parts.into_iter().unzip());
    let items = [first, second];
    Some(by_identity(&first_ids, &second_ids).into_iter().map(|pair| pick(&items, pair)).collect())
}
